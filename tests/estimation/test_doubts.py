"""Notices of what a sample cannot show: small units, unmet neighbours and few clusters."""

import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import S, said
from scipy.stats import t

import gpupps as gp
from gpupps.model.sample import entries_of, sample_of

# 100 units of size 1 have a hundredth of the frame's size, and half its units.
SIZES = np.array([1] * 100 + list(range(51, 151)))
LARGE = np.arange(102, 200, 5)


def codes(found):
    return [notice.code for notice in found.notices]


def from_large_units(y, ids=LARGE, sizes=SIZES, **options):
    result = gp.exact(gp.Design(sizes, len(set(ids)), method="sampford"), pairs="none")
    return said(gp.estimate, result, y, ids=ids, **{"statistic": "mean", **options})


def test_a_mean_that_goes_with_size_is_told_of_the_small_units_that_were_missed():
    found, words = from_large_units(SIZES[LARGE])
    assert found.ci[0] > SIZES.mean() and codes(found) == ["small-units-missed"]
    weights = SIZES.sum() / 20 / SIZES[LARGE]
    lacking = 200 - weights.sum()
    assert f"about {lacking:.0f} of them" in words
    # The line is exact here, so the shift is that of adding those units.
    with_them = np.average([found.value, SIZES[:102].mean()], weights=[weights.sum(), lacking])
    margin = found.ci[1] - found.value
    assert f"by {(found.value - with_them) / margin:.1f} times" in words


@pytest.mark.parametrize(
    "asked",
    [
        {"y": np.arange(20) % 2},
        {"y": SIZES[LARGE], "statistic": "total"},
        {"y": SIZES[LARGE] + np.arange(20) % 2, "statistic": "ratio", "denominator": SIZES[LARGE]},
        {"y": SIZES[LARGE], "sizes": SIZES * (SIZES > 1)},
        {"y": SIZES[LARGE], "stages": [gp.Stage(count="size")]},
    ],
    ids=["unrelated to size", "a total", "a ratio", "never drawn", "rows inside units"],
)
@pytest.mark.notices("size-zero")
def test_small_units_are_no_cause_for_a_notice(asked):
    assert "small-units-missed" not in codes(from_large_units(**asked)[0])


def test_a_domain_of_certainty_units_alone_may_have_other_members():
    sizes = np.array([900, 900] + [10] * 100)
    ids = np.arange(12)
    found = from_large_units(sizes[ids] + ids, ids, sizes, domain=ids < 2)[0]
    assert "certain-clusters-alone" in codes(found)
    frame = gp.Frame(sizes, strata=["large"] * 2 + ["small"] * 100)
    result = gp.exact(gp.Design(frame, {"large": 2, "small": 10}), pairs="none")
    assert not gp.estimate(result, ids, ids=ids, statistic="mean", domain=ids < 2).notices


def test_a_domain_that_is_thin_in_most_clusters_takes_the_degrees_of_the_others():
    result = gp.exact(gp.Design([1] * 600, 60), pairs="none")
    below = np.where(np.arange(60) < 10, 20.0, 1)
    y = below * np.random.default_rng(1).normal(5, 1, 60)
    found = said(gp.estimate, result, y, ids=range(60), statistic="ratio", denominator=below)[0]
    shares = below / below.sum()
    spread = np.linalg.norm((y - found.value * below) / below.sum() / (1 - shares))
    df = 1 / (shares @ shares) - 1
    assert 12 < df < 24 and codes(found) == ["small-domain"]
    assert found.ci[1] - found.value == pytest.approx(t.ppf(0.975, df) * spread)


def with_ineligible(rule, ineligible):
    design = gp.Design([1] * 400, 20, method="systematic", substitution=S(rule=rule, rate=0.3))
    first = gp.draw(design, seed=1)
    final = said(gp.substitute, design, first.refuse(first.ids[:5]))[0]
    gone = first.ids[5 : 5 + ineligible]
    sample = sample_of(
        replace(entry, status="ineligible") if entry.id in gone else entry
        for entry in entries_of(final)
    )
    return design, *said(gp.exact, design, sample=sample, refusers="random", pairs="none")


@pytest.mark.slow
@pytest.mark.notices("samples-end-short")
def test_the_notice_of_unmet_ineligible_units_says_how_far_weights_can_be_off():
    design, result, words = with_ineligible("neighbour", 5)
    assert "take 20% to be so" in words
    # Unit 200 is in no such sample. Let every other unit be eligible, or none of them.
    for others, way in [(0.3, "large"), (0, "small")]:
        rates = np.where(np.arange(400) == 200, 0.3, others)
        true = gp.exact(replace(design, substitution=S(rule="neighbour", rate=rates)), pairs="none")
        most = int(re.search(rf"(\d+)% too {way}", words)[1]) / 100
        # The rule's chains are short, and the bound is that of endless ones.
        assert 0.75 * most < abs(true.pi[200] / result.pi[200] - 1) < most


@pytest.mark.slow
@pytest.mark.parametrize(("rule", "ineligible"), [("neighbour", 1), ("none", 5)])
def test_ineligible_units_that_hardly_matter_get_no_notice(rule, ineligible):
    assert "ineligible-at-random" not in codes(with_ineligible(rule, ineligible)[1])
