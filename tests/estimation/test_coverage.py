"""A seeded corner of the scoreboard, which `scripts/bench coverage` fills."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import S

import gpupps as gp
from bench import skewed_coverage, staged_coverage
from bench import worlds as w
from bench.coverage import FLOOR, GAP, MATCHED, MEAN, TOTAL, Setting, score
from gpupps.model.notices import muted

SURVEYS = 250


def bias_from_unmet_neighbours(setting):
    """Weights take each unit as ineligible by chance, but in one frame it is so or is not."""
    world = w.World(setting)
    as_modelled = S(rule=setting.rule, rate=world.rates, ineligible_rate=1 - world.eligible.mean())
    as_it_is = S(rule=setting.rule, rate=world.rates * world.eligible)
    with muted():
        modelled, true = (
            gp.exact(replace(world.design, substitution=rule), pairs="none").pi[world.eligible]
            for rule in (as_modelled, as_it_is)
        )
    rare = world.columns[1]["rare"][world.eligible]
    return np.average(rare, weights=true / modelled) / rare.mean() - 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "setting",
    [
        Setting("randomized-systematic", "none", w.GIVEN, w.STRATA),
        Setting("systematic", "neighbour", w.GIVEN, w.PLAIN),
        Setting("multiple hits", "none", w.GIVEN, w.STRATA),
        Setting("systematic", "assigned", w.INELIGIBLE, w.LARGE),
        Setting("systematic", "assigned", w.GIVEN, w.GIANT),
    ],
    ids=", ".join,
)
def test_estimates_are_near_the_truth_and_intervals_cover(setting):
    # The floor is 3.6 standard errors under 95%.
    for cell in score(setting, SURVEYS):
        if (setting.refusal, cell.stages, cell.question) == (w.INELIGIBLE, 1, "rare proportion"):
            cell = cell._replace(bias=cell.bias - bias_from_unmet_neighbours(setting))
        assert not cell.fails, cell
        assert cell.covered >= FLOOR or cell.question not in (TOTAL, MATCHED, MEAN), cell
        assert cell.told[GAP] < 0.02 or setting.frame == w.GIANT, cell


@pytest.mark.slow
def test_means_and_a_rare_proportion_cover_on_a_skewed_frame():
    # The floor is 3.6 standard errors under 95%.
    scores = skewed_coverage.score(*skewed_coverage.made_up(1.5), 150, SURVEYS)
    for name in ("mean, in proportion to size", "mean, rising with log size"):
        assert scores[name][0] >= FLOOR
    assert scores["5% proportion, unrelated to size"][0] >= FLOOR
    assert scores["mean of the extremes"][1] >= FLOOR


@pytest.mark.slow
def test_two_stages_with_refusals_at_both_are_near_the_truth_and_cover():
    # The floor is 3.2 standard errors under 95%.
    for covered, bias, error in staged_coverage.score(staged_coverage.settings()[1], 200).values():
        assert covered >= FLOOR and abs(bias) < max(0.01, 3 * error)
