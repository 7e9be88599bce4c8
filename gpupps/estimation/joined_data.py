"""Weighted rows, with the variance and the degrees of freedom of the design that drew them."""

import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpupps.adjustment.joining.levels import Level
from gpupps.adjustment.joining.probabilities import StageProbabilities
from gpupps.adjustment.steps import Weighting
from gpupps.estimation import checks
from gpupps.estimation.certain_units import CertainUnits
from gpupps.estimation.variance import Variance
from gpupps.model.catalog import PAIRWISE
from gpupps.model.errors import listed
from gpupps.model.inclusion import hits_se_of
from gpupps.model.spelling import option
from gpupps.model.values import Flags, Floats, Ints


class Extent(NamedTuple):
    """The randomly drawn clusters that some rows touch. Inside a certainty, a unit is one."""

    clusters: int
    between_df: int  # those of the first stage, less their strata
    inside_df: int  # likewise inside certainty clusters
    first_stage: int  # how many are of the first stage

    @property
    def df(self) -> int:
        return self.between_df + self.inside_df

    @property
    def mixed(self) -> bool:
        return 0 < self.first_stage < self.clusters


class JoinedData:
    """All that is the same for every variable: weights, variance and degrees of freedom."""

    def __init__(self, weighting: Weighting, form: str, size_cure: str) -> None:
        self.weighting = weighting
        self.form = form
        self.levels = weighting.design.levels
        self.weights = weighting.weights
        self.eligible = weighting.counting
        unmatched = "" if weighting.design.matching else size_cure
        self.variance = Variance(self.levels, form)
        for part in self.variance.stages:
            for probabilities, choice in part.choices.items():
                checks.check_choice(
                    probabilities, form, choice, part is self.variance.first, unmatched
                )
            checks.check_pairs(part.paired)
        checks.check_starts(self.levels[0], self.variance.choice)
        self.clusters, self.cluster_strata = _varying_units(self.levels)
        first = self.levels[0]
        self.unanswered = weighting.unanswered
        silent = first.units_of(self.unanswered) & ~first.units_of(self.eligible)
        self.certain = CertainUnits(first, silent)

    @cached_property
    def without_pairs(self) -> Variance:
        return Variance(self.levels, self.form, pairs=False)

    @cached_property
    def given_response(self) -> "JoinedData":
        """The same data, with each cluster that was certain to be asked taken as certain."""
        first = self.levels[0]
        other = copy.copy(self)
        other.levels = [replace(first, pi=np.where(self.certain.always_asked, 1, first.pi))]
        other.levels += self.levels[1:]
        for name in vars(self):
            if isinstance(getattr(JoinedData, name, None), cached_property):
                delattr(other, name)
        other.variance = Variance(other.levels, self.form)
        other.clusters, other.cluster_strata = _varying_units(other.levels)
        return other

    def turns_on_no_answer(self, inside: Flags, is_ratio: bool) -> bool:
        """Whether these rows are of one cluster that might have refused, but whose π cancels.

        It does so in a ratio, and where the cluster alone is matched to its stratum's size.
        """
        first = self.levels[0]
        units = first.of_row[inside]
        if len(self.levels) == 1 or not len(units) or units.min() < units.max():
            return False
        matched = first.match is not None and first.match.is_only(first.pi > 0)[units[0]]
        return bool((self.certain.always_asked & first.drawn)[units[0]] and (is_ratio or matched))

    def is_part_of_certain_clusters(self, inside: Flags) -> bool:
        """Whether these rows lie in certainty clusters alone, perhaps only by chance.

        All the rows of a cluster suggest a domain of just that cluster, but its only row does not.
        """
        first = self.levels[0]
        of_row = first.of_row
        if (self.in_drawn_cluster & inside).any() or not self.in_drawn_cluster.any():
            return False
        if len(self.levels) == 1:
            return bool(np.isin(first.groups[of_row[inside]], first.groups[first.drawn]).any())
        return bool((np.isin(of_row, of_row[inside]) & self.eligible & ~inside).any())

    def is_whole(self, inside: Flags) -> bool:
        return bool((inside | ~self.eligible).all())

    def by_cluster(self, inside: Flags | Ints, values: Floats | None = None) -> Floats:
        """For each randomly drawn cluster, the sum of these rows' values, or their number."""
        sums = np.bincount(self.clusters[inside] + 1, values, len(self.cluster_strata) + 1)
        return sums[1:].astype(np.float64)

    @cached_property
    def weight_by_cluster(self) -> Floats:
        return self.by_cluster(self.eligible, self.weights[self.eligible])

    @cached_property
    def has_rows(self) -> Flags:
        """For each randomly drawn cluster. Hits that share a draw have the rows of the first."""
        return self._clusters_with(self.eligible)

    @cached_property
    def has_answered(self) -> Flags:
        """Likewise, with those that are known to have no rows."""
        return self.has_rows | ~self._clusters_with(self.unanswered)

    def _clusters_with(self, rows: Flags) -> Flags:
        return self.levels[0].shared(self.by_cluster(rows)[:, None])[:, 0] > 0

    @cached_property
    def in_drawn_cluster(self) -> Flags:
        """The rows that lie in no certainty cluster."""
        return self.levels[0].drawn[self.levels[0].of_row]

    def extent(self, inside: Flags, is_ratio: bool = False) -> Extent:
        """A cluster with no rows is a 0 in the whole's total, but tells nothing of a ratio."""
        if self.is_whole(inside):
            touched = self.has_rows if is_ratio else self.has_answered
        else:
            touched = self.by_cluster(inside) > 0
        first = np.count_nonzero(self.levels[0].drawn)  # those are numbered first
        between, within = (
            self.cluster_strata[own][touched[own]] for own in (slice(first), slice(first, None))
        )
        return Extent(int(touched.sum()), degrees_of(between), degrees_of(within), len(between))

    def in_one_cluster(self, inside: Flags) -> bool:
        own = self.clusters[inside]
        first, *later = self.levels
        if first.multiple and not later:  # each hit of a unit has the same row
            return len({first.name(unit) for unit in first.of_row[inside].tolist()}) == 1
        return bool(len(own) and own.min() == own.max() >= 0)

    def obstacles(self, inside: Flags) -> list[str]:
        """Why the variance cannot be estimated for these rows, if so."""
        stage = self.variance.first
        level = self.levels[0]
        if self.certain.fill_strata_left_alone(inside, self.eligible):
            names = listed(self.certain.strata_left_alone(inside))
            return [
                f"The variance cannot be estimated: in {names}, none of the units that were drawn "
                "at random took part."
            ]
        if not stage.unknown.any():
            return []
        touched = level.units_of(inside) | self.is_whole(inside)
        found = []
        if (alone := stage.alone & touched).any():
            lonely = [name or "the sample" for name in level.strata_of(alone)]
            joined = option("collapse", {lonely[0]: "OTHER"})
            cure = (
                f"Join it to a like stratum for the variance alone, with {joined}, and keep the "
                "design as it was drawn."
                if len(level.group_parents) > 1
                else "That takes two."
            )
            found.append(
                f"The variance cannot be estimated, and is not 0: {listed(lonely)} has only one "
                f"unit that is not a certainty. {cure}"
            )
        if (blind := stage.unknown & ~stage.alone & touched).any():
            cure = (
                "Use the variance 'auto'."
                if level.drawn[blind].all()
                else "In a certainty unit, nothing else can stand in for it."
            )
            names = listed(level.name(unit) for unit in np.flatnonzero(blind).tolist())
            found.append(
                f"The variance cannot be estimated: {names} has one sampled row of several, or "
                f"one such unit. {cure}"
            )
        return found

    def simulation_se(self, by_stage: list[Floats]) -> Floats:
        """From the slope of each total in each π. Unless their covariances are known, a bound."""
        by_seed: dict[int | None, Floats] = {}  # runs of one seed may err together
        for level, totals in zip(self.levels, by_stage, strict=True):
            slopes: dict[StageProbabilities, list[tuple[Ints, Floats]]] = {}
            if any(stratum.probabilities.simulated for stratum in level.strata):
                own = totals / level.pi[:, None]
                for stratum in level.strata:
                    slopes.setdefault(stratum.probabilities, []).append(
                        (stratum.places, own[stratum.units])
                    )
            for probabilities, parts in slopes.items():
                places, values = (np.concatenate(each) for each in zip(*parts, strict=True))
                error = _error_of(probabilities, places, values, self.form in ("auto", *PAIRWISE))
                by_seed[probabilities.inclusion.seed] = (
                    by_seed.get(probabilities.inclusion.seed, 0) + error
                )
        return np.asarray(
            np.sqrt(sum((e**2 for e in by_seed.values()), np.zeros(by_stage[0].shape[1])))
        )


def degrees_of(strata: Ints) -> int:
    """Of clusters, from the stratum of each."""
    return len(strata) - int(np.count_nonzero(np.bincount(strata)))


def _error_of(
    probabilities: StageProbabilities, places: Ints, slopes: Floats, pairs: bool
) -> Floats:
    result = probabilities.inclusion
    rows = probabilities.pair_rows[places]
    independent = result.properties.counted and not result.properties.in_blocks
    known = pairs and independent and not probabilities.multiple and (rows >= 0).all()
    if not known or result.joint is None or not result.replicates:
        return np.asarray(hits_se_of(result)[places] @ np.abs(slopes))
    spread = np.zeros((len(result.joint), slopes.shape[1]))
    np.add.at(spread, rows, slopes)
    squares = (spread * (result.joint @ spread)).sum(axis=0) - (result.pi[places] @ slopes) ** 2
    return np.asarray(np.sqrt(np.maximum(squares, 0) / result.replicates))


def _varying_units(levels: list[Level]) -> tuple[Ints, Ints]:
    """Each row's first unit that was drawn at random, or -1; and each such unit's stratum.

    So a certainty cluster is a stratum of the units inside it.
    """
    of_row = np.full(len(levels[0].of_row), -1)
    strata = np.zeros(0, np.int64)
    certain = np.ones(1, bool)
    for level in levels:
        units = np.flatnonzero(level.drawn & certain[level.parents])
        numbers = np.full(len(level.pi), -1)
        numbers[units] = len(strata) + np.arange(len(units))
        of_row = np.maximum(of_row, numbers[level.of_row])
        strata = np.concatenate([strata, strata.max(initial=-1) + 1 + level.groups[units]])
        certain = certain[level.parents] & ~level.drawn
    return of_row, strata
