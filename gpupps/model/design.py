"""A frame, a sample size, a selection method and a substitution rule, checked together."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np

from gpupps.model.catalog import FUNCTION, LISTED, METHODS, Traits
from gpupps.model.errors import InputError, listed, nearest, require_choice
from gpupps.model.frame import Frame, roster_of
from gpupps.model.sample_plan import SamplePlan
from gpupps.model.substitution import Substitution
from gpupps.model.values import Array, as_numbers, as_texts, frozen, locate, text_of, whole


@dataclass(frozen=True, eq=False)
class Terms:
    """What the package works out from a design."""

    method: Traits
    method_name: str
    groups: dict[str, Array]  # the units of each stratum
    n: dict[str, int]  # by stratum
    rates: Array  # each unit's own chance of refusing: 1 for a known refuser
    multiple: bool  # a unit can be hit more than once
    altered: bool  # the final sample can differ from a plain draw of n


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
    _terms: Terms = field(init=False)

    def __post_init__(self) -> None:
        if not isinstance(self.frame, Frame):
            object.__setattr__(self, "frame", Frame(self.frame))
        traits_of(self.method)  # refuses an unknown one
        object.__setattr__(self, "n", self._checked_n())
        object.__setattr__(self, "substitution", self._checked_substitution())
        object.__setattr__(self, "order", self._checked_order())
        object.__setattr__(self, "_terms", self._worked_out())
        self._check_method()
        for name in self._terms.groups:
            self._check_stratum(name)

    def _worked_out(self) -> Terms:
        given, roster, method = self.substitution, roster_of(self.frame), traits_of(self.method)
        rates = np.zeros(len(self.frame))
        rates[:] = 0 if given.rate is None else given.rate
        rates[locate(self.frame.ids, given.refused, "refuser")] = 1
        unnamed = "plan" if isinstance(self.method, SamplePlan) else "function"
        return Terms(
            method=method,
            method_name=self.method if isinstance(self.method, str) else unnamed,
            groups=roster.groups,
            n=self.n if isinstance(self.n, dict) else dict.fromkeys(roster.groups, self.n),
            rates=rates,
            multiple=bool(self.multiple_hits) or method.hits == "multiple",
            altered=bool(rates.any() or given.count or given.top_up or given.reserves),
        )

    def _checked_n(self) -> int | dict[str, int]:
        if isinstance(self.n, list | tuple | np.ndarray):
            raise InputError("Give n as one number, or by stratum name: {'North': 4, 'South': 6}.")
        if not (isinstance(self.n, Mapping) or hasattr(self.n, "items")):
            return whole("n", self.n, 1)
        if self.frame.strata is None:
            raise InputError("n is given by stratum, but the frame has none. Name their column.")
        given = {text_of(name): whole(f"n of {name!r}", n) for name, n in self.n.items()}
        groups = roster_of(self.frame).groups
        for name in given:
            if name not in groups:
                raise InputError(f"n names the unknown stratum {name!r}. {nearest(name, groups)}")
        if missing := [name for name in groups if name not in given]:
            raise InputError(f"n leaves out the strata {listed(missing)}. Give each its n.")
        if not any(given.values()):
            raise InputError("n is 0 in every stratum. Draw at least one unit.")
        return {name: given[name] for name in groups}

    def _checked_substitution(self) -> Substitution:
        given = Substitution() if self.substitution is None else self.substitution
        if not isinstance(given, Substitution):
            raise InputError("substitution must be a Substitution, as in Substitution([9, 13]).")
        if isinstance(given.rate, str):
            given = replace(
                given, rate=roster_of(self.frame).columns_for("rate").numbers(given.rate)
            )
        if isinstance(given.region, str):
            given = replace(
                given, region=roster_of(self.frame).columns_for("region").texts(given.region)
            )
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
            stratum = roster_of(self.frame).stratum_of(unit)
            regions = dict.fromkeys(given.region[roster_of(self.frame).groups[stratum]])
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
            keys = (
                roster_of(self.frame).columns_for("order").numbers(self.order)
                if named
                else self.order
            )
            keys = as_numbers("order", keys, units)
        except InputError:
            keys = (
                roster_of(self.frame).columns_for("order").texts(self.order)
                if named
                else self.order
            )
            keys = np.array(as_texts("order", keys, units), dtype=object)
            if all(key.replace(",", "").replace(".", "").isdigit() for key in keys):
                raise
        return frozen(np.argsort(np.argsort(keys, kind="stable")))

    def _check_method(self) -> None:
        traits, name, rule = self._terms.method, self._terms.method_name, self.substitution
        if self.multiple_hits and traits.hits == "single":
            raise InputError(f"multiple_hits suits the two systematic methods, not {name!r}.")
        if self.revise and traits.revise == "never":
            raise InputError(f"revise suits 'draw-by-draw' and 'rejective', not {name!r}.")
        if self._terms.multiple and (rule.count or rule.reserves):
            raise InputError(
                "count and reserve have no meaning where a unit can be hit twice. "
                "Use refused or rate, with another rule."
            )
        redrawn = self._terms.altered and rule.rule not in ("none", "neighbour")
        if not traits.redraws and (redrawn or rule.top_up):
            raise InputError(
                "A plan lists whole samples, so it cannot draw substitutes, reserves or a top-up. "
                "Use the rule 'neighbour' or 'none'."
            )
        promised = traits.certainty or self.revise or self._terms.multiple
        if rule.rule == "self-weighting" and not promised:
            raise InputError(
                f"{name!r} is not proportional to size to begin with, so 'self-weighting' has "
                "nothing to restore. Use the rule 'redraw', or a method with π = n·p."
            )

    def _check_stratum(self, name: str) -> None:
        n, units, rule = self._terms.n[name], roster_of(self.frame).groups[name], self.substitution
        where = f" in the stratum {name!r}" if name else ""
        drawable = int(np.count_nonzero(self.frame.sizes[units]))
        if n and (1 if self._terms.multiple else n + rule.reserves) > drawable:
            asked = f"n + reserves is {n + rule.reserves:,}" if rule.reserves else f"n is {n:,}"
            raise InputError(
                f"{asked}{where}, but only {drawable:,} units can be drawn (have a size above 0). "
                "Lower n."
            )
        if n and (rule.count or 0) > n:
            raise InputError(f"count is {rule.count}, but n is only {n}{where}. Lower count.")

    def __str__(self) -> str:
        rule, groups = self.substitution, roster_of(self.frame).groups
        parts = [
            f"{sum(self._terms.n.values()):,} of {len(self.frame):,} units"
            + (f" in {len(groups):,} strata" if len(groups) > 1 else "")
            + f" by {self._terms.method_name}"
            + " with multiple hits" * bool(self.multiple_hits)
            + " on revised sizes" * bool(self.revise)
            + " in sorted order" * (self.order is not None)
        ]
        if rule.refused:
            parts.append(f"known refusers {listed(rule.refused, 10)}")
        if rule.rate is not None:
            parts.append(f"refusal rate {'by unit' if np.ndim(rule.rate) else rule.rate}")
        if self._terms.altered:
            parts.append(f"rule {rule.rule}" + " by region" * (rule.region is not None))
        options = ("count", "reserves", "max_rounds", "top_up")
        parts += [f"{name} {getattr(rule, name)}" for name in options if getattr(rule, name)]
        return "; ".join(parts)

    def __repr__(self) -> str:
        return f"<Design: {self}>"


def terms_of(design: Design) -> Terms:
    return design._terms  # noqa: SLF001


def traits_of(method: object) -> Traits:
    if isinstance(method, SamplePlan):
        return LISTED
    if callable(method):
        return FUNCTION
    require_choice("method", method, METHODS)
    return METHODS[str(method)]


def require_design(design: object) -> None:
    if not isinstance(design, Design):
        raise InputError(f"Pass a Design, as in Design(frame, n=10), not {type(design).__name__}.")
