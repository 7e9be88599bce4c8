"""A frame, a sample size, a selection method and a substitution rule, checked together."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gpupps.model.catalog import FUNCTION, LISTED, METHODS, RULES, MethodTraits, RuleTraits, those
from gpupps.model.errors import InputError, listed, nearest, require_choice
from gpupps.model.frame import Frame, code_of, roster_of
from gpupps.model.ordering import Order, ranks_of
from gpupps.model.sample_plan import SamplePlan
from gpupps.model.substitution import Substitution
from gpupps.model.values import (
    Floats,
    Ints,
    Sizes,
    frozen,
    locate,
    text_of,
    whole,
)

Chooser = Callable[[Floats, int, np.random.Generator], Iterable[int]]  # sizes and n to positions
Method = str | SamplePlan | Chooser


@dataclass(frozen=True, eq=False)
class Terms:
    """What the package works out from a design."""

    method: MethodTraits
    rule: RuleTraits
    method_name: str
    groups: dict[str, Ints]  # the units of each stratum
    n: dict[str, int]  # by stratum
    rates: Floats  # each unit's own chance of refusing: 1 for a known refuser
    multiple: bool  # a unit can be hit more than once
    altered: bool  # the final sample can differ from a plain draw of n
    proportional: bool  # the initial draw has n·p as its π or its expected hits

    @property
    def takes_certain(self) -> bool:
        """Whether the initial draw takes certainty units out first."""
        return self.method.caps != "never" and not self.multiple


@dataclass(frozen=True, eq=False, repr=False, init=False)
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
        Let a systematic method, or ``"chromy"``, hit a large unit several times.
    order : a value for each unit, or the name of a column of the frame's file, or a list of those
        Sort by this before a ``"systematic"`` or ``"chromy"`` draw. ``"COL:desc"`` sorts downward.
    serpentine : bool
        Each later column of `order` turns round whenever an earlier one changes.
    revise : bool
        Draw ``"draw-by-draw"`` or ``"rejective"`` with `revised_sizes`.

    Examples
    --------
    >>> Design([1, 2, 3, 4], n=2, substitution=Substitution(refused=[3]))
    <Design: 2 of 4 units by randomized-systematic; known refusers '3'; rule redraw>
    """

    frame: Frame
    n: int | dict[str, int]
    method: Method
    substitution: Substitution
    multiple_hits: bool
    order: Ints | None  # each unit's rank
    revise: bool

    def __init__(
        self,
        frame: Frame | Sizes,
        n: int | Mapping[str, int] | Mapping[int, int],
        *,
        method: Method = "randomized-systematic",
        substitution: Substitution | None = None,
        multiple_hits: bool = False,
        order: Order | None = None,
        revise: bool = False,
        serpentine: bool = False,
    ) -> None:
        self._terms: Terms
        keep = partial(object.__setattr__, self)
        keep("frame", frame if isinstance(frame, Frame) else Frame(frame))
        traits_of(method)  # refuses an unknown one
        keep("method", method)
        keep("multiple_hits", multiple_hits)
        keep("revise", revise)
        keep("n", self._checked_n(n))
        keep("substitution", self._checked_substitution(substitution))
        keep("order", self._checked_order(order, serpentine))
        keep("_terms", self._worked_out())
        self._check_method()
        for name in self._terms.groups:
            self._check_stratum(name)

    def _worked_out(self) -> Terms:
        given, roster, method = self.substitution, roster_of(self.frame), traits_of(self.method)
        rates = np.zeros(len(self.frame))
        rates[:] = 0 if given.rate is None else given.rate
        rates[locate(self.frame.ids, given.refused, "refuser")] = 1
        multiple = bool(self.multiple_hits) or method.hits == "multiple"
        unnamed = "plan" if isinstance(self.method, SamplePlan) else "function"
        return Terms(
            method=method,
            rule=RULES[given.rule],
            method_name=self.method if isinstance(self.method, str) else unnamed,
            groups=roster.groups,
            n=self.n if isinstance(self.n, dict) else dict.fromkeys(roster.groups, self.n),
            rates=rates,
            multiple=multiple,
            proportional=method.proportional or bool(self.revise) or multiple,
            altered=bool(rates.any() or given.count or given.top_up or given.reserves),
        )

    def _checked_n(self, n: object) -> int | dict[str, int]:
        if isinstance(n, list | tuple | np.ndarray):
            raise InputError("Give n as one number, or by stratum name: {'North': 4, 'South': 6}.")
        if not hasattr(n, "items"):
            return whole("n", n, 1)
        if self.frame.strata is None:
            raise InputError("n is given by stratum, but the frame has none. Name their column.")
        groups, labels = roster_of(self.frame).groups, roster_of(self.frame).stratum_labels
        given = {
            code_of(text_of(name), labels, groups): whole(f"n of {name!r}", own)
            for name, own in n.items()
        }
        if len(given) < len(list(n.items())):
            raise InputError("n names a stratum twice. Give each its n once.")
        for name in given:
            if name not in groups:
                cure = nearest(name, [*labels.values(), *groups])
                raise InputError(f"n names the unknown stratum {name!r}. {cure}")
        if missing := [name for name in groups if name not in given]:
            raise InputError(f"n leaves out the strata {listed(missing)}. Give each its n.")
        if not any(given.values()):
            raise InputError("n is 0 in every stratum. Draw at least one unit.")
        return {name: given[name] for name in groups}

    def _checked_substitution(self, given: object) -> Substitution:
        given = Substitution() if given is None else given
        if not isinstance(given, Substitution):
            raise InputError("substitution must be a Substitution, as in Substitution([9, 13]).")
        if isinstance(given.rate, str):
            given = replace(
                given, rate=roster_of(self.frame).columns_for("rate").numbers(given.rate)
            )
        given = self._with_codes(given)
        if isinstance(given.region, str):
            labels = roster_of(self.frame).columns_for("region").texts(given.region)
            given = replace(given, region=np.array(labels, dtype=object))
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
            regions = dict.fromkeys(np.asarray(given.region)[roster_of(self.frame).groups[stratum]])
            if region not in regions:
                raise InputError(
                    f"draw_from names {region!r}, which is no region in the stratum of "
                    f"{self.frame.ids[unit]!r}. {nearest(region, regions)}"
                )
        return given

    def _with_codes(self, given: Substitution) -> Substitution:
        """Value labels may stand for ids and regions."""
        roster, regions = roster_of(self.frame), {}
        if isinstance(given.region, str):
            regions = roster.columns_for("region").value_labels(given.region)
        if not (roster.id_labels or regions):
            return given
        unit = partial(code_of, labels=roster.id_labels, codes=set(roster.ids))
        sources = {
            unit(name): code_of(region, regions, regions)
            for name, region in (given.draw_from or {}).items()
        }
        return replace(given, refused=tuple(map(unit, given.refused)), draw_from=sources or None)

    def _checked_order(self, order: Order | None, serpentine: bool) -> Ints | None:
        if order is None:
            if serpentine:
                raise InputError("serpentine needs the columns to sort by. Give order (--order).")
            return None
        if not traits_of(self.method).ordered:
            ordered = those(METHODS, lambda each: each.ordered)
            raise InputError(f"order applies to the method {ordered} alone. Drop one of them.")
        return frozen(ranks_of(self.frame, order, serpentine))

    def _check_method(self) -> None:
        terms, given = self._terms, self.substitution
        method, name = terms.method, terms.method_name
        if self.multiple_hits and method.hits == "single":
            suited = those(METHODS, lambda each: each.hits == "optional")
            raise InputError(f"multiple_hits suits {suited}, not {name!r}.")
        if self.revise and method.revise == "never":
            suited = those(METHODS, lambda each: each.revise == "optional")
            raise InputError(f"revise suits {suited}, not {name!r}.")
        if terms.multiple and (given.count or given.reserves):
            raise InputError(
                "count and reserve have no meaning where a unit can be hit twice. "
                "Use refused or rate, with another rule."
            )
        drawing = ("draw", "reserves")
        if not method.redraws and (
            given.top_up or (terms.altered and terms.rule.source in drawing)
        ):
            raise InputError(
                "A plan lists whole samples, so it cannot draw substitutes, reserves or a top-up. "
                f"Use the rule {those(RULES, lambda each: each.source not in drawing)}."
            )
        if terms.rule.tunes and not terms.proportional:
            raise InputError(
                f"{name!r} is not proportional to size to begin with, so {given.rule!r} has "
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
        terms, given = self._terms, self.substitution
        drawn = f"{sum(terms.n.values()):,} of {len(self.frame):,} units"
        if len(terms.groups) > 1:
            drawn += f" in {len(terms.groups):,} strata"
        parts = [f"{drawn} by {method_in_words(self)}"]
        if given.refused:
            parts.append(f"known refusers {listed(given.refused, 10)}")
        if given.rate is not None:
            parts.append(f"refusal rate {'by unit' if np.ndim(given.rate) else given.rate}")
        if terms.altered:
            parts.append(f"rule {given.rule}" + ("" if given.region is None else " by region"))
        options = ("count", "reserves", "max_rounds", "top_up")
        parts += [f"{name} {getattr(given, name)}" for name in options if getattr(given, name)]
        return "; ".join(parts)

    def __repr__(self) -> str:
        return f"<Design: {self}>"


def terms_of(design: Design) -> Terms:
    return design._terms  # noqa: SLF001


def traits_of(method: object) -> MethodTraits:
    if isinstance(method, SamplePlan):
        return LISTED
    if callable(method):
        return FUNCTION
    require_choice("method", method, METHODS)
    return METHODS[str(method)]


def method_in_words(design: Design) -> str:
    options = {
        "with multiple hits": design.multiple_hits,
        "on revised sizes": design.revise,
        "in sorted order": design.order is not None,
    }
    return " ".join([terms_of(design).method_name, *(text for text in options if options[text])])


def require_design(design: object) -> None:
    if not isinstance(design, Design):
        raise InputError(f"Pass a Design, as in Design(frame, n=10), not {type(design).__name__}.")
