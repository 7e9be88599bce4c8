"""The units of each stage: their rows, their chances, and the draws that they came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpupps.adjustment.joining.probabilities import StageProbabilities
from gpupps.adjustment.joining.stages import Stage
from gpupps.adjustment.size import SizeMatch
from gpupps.model.errors import InputError, listed, nearest
from gpupps.model.frame import code_of, layout_of
from gpupps.model.spelling import option
from gpupps.model.values import Flags, Floats, Ints, coded, groups_of, locate, sums_by

NO_UNITS = np.zeros(0, np.int64)


class StratumSample(NamedTuple):
    """One stratum of a design, with what the data hold of it, which may be nothing."""

    probabilities: StageProbabilities
    name: str
    parent: int  # its unit at the stage before
    units: Ints
    places: Ints  # of those units, in the design's result


@dataclass(eq=False)
class Level:
    """One stage. With multiple hits, each hit is a unit."""

    of_row: Ints
    names: list[str] | None  # None where each row is a unit
    parents: Ints
    pi: Floats
    groups: Ints  # units that were drawn together: a stratum, or what was drawn in one parent
    group_parents: Ints
    strata: list[StratumSample] = field(default_factory=list)
    form: str = ""  # of a stage that has no design of its own
    multiple: bool = False
    sizes: Floats | None = None  # in the frame
    match: SizeMatch | None = None
    group_names: list[str] = field(default_factory=list)  # of a first stage with no design
    # Where several hits share one draw of the next stage: each hit's first, which holds the rows.
    first_hits: Ints | None = None

    @cached_property
    def drawn(self) -> Flags:
        return np.asarray((self.pi < 1) | self.multiple)

    @property
    def times(self) -> Ints:
        """For each unit, the hits that share its rows."""
        if self.first_hits is None:
            return np.ones(len(self.pi), np.int64)
        return np.bincount(self.first_hits)[self.first_hits]

    def share_rows(self, hits: list[int]) -> None:
        """Make these hits of one unit share their rows."""
        if self.first_hits is None:
            self.first_hits = np.arange(len(self.pi))
        self.first_hits[hits] = hits[0]

    def name(self, unit: int) -> str:
        return f"row {unit + 1}" if self.names is None else self.names[unit]

    def shared(self, values: Floats) -> Floats:
        """Share what a unit's first hit holds among all its hits."""
        if self.first_hits is None:
            return values
        return np.asarray(values[self.first_hits] / self.times[:, None])

    def averaged(self, values: Floats) -> Floats:
        """The transpose: a unit's first hit gets the mean over all its hits."""
        if self.first_hits is None:
            return values
        return sums_by(self.first_hits, len(self.pi), values / self.times[:, None])

    def units_of(self, rows: Flags | Ints) -> Flags:
        """The units that have any of these rows."""
        return np.bincount(self.of_row[rows], minlength=len(self.pi)) > 0

    def strata_of(self, units: Flags) -> list[str]:
        """The names of the strata that have any of these units."""
        if not self.strata:
            return [self.group_names[group] for group in np.unique(self.groups[units])]
        return [stratum.name for stratum in self.strata if units[stratum.units].any()]


def first_level(
    probabilities: StageProbabilities,
    ids: list[str],
    hits: list[str] | None,
    empty: list[str],
    collapse: Mapping[str, str],
    next_stage: Stage | None,
) -> Level:
    """Join the rows to the first stage's result."""
    known, of_row = _first_units(probabilities, ids, hits, staged=next_stage is not None)
    further = []
    if hits is None and next_stage is not None and next_stage.inclusion is not None:
        further = [
            name for name in known for _ in range(probabilities.sampled_hits.get(name, 1) - 1)
        ]
    if not probabilities.multiple and (both := sorted(set(known) & set(empty))):
        raise InputError(
            f"{listed(both)} is named as empty, but has rows. Take it out of {option('empty')}."
        )
    for name in set(empty) - set(known):  # one name serves for all of a unit's hits
        empty = empty + [name] * (probabilities.sampled_hits.get(name, 1) - empty.count(name))
    if probabilities.sample is not None:  # an ineligible unit is a zero
        given = {*known, *empty}
        ineligible = probabilities.inclusion.ids[probabilities.sample.ineligible]
        empty = [*empty, *(name for name in ineligible if name not in given)]
    names = [*known, *further, *(empty if probabilities.multiple else dict.fromkeys(empty))]
    what = f"id in the data, or first-stage id in {option('empty')}" if empty else "id in the data"
    places = locate(probabilities.inclusion.ids, names, what, "the result")
    require_drawable(probabilities, places)

    units_of = groups_of(probabilities.stratum_of(places))
    labels = layout_of(probabilities.design.frame).stratum_labels if probabilities.design else {}
    joined = collapsed(list(probabilities.strata), labels, collapse)
    strata = []
    groups = np.zeros(len(names), np.int64)
    for name, group in zip(probabilities.strata, joined, strict=True):
        units = units_of.get(name, NO_UNITS)
        strata.append(StratumSample(probabilities, name, 0, units, places[units]))
        groups[units] = group
    level = Level(
        of_row=of_row,
        names=names,
        parents=np.zeros(len(names), np.int64),
        pi=probabilities.hits[places],
        groups=groups,
        group_parents=np.zeros(len(strata), np.int64),
        strata=strata,
        multiple=probabilities.multiple,
        sizes=None if probabilities.design is None else probabilities.design.frame.sizes[places],
    )
    for units in groups_of([*known, *further]).values() if further else ():
        level.share_rows(units.tolist())
    return level


def _first_units(
    probabilities: StageProbabilities, ids: list[str], hits: list[str] | None, staged: bool
) -> tuple[list[str], Ints]:
    """The id of each unit that has rows, and each row's unit."""
    if hits is not None and not probabilities.multiple:
        raise InputError(
            f"{option('hit')} tells repeated hits apart, but this design has none. Drop it."
        )
    if hits is None and probabilities.multiple and not staged:  # each row is a hit
        return ids, np.arange(len(ids))
    known, of_row = coded(ids)
    if hits is None:
        return known, of_row
    of_row, owners, _ = nested_units(of_row, coded(hits)[1])
    return [known[owner] for owner in owners], of_row


def collapsed(strata: list[str], labels: dict[str, str], collapse: Mapping[str, str]) -> Ints:
    """Each stratum's group: its own number, or that of a stratum to which it is joined."""
    numbers = {name: at for at, name in enumerate(strata)}

    def number_of(given: str) -> int:
        name = code_of(given, labels, numbers)
        if name not in numbers:
            cure = nearest(name, numbers) if any(numbers) else "The design has none; drop it."
            raise InputError(f"{option('collapse')} names the unknown stratum {name!r}. {cure}")
        return numbers[name]

    groups = np.arange(len(numbers))
    for one, other in collapse.items():
        joined = groups == groups[number_of(one)]
        groups[joined] = groups[number_of(other)]
    return groups


def require_drawable(probabilities: StageProbabilities, places: Ints) -> None:
    result = probabilities.inclusion
    never = places[probabilities.hits[places] == 0]
    if not len(never):
        return
    names = listed(dict.fromkeys(result.ids[never]))
    if result.pi_se[never].any():
        raise InputError(f"{names} never came up, so has no weight. Simulate more replicates.")
    raise InputError(
        f"{names} has the probability 0: the design has it as a refuser, or with size 0. Correct "
        "the id, or, if it did take part, the design, and compute the result again."
    )


def nested_units(parents: Ints, codes: Ints) -> tuple[Ints, Ints, Ints]:
    """Each row's unit, where a code counts only within its parent; each unit's parent and code."""
    width = codes.max() + 1
    keys, of_row = np.unique(parents * width + codes, return_inverse=True)
    return of_row, keys // width, keys % width


def require_single_rows(levels: list[Level]) -> None:
    """Refuse data in which a unit of the last stage has several rows."""
    rows = np.bincount(levels[-1].of_row)
    if rows.max() > 1:
        row = int(np.argmax(levels[-1].of_row == rows.argmax()))
        names = " in ".join(repr(level.name(level.of_row[row])) for level in reversed(levels))
        raise InputError(
            f"The id {names} has {rows.max()} rows. For one row a person, describe each later "
            f"stage with {option('stages')}: by the count that its units were drawn from, or by "
            "their probability, which is 1 if all were taken."
        )
