"""A survey's variance, built once as a sum of terms over its strata and stages."""

from functools import partial
from typing import NamedTuple

import numpy as np

from gpupps.adjustment.joining.levels import Level, StratumSample
from gpupps.adjustment.joining.probabilities import (
    Block,
    Choice,
    Obstacle,
    StageProbabilities,
    noise_of,
)
from gpupps.estimation import forms
from gpupps.estimation.terms import Pairwise, RandomUnits, VarianceTerm
from gpupps.model.catalog import PAIRWISE
from gpupps.model.errors import InputError
from gpupps.model.spelling import option
from gpupps.model.values import Flags, Floats, Ints


class Simulated(NamedTuple):
    """A pairwise term whose probabilities are uncertain."""

    form: str
    units: Ints
    block: Block
    scale: float


def is_lonely(
    probabilities: StageProbabilities,
    stratum: str,
    found: Ints | int,
    by_design: Ints | int,
    sized: Flags | bool,
    rescaled: bool = False,
) -> Flags:
    """Whether a stratum has too few units for a variance.

    `found` of its units have π under 1, and `by_design` of those were drawn at random, where the
    rest only might have refused. `sized` says that the variance allows for a varying size.
    """
    if probabilities.has_one_in_doubt(stratum) and not probabilities.multiple:
        return np.zeros_like(found, bool)
    if probabilities.random_places(stratum) == 1:
        return np.asarray((found == 1) | (by_design == 1))
    # One unit left of several planned still shows how the total varies, unless it is rescaled.
    if rescaled:
        return np.asarray(found == 1)
    return np.asarray((found == 1) & ~np.asarray(sized))


class StageVariance:
    """One stage's part.

    A unit is "blind" if the variance inside it cannot be estimated, as when one row of several was
    taken. The spread between units then stands in for it, as it does under 'wr'.
    """

    def __init__(self, level: Level, asked: str, blind: Flags, pairs: bool, first: bool) -> None:
        self.level = level
        self.asked = asked
        self.blind = blind
        self.lenient = asked in ("auto", "wr", "successive")  # it lets the spread stand in
        # Each of these has an entry for each group.
        self.count = len(level.group_parents)
        self.found = np.bincount(level.groups[level.drawn], minlength=self.count)
        self.forms = np.full(self.count, level.form, dtype="U10")
        self.size_variance = np.zeros(self.count)
        self.lost = np.zeros(self.count, np.int64)  # hits that count as zeros
        if self.lenient and level.form:
            self.forms[level.groups[blind & level.drawn]] = "wr"

        by_result = _random_parts(level)
        self.choices = {
            probabilities: self.choice_for(probabilities, strata, pairs, first)
            for probabilities, strata in by_result.items()
        }
        self.ranks = np.zeros(len(level.pi), np.int64)
        self.paired: list[StratumSample] = []
        self.assign([stratum for strata in by_result.values() for stratum in strata], first)
        self.terms: list[VarianceTerm] = []
        self.simulated: list[Simulated] = []

    def choice_for(
        self,
        probabilities: StageProbabilities,
        strata: list[StratumSample],
        pairs: bool,
        first: bool,
    ) -> Choice:
        """Choose the form for all the strata of one result."""
        if (
            self.asked == "auto"
            and strata
            and all(self.blind[stratum.units].all() for stratum in strata)
        ):
            reason = "the variance inside no cluster can be estimated by itself"
            if not (probabilities.multiple or probabilities.ordered):
                return Choice("wr", reason, probabilities.varies)
        if self.asked == "syg" and not first and probabilities.inclusion.short_share:
            return Choice("ht")
        if not pairs:
            return probabilities.choose(self.asked, lambda: Obstacle("'syg' is negative"))
        return probabilities.choose(self.asked, partial(_obstacle, probabilities, strata))

    def assign(self, strata: list[StratumSample], first: bool) -> None:
        """Give each group its form, and find those that have too few units for any."""
        groups = [int(self.level.groups[stratum.units[0]]) for stratum in strata]
        collapsed = np.zeros(self.count, bool)
        if first:
            collapsed = np.bincount(np.array(groups, np.int64), minlength=self.count) > 1
        self.collapsed = bool(collapsed.any())
        for stratum, group in zip(strata, groups, strict=True):
            self.assign_form(
                stratum,
                group,
                "wr" if collapsed[group] else self.choices[stratum.probabilities].form,
            )
        self.size_variance += forms.lost_hits(self.found, self.found + self.lost)
        self.lonely = self.found == 1
        match = self.level.match
        rescaled = match.is_only(self.level.drawn) if match else np.zeros(len(self.ranks), bool)
        for stratum, group in zip(strata, groups, strict=True):
            if not collapsed[group] and len(stratum.units) == self.found[group]:
                self.lonely[group] = is_lonely(
                    stratum.probabilities,
                    stratum.name,
                    found=len(stratum.units),
                    by_design=int(np.count_nonzero(~stratum.probabilities.certain[stratum.places])),
                    sized=bool(self.size_variance[group]),
                    rescaled=bool(rescaled[stratum.units].all()),
                )

    def assign_form(self, stratum: StratumSample, group: int, form: str) -> None:
        choice = self.choices[stratum.probabilities]
        self.forms[group] = form
        found = np.array([len(stratum.units)])
        (lost,), (size_variance,) = stratum.probabilities.size_allowance(
            choice, stratum.name, found
        )
        self.lost[group] += lost
        self.size_variance[group] += size_variance
        if form == "successive":
            self.ranks[stratum.units] = stratum.probabilities.ranks(stratum.places)
        if form in PAIRWISE and (len(stratum.units) > 1 or choice.sized):
            self.paired.append(stratum)

    @property
    def alone(self) -> Flags:
        """Units that are the only one drawn at random in their group."""
        return np.asarray(self.level.drawn & self.lonely[self.level.groups])

    @property
    def covering(self) -> Flags:
        """Units whose spread includes what was sampled inside them."""
        replaced = (self.forms == "wr")[self.level.groups]
        return np.asarray(self.level.drawn & (replaced | (self.blind & self.lenient)))

    @property
    def unknown(self) -> Flags:
        return self.alone | (self.blind & ~self.covering)

    def build(self, reach: Floats) -> Floats:
        """Make the terms, from the factor on each parent's variance. Returns that of each unit."""
        level = self.level
        scale = np.where(self.lonely, 0, reach[level.group_parents])
        units = np.flatnonzero(level.drawn & (scale > 0)[level.groups])
        units = units[np.lexsort((self.ranks[units], level.groups[units]))]
        drawn = RandomUnits(units, level.groups[units], level.pi[units], self.count)
        groups = forms.GroupForms(self.forms, scale, self.lost, self.size_variance)
        self.terms = forms.unpaired_terms(drawn, groups, self.covering[units])
        for stratum in self.paired:
            if own_scale := scale[level.groups[stratum.units[0]]]:
                self.add_pairwise(stratum, own_scale)
        factors = np.where(self.covering, self.shared_draw_factor(), level.pi)
        return reach[level.parents] * np.where(np.isinf(factors), 0, factors)  # of a weight of 0

    def shared_draw_factor(self) -> Floats:
        """The share of the variance inside a unit that the spread between its h hits misses.

        Hits that share a draw have one value, so 'wr' lacks n/(n − 1)·(h − 1)/h of it.
        """
        n = (self.found + self.lost)[self.level.groups]
        return np.asarray(n / np.maximum(n - 1, 1) * (1 - 1 / self.level.times))

    def add_pairwise(self, stratum: StratumSample, scale: float) -> None:
        """Add one stratum's pairwise term."""
        if lack := stratum.probabilities.lack(stratum.places):
            raise InputError(
                f"The variance {self.asked!r} cannot be had: {lack}. Use the variance 'auto', or "
                f"run weigh, simulate or exact with {option('sample')} and enough replicates."
            )
        choice = self.choices[stratum.probabilities]
        block = stratum.probabilities.block(stratum.name, stratum.places)
        if not choice.sized:
            none = np.zeros(len(stratum.units))
            block = block._replace(gains=none, gain_errors=none)
        present = np.ones((1, len(stratum.units)), bool)
        delta = block.delta.copy() if stratum.probabilities.simulated else block.delta
        term = forms.pairwise(
            choice.form, stratum.units[None], present, delta[None], scale * block.gains
        )
        term.matrix[:] *= scale
        self.terms.append(term)
        if stratum.probabilities.simulated:
            self.simulated.append(Simulated(choice.form, stratum.units, block, scale))


def _random_parts(level: Level) -> dict[StageProbabilities, list[StratumSample]]:
    """Each result's strata without their certainty units. A stratum with no other is left out."""
    found: dict[StageProbabilities, list[StratumSample]] = {
        stratum.probabilities: [] for stratum in level.strata
    }
    for stratum in level.strata:
        kept = level.drawn[stratum.units]
        if kept.any():
            found[stratum.probabilities].append(
                stratum._replace(units=stratum.units[kept], places=stratum.places[kept])
            )
    return found


def _obstacle(probabilities: StageProbabilities, strata: list[StratumSample]) -> Obstacle | None:
    strata = [stratum for stratum in strata if len(stratum.units) > 1 or probabilities.varies]
    for stratum in strata:
        if lack := probabilities.lack(stratum.places):
            return Obstacle(lack)
    return probabilities.noise_obstacle(
        probabilities.block(stratum.name, stratum.places) for stratum in strata
    )


class Variance:
    """v = z′Sz, in the linearised totals z of each stage's units. S itself is never formed."""

    def __init__(self, levels: list[Level], asked: str, pairs: bool = True) -> None:
        self.stages: list[StageVariance] = []
        blind = np.zeros(len(levels[-1].pi), bool)
        for depth, level in reversed(list(enumerate(levels))):
            stage = StageVariance(level, asked, blind, pairs, first=depth == 0)
            self.stages.insert(0, stage)
            parents = len(levels[depth - 1].pi) if depth else 1
            blind = np.bincount(level.parents[stage.unknown], minlength=parents) > 0
        reach = np.ones(1)
        for stage in self.stages:
            reach = stage.build(reach)
        self.first = self.stages[0]
        (self.choice,) = self.first.choices.values() or [Choice("wr", "the data came with weights")]

    @property
    def reason(self) -> str:
        collapsed = "; collapsed strata take 'wr'" if self.first.collapsed else ""
        return self.choice.reason + collapsed

    def of(self, by_stage: list[Floats]) -> tuple[Floats, Floats]:
        """Each column's variance, and the root mean square error that simulated pairs give it."""
        variance, bias, squares = np.zeros((3, by_stage[0].shape[1]))
        for stage, totals in zip(self.stages, by_stage, strict=True):
            for term in stage.terms:
                variance += term.of(totals).sum(axis=0)
            for form, units, block, scale in stage.simulated:
                own_bias, own_squares = noise_of(block, form, totals[units])
                bias += scale * own_bias
                squares += scale**2 * own_squares
        return variance, np.sqrt(bias**2 + squares)

    def inside_certain(self, by_stage: list[Floats]) -> Floats:
        """The part of each column's variance that lies inside certainty clusters."""
        variance = np.zeros(by_stage[0].shape[1])
        certain = ~self.first.level.drawn
        for stage, own in zip(self.stages[1:], by_stage[1:], strict=True):
            certain = certain[stage.level.parents]
            totals = np.where(certain[:, None], own, 0)
            variance += sum(term.of(totals).sum(axis=0) for term in stage.terms)
        return variance

    def negative_share(self) -> float:
        """The negative eigenvalues of the pairwise terms, as a share of the positive."""
        terms = [term for stage in self.stages for term in stage.terms]
        values = np.concatenate([[], *(t.spectrum[0] for t in terms if isinstance(t, Pairwise))])
        return float(-values[values < 0].sum() / (values[values > 0].sum() or 1))
