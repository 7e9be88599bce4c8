"""Whether the weights stand for the frame: Σ weight × size beside the size that can be drawn.

The size is the one variable whose total is known, so it tests the model of refusal as a whole.
"""

from typing import NamedTuple

import numpy as np

from gpupps.adjustment.calibration import Calibration
from gpupps.adjustment.joining.levels import Level, first_level
from gpupps.adjustment.joining.probabilities import StageProbabilities
from gpupps.adjustment.steps import Weighting
from gpupps.estimation.variance import StageVariance
from gpupps.model.errors import listed
from gpupps.model.inclusion import Inclusion
from gpupps.model.notices import Notice
from gpupps.model.spelling import option
from gpupps.model.values import Flags, Floats

# A gap matters if it is past both: the bias that the scoreboard allows, and what chance gives.
LEAST_GAP = 0.02
LEAST_ERRORS = 3.5
# A lost giant matters if its unknown value adds a quarter to a typical variance.
LOST_VARIANCE = 0.25
# With 3 units a stratum, a matched total was 6% low in trials; with 9, under 2%.
FEWEST_TO_MATCH = 6
THIN_SHARE = 0.25  # of the frame's size: in less, that bias is under 2% of the total
UNCOUNTED_HITS = (
    0.05  # for each hit; at a rate of 20%, that is a quarter of the variance of refusal
)
CURE = f"estimate's {option('adjust', 'ratio')} or the command adjust"
CURE_IN_ADJUST = f"adjust, without {option('no_match_size', True)}"
# Notices of a result that bear on every estimate from it.
REPEATED = ("parent-unknown", "ineligible-at-random")


class SizeEstimate(NamedTuple):
    """Σ weight × size and its standard error, as shares of the size that can be drawn."""

    share: float
    se: float


def of_weights(result: Inclusion) -> Notice | None:
    """The notice of a gap, for the sample that a result was made for."""
    probabilities = StageProbabilities(result)
    assert probabilities.sample is not None
    if not probabilities.hits[
        probabilities.sample.live
    ].all():  # time ran out, and some have no weight
        return None
    return _gap(
        first_level(
            probabilities,
            list(result.ids[probabilities.sample.live]),
            None,
            [],
            {},
            next_stage=None,
        ),
        CURE,
    )


def notices(weighting: Weighting, totals: bool, cure: str) -> list[Notice | None]:
    """What a survey's weights leave in doubt. `totals` says whether totals are asked for."""
    levels = weighting.design.levels
    first = levels[0]
    if not has_frame(first):
        return []
    calibrated = is_calibrated(weighting)
    adjusted = calibrated or bool(weighting.design.matching)
    results = {stratum.probabilities: 0 for level in levels for stratum in level.strata}
    given = [notice for each in results for notice in each.inclusion.notices]
    gap = None if adjusted else _gap(first, cure)
    found = [
        _about_giants(first, calibrated),
        gap,
        *(each for each in given if each.code in REPEATED),
    ]
    if totals and not adjusted:
        found += (each for each in given if each.code == "parent-counted-twice")
        if any(each.rates_estimated for each in results):
            found.append(_rates_as_known(first, "" if gap else cure))
        elif not gap:
            found.append(_hits_refuse_together(first, cure))
    elif totals and first.match and first.match.how == "strata":
        found.append(_thin_strata(first))
    return found


def _rates_as_known(level: Level, cure: str) -> Notice:
    message = (
        "The rates of refusal were estimated from this sample, but a plain total's standard error "
        "takes them as known. It can be several times too large, or too small."
    )
    if cure:
        message += (
            f" The weights stand for {_size_estimate(level).share:.1%} of the size that can be "
            f"drawn: match it with {cure}, which also mends the standard error."
        )
        if caveat := _thin_strata(level):
            message += f" {caveat.message}"
    return Notice("rates-taken-as-known", message)


def _hits_refuse_together(level: Level, cure: str) -> Notice | None:
    """A unit's h hits add h² parts to the variance of refusal, and 'wr' counts h of them."""
    facts = level.strata[0].probabilities.facts
    assert facts is not None
    places, hits = np.unique(
        np.concatenate([stratum.places for stratum in level.strata]), return_counts=True
    )
    if facts.rates[places] % 1 @ (hits * (hits - 1)) <= UNCOUNTED_HITS * hits.sum():
        return None
    return Notice(
        "hits-refuse-together",
        "A unit that refuses takes all its hits with it, but the variance takes hits one by one. "
        f"So a plain total's standard error can be a quarter too small. Match the size with "
        f"{cure}.",
    )


def _thin_strata(level: Level) -> Notice | None:
    """A ratio of a few units is biased, and most where an ineligible one can take all weight."""
    probabilities = level.strata[0].probabilities
    if (
        probabilities.sample is None
        or not len(probabilities.sample.ineligible)
        or not probabilities.facts
    ):
        return None
    sizes = np.array([probabilities.size_of(name) for name in probabilities.strata])
    thin = np.array(
        [0 < probabilities.planned(name) < FEWEST_TO_MATCH for name in probabilities.strata]
    )
    if not (probabilities.facts.rates % 1).any() or sizes[thin].sum() < THIN_SHARE * sizes.sum():
        return None
    return Notice(
        "thin-strata",
        f"With under {FEWEST_TO_MATCH} units in a stratum, and both refusals and ineligible units, "
        "matching the size can make a total several percent too small. The plain total has no "
        "such bias.",
    )


def is_calibrated(weighting: Weighting) -> bool:
    """To totals of the whole population."""
    return any(
        isinstance(step, Calibration) and step.margins.aim == "totals" for step in weighting.steps
    )


def has_frame(level: Level) -> bool:
    return bool(level.strata) and level.strata[0].probabilities.facts is not None


def drawable_sizes(probabilities: StageProbabilities) -> Floats:
    assert probabilities.facts is not None
    result = probabilities.inclusion
    return np.asarray(probabilities.facts.sizes * ((result.pi > 0) | (result.pi_se > 0)))


def sizes_of_units(level: Level) -> Floats:
    """Those by which the first stage's units were drawn."""
    listed = drawable_sizes(level.strata[0].probabilities)
    sizes = np.zeros(len(level.pi))
    for stratum in level.strata:
        sizes[stratum.units] = listed[stratum.places]
    return sizes


def _size_estimate(level: Level) -> SizeEstimate:
    whole = drawable_sizes(level.strata[0].probabilities).sum()
    expanded = sizes_of_units(level) / whole / level.pi
    none_blind: Flags = np.zeros(len(expanded), bool)
    stage = StageVariance(level, "auto", none_blind, pairs=False, first=True)
    stage.build(np.ones(1))
    variance = sum(float(term.of(expanded[:, None]).sum()) for term in stage.terms)
    return SizeEstimate(float(expanded.sum()), float(np.sqrt(variance)))


def _gap(level: Level, cure: str) -> Notice | None:
    facts = level.strata[0].probabilities.facts
    if facts is None or not facts.altered:  # the weights then rest on no model
        return None
    share, se = _size_estimate(level)
    if abs(share - 1) <= max(LEAST_GAP, LEAST_ERRORS * se):
        return None
    cause = "A large unit may have refused, or the refusals do not suit the design."
    if lost := [stratum.name for stratum in level.strata if not len(stratum.units)]:
        cause = f"No unit of {listed(lost)} took part, and matching may not make up for that."
    return Notice(
        "size-gap",
        f"The weights stand for {share:.1%} of the size of the frame that can be "
        f"drawn. A plain total is then about {abs(share - 1):.1%} too "
        f"{'small' if share < 1 else 'large'}, which its standard error does not allow "
        f"for. {cause} Match the frame's size with {cure}.",
    )


def lost_giants(level: Level, calibrated: bool) -> Floats:
    """For each of the frame's units, its size if it is a giant that estimates should cover."""
    probabilities = level.strata[0].probabilities
    assert probabilities.facts is not None
    count = len(level.pi)
    # A size or totals of the whole put known refusers back.
    sizes = (
        probabilities.facts.sizes if calibrated or level.match else drawable_sizes(probabilities)
    )
    shares = sizes / sizes.sum()
    by_chance = probabilities.facts.method.code == "with_replacement"
    lost = (probabilities.nominal >= 1) & (shares > 2 / count) & (not by_chance)
    for at, stratum in enumerate(level.strata):
        lost[stratum.places] = False
        if level.match and not (calibrated or level.match.covered[at]):  # it is left out, as told
            lost[probabilities.strata[stratum.name]] = False
    return np.where(lost & (count * np.sum(shares[lost] ** 2) >= LOST_VARIANCE), sizes, 0.0)


def _about_giants(level: Level, calibrated: bool) -> Notice | None:
    """No standard error can show how far a unit that is not there differs from the others."""
    if not (lost := lost_giants(level, calibrated)).any():
        return None
    probabilities = level.strata[0].probabilities
    assert probabilities.facts is not None
    message = (
        f"{listed(probabilities.inclusion.ids[lost > 0])} is so large that it was certain to be "
        f"drawn, with {lost.sum() / probabilities.facts.sizes.sum():.1%} of the frame's size, but "
        "did not take part. Nothing in the data shows how it differs from the others, and no "
        "standard error allows for that."
    )
    if drawable_sizes(probabilities)[lost > 0].any():
        message += (
            f" To estimate for the others alone, name it as a known refuser ({option('refused')}), "
            "and run weigh again."
        )
    if calibrated or level.match:
        message += (
            " A size or totals of the whole put even a known refuser back. To leave it out, keep "
            "to the plain weights."
        )
    return Notice("giant-lost", message)
