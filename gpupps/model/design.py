"""A frame, a sample size, a selection method and a substitution rule, checked together."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gpupps.model.catalog import FUNCTION, LISTED, METHODS, Traits
from gpupps.model.errors import InputError, listed, nearest, require_choice
from gpupps.model.frame import Columns, Frame
from gpupps.model.sample_plan import SamplePlan
from gpupps.model.substitution import Substitution
from gpupps.model.values import Array, as_numbers, as_texts, frozen, locate, text_of, whole


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """The whole procedure by which a sample came about.

    Parameters
    ----------
    frame : Frame, or bare sizes
    n : int or dict
        The sample size in each stratum, or by the stratum's name.
    method : str, SamplePlan or function
        A name from docs/choosing.md, a plan, or ``f(sizes, n, rng)`` that returns positions.
    substitution : Substitution, optional
    multiple_hits : bool
        Let a systematic method hit a large unit several times, instead of capping it.
    order : a value for each unit, or the name of a column of the frame's file
        Sort by this before a ``"systematic"`` draw.
    revise : bool
        Draw ``"draw-by-draw"`` or ``"rejective"`` with `revised_sizes`.

    Examples
    --------
    >>> Design([1, 2, 3, 4], n=2, substitution=Substitution(refused=[3]))
    <Design: 2 of 4 units by randomized-systematic; known refusers '3'; rule redraw>
    """

    frame: Any
    n: Any
    _: KW_ONLY
    method: str | SamplePlan | Callable[..., Any] = "randomized-systematic"
    substitution: Any = None
    multiple_hits: bool = False
    order: Any = None
    revise: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.frame, Frame):
            object.__setattr__(self, "frame", Frame(self.frame))
        if not (isinstance(self.method, SamplePlan) or callable(self.method)):
            require_choice("method", self.method, METHODS)
        object.__setattr__(self, "n", self._checked_n())
        object.__setattr__(self, "substitution", self._checked_substitution())
        object.__setattr__(self, "order", self._checked_order())
        self._check_method()
        for name in self.frame._groups:
            self._check_stratum(name)

    @property
    def _traits(self) -> Traits:
        if isinstance(self.method, str):
            return METHODS[self.method]
        return LISTED if isinstance(self.method, SamplePlan) else FUNCTION

    @property
    def _method_name(self) -> str:
        if isinstance(self.method, str):
            return self.method
        return "plan" if isinstance(self.method, SamplePlan) else "function"

    @property
    def _multiple(self) -> bool:
        return bool(self.multiple_hits) or self._traits.hits == "multiple"

    @cached_property
    def _rates(self) -> Array:
        """Each unit's own chance of refusing: 1 for a known refuser."""
        rates = np.zeros(len(self.frame))
        rates[:] = 0 if self.substitution.rate is None else self.substitution.rate
        rates[locate(self.frame.ids, self.substitution.refused, "refuser")] = 1
        return rates

    @property
    def _altered(self) -> bool:
        """Whether the final sample can differ from a plain draw of n."""
        rule = self.substitution
        return bool(self._rates.any() or rule.count or rule.top_up or rule.reserves)

    def _n_of(self, stratum: str) -> int:
        return int(self.n[stratum] if isinstance(self.n, dict) else self.n)

    def _checked_n(self) -> int | dict[str, int]:
        if isinstance(self.n, list | tuple | np.ndarray):
            raise InputError("Give n as one number, or by stratum name: {'North': 4, 'South': 6}.")
        if not (isinstance(self.n, Mapping) or hasattr(self.n, "items")):
            return whole("n", self.n, 1)
        if self.frame.strata is None:
            raise InputError("n is given by stratum, but the frame has none. Name their column.")
        given = {text_of(name): whole(f"n of {name!r}", n) for name, n in self.n.items()}
        groups = self.frame._groups
        for name in given:
            if name not in groups:
                raise InputError(f"n names the unknown stratum {name!r}. {nearest(name, groups)}")
        if missing := [name for name in groups if name not in given]:
            raise InputError(f"n leaves out the strata {listed(missing)}. Give each its n.")
        if not any(given.values()):
            raise InputError("n is 0 in every stratum. Draw at least one unit.")
        return {name: given[name] for name in groups}

    def _columns(self, option: str) -> Columns:
        if self.frame._columns is None:
            raise InputError(
                f"{option} names a column, but the frame has no other columns. "
                "Give a value for each unit, or read a file that has the column."
            )
        columns: Columns = self.frame._columns
        return columns

    def _checked_substitution(self) -> Substitution:
        given = Substitution() if self.substitution is None else self.substitution
        if not isinstance(given, Substitution):
            raise InputError("substitution must be a Substitution, as in Substitution([9, 13]).")
        if isinstance(given.rate, str):
            given = replace(given, rate=self._columns("rate").numbers(given.rate))
        if isinstance(given.region, str):
            given = replace(given, region=self._columns("region").texts(given.region))
        for name in ("rate", "region"):
            values = getattr(given, name)
            if isinstance(values, np.ndarray) and len(values) != len(self.frame):
                raise InputError(
                    f"{name} has {len(values):,} values for {len(self.frame):,} units. "
                    "Give one for each unit, in frame order."
                )
        sources = given.draw_from or {}
        units = locate(self.frame.ids, sources, "unit in draw_from")
        for unit, region in zip(units, sources.values(), strict=True):
            stratum = "" if self.frame.strata is None else self.frame.strata[unit]
            regions = dict.fromkeys(given.region[self.frame._groups[stratum]])
            if region not in regions:
                raise InputError(
                    f"draw_from names {region!r}, which is no region in the stratum of "
                    f"{self.frame.ids[unit]!r}. {nearest(region, regions)}"
                )
        return given

    def _checked_order(self) -> Array | None:
        """The rank of each unit: by number where all are numbers, else by text."""
        if self.order is None:
            return None
        if self.method != "systematic":
            raise InputError("order applies to the method 'systematic' alone. Drop one of them.")
        named, units = isinstance(self.order, str), len(self.frame)
        try:
            keys = self._columns("order").numbers(self.order) if named else self.order
            keys = as_numbers("order", keys, units)
        except InputError:
            keys = self._columns("order").texts(self.order) if named else self.order
            keys = np.array(as_texts("order", keys, units), dtype=object)
            if all(key.replace(",", "").replace(".", "").isdigit() for key in keys):
                raise
        return frozen(np.argsort(np.argsort(keys, kind="stable")))

    def _check_method(self) -> None:
        traits, name, rule = self._traits, self._method_name, self.substitution
        if self.multiple_hits and traits.hits == "single":
            raise InputError(f"multiple_hits suits the two systematic methods, not {name!r}.")
        if self.revise and traits.revise == "never":
            raise InputError(f"revise suits 'draw-by-draw' and 'rejective', not {name!r}.")
        if self._multiple and (rule.count or rule.reserves):
            raise InputError(
                "count and reserve have no meaning where a unit can be hit twice. "
                "Use refused or rate, with another rule."
            )
        redrawn = self._altered and rule.rule not in ("none", "neighbour")
        if not traits.redraws and (redrawn or rule.top_up):
            raise InputError(
                "A plan lists whole samples, so it cannot draw substitutes, reserves or a top-up. "
                "Use the rule 'neighbour' or 'none'."
            )
        promised = traits.certainty or self.revise or self._multiple
        if rule.rule == "self-weighting" and not promised:
            raise InputError(
                f"{name!r} is not proportional to size to begin with, so 'self-weighting' has "
                "nothing to restore. Use the rule 'redraw', or a method with π = n·p."
            )

    def _check_stratum(self, name: str) -> None:
        n, units, rule = self._n_of(name), self.frame._groups[name], self.substitution
        where = f" in the stratum {name!r}" if name else ""
        drawable = int(np.count_nonzero(self.frame.sizes[units]))
        _ = self._rates  # refuses unknown refusers
        if n and (1 if self._multiple else n + rule.reserves) > drawable:
            asked = f"n + reserves is {n + rule.reserves:,}" if rule.reserves else f"n is {n:,}"
            raise InputError(
                f"{asked}{where}, but only {drawable:,} units can be drawn (have a size above 0). "
                "Lower n."
            )
        if n and (rule.count or 0) > n:
            raise InputError(f"count is {rule.count}, but n is only {n}{where}. Lower count.")

    def __str__(self) -> str:
        rule, groups = self.substitution, self.frame._groups
        parts = [
            f"{sum(map(self._n_of, groups)):,} of {len(self.frame):,} units"
            + (f" in {len(groups):,} strata" if len(groups) > 1 else "")
            + f" by {self._method_name}"
            + " with multiple hits" * bool(self.multiple_hits)
            + " on revised sizes" * bool(self.revise)
            + " in sorted order" * (self.order is not None)
        ]
        if rule.refused:
            parts.append(f"known refusers {listed(rule.refused, 10)}")
        if rule.rate is not None:
            parts.append(f"refusal rate {'by unit' if np.ndim(rule.rate) else rule.rate}")
        if self._altered:
            parts.append(f"rule {rule.rule}" + " by region" * (rule.region is not None))
        options = ("count", "reserves", "max_rounds", "top_up")
        parts += [f"{name} {getattr(rule, name)}" for name in options if getattr(rule, name)]
        return "; ".join(parts)

    def __repr__(self) -> str:
        return f"<Design: {self}>"


def require_design(design: object) -> None:
    if not isinstance(design, Design):
        raise InputError(f"Pass a Design, as in Design(frame, n=10), not {type(design).__name__}.")
