"""Variables of 0 and 1 whose cases are few, or lie in light rows."""

from itertools import product

import numpy as np
import pytest
from estimation.heavy_and_light import asked, places
from helpers import codes, said
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import hypergeom, poisson, t

import gpupps as gp

TOLD = "few-cases"


def cases(heavy, light):
    return np.r_[places[:10] < heavy, places[:40] < light] * 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("statistic", "truth"), [("proportion", 0.06), ("mean", 0.06), ("total", 72)]
)
def test_a_rare_trait_is_covered_over_all_samples_where_the_usual_interval_fails(statistic, truth):
    covered = {False: 0, True: 0}
    for heavy, light, usual in product(range(6), range(11), covered):
        low, high = asked(cases(heavy, light), statistic, no_stretch=usual)[0].ci
        chance = hypergeom.pmf(heavy, 1000, 60, 10) * hypergeom.pmf(light, 200, 12, 40)
        covered[usual] += chance * (low <= truth <= high)
    assert covered[True] < 0.6 and covered[False] > 0.95


@pytest.mark.parametrize(
    ("statistic", "more", "scale"), [("proportion", 1, 1200), ("mean", 3, 1200), ("total", 3, 1)]
)
def test_light_cases_allow_for_more_that_weigh_as_the_other_rows(statistic, more, scale):
    found, words = asked(cases(0, 4), statistic)
    usual, usual_words = asked(cases(0, 4), statistic, no_stretch=True)
    others = (10 * 100 * 99 + 36 * 5 * 4) / (10 * 100 + 36 * 5)
    further = (more * others - 4) * (1 - 20 / 1200) / scale
    assert found.ci[1] == pytest.approx(usual.ci[1] + further)
    assert (found.value, found.se) == (usual.value, usual.se)
    assert "So it is stretched" in words and "stretched" in found.table["flag"][0]
    assert "No interval allows" in usual_words and "stretched" not in usual.table["flag"][0]


@pytest.mark.parametrize("count", [1, 3, 8])
def test_a_count_from_equal_weights_reaches_about_as_far_as_poissons(count):
    result = gp.exact(gp.Design([1] * 50_000, 500), pairs="none")
    high = said(gp.estimate, result, np.arange(500) < count, ids=range(500))[0].ci[1]
    assert 0.02 < poisson.cdf(count, high / 100) < 0.045


def test_with_no_cases_the_bound_allows_for_a_heavy_one_but_a_total_still_has_none():
    typical = (10 * 100 * 99 + 40 * 5 * 4) / 1200
    found = asked(cases(0, 0), "proportion")[0]
    assert found.ci == pytest.approx((0, 1 - 0.025 ** (1 / 50) + (typical - 23) / 1200))
    assert codes(asked(cases(0, 0), "total")[0]) == ["zero-width"]


@pytest.mark.parametrize(("statistic", "scale"), [("proportion", 240), ("total", 1)])
def test_cases_in_certainty_units_alone_allow_for_three_among_the_others(statistic, scale):
    frame = gp.Frame([1] * 240, strata=["drawn"] * 200 + ["whole"] * 40)
    result = gp.exact(gp.Design(frame, {"drawn": 10, "whole": 40}), pairs="none")
    given = {"ids": places + 190, "statistic": statistic}
    found = said(gp.estimate, result, cases(0, 6), **given)[0]
    usual = said(gp.estimate, result, cases(0, 6), no_stretch=True, **given)[0]
    assert found.ci[1] == pytest.approx(usual.ci[1] + 3 * 19 * (1 - 6 / 240) / scale)
    assert codes(found) == ["certain-clusters-alone", TOLD]


@given(st.integers(0, 10), st.integers(0, 40), st.sampled_from(["proportion", "mean"]))
def test_yes_and_no_mirror_each_other(heavy, light, statistic):
    y = cases(heavy, light)
    yes, no = (asked(each, statistic)[0] for each in (y, 1 - y))
    assert yes.ci == pytest.approx((1 - no.ci[1], 1 - no.ci[0]))


def test_a_count_of_nearly_all_is_stretched_downwards():
    usual, found = (asked(1 - cases(0, 4), "total", no_stretch=plain)[0] for plain in (True, False))
    assert found.ci[0] == pytest.approx(1200 - asked(cases(0, 4), "total")[0].ci[1])
    assert found.ci[0] < usual.ci[0]


def test_an_amount_or_a_count_that_the_strata_fix_is_not_stretched():
    for y in (cases(0, 4) + cases(0, 2), cases(10, 0), cases(0, 40), cases(10, 40)):
        assert TOLD not in codes(asked(y, "total")[0])


@given(st.integers(0, 2**32))
def test_a_proportion_from_equal_weights_keeps_its_interval(seed):
    rng = np.random.default_rng(seed)
    y = rng.random(50) < rng.random() ** 2
    found = asked(y, "proportion", heavy=50, domain=places >= rng.integers(48))[0]
    assert TOLD not in codes(found)


@pytest.mark.parametrize(("light", "told"), [(8, True), (14, False)])
def test_a_stretch_counts_from_a_quarter_of_the_margin(light, told):
    found = asked(cases(0, light), "total", heavy=50)[0]
    margins = 2 * 4 * (1 - light / 50) / (t.ppf(0.975, 48) * found.se)
    assert 0.2 < margins < 0.4 and (TOLD in codes(found)) == (margins > 0.25) == told


@pytest.mark.parametrize("hits", [False, True])
def test_a_row_stands_for_its_whole_weight_with_hits_or_a_later_stage(hits):
    result = gp.exact(gp.Design([10] * 40, 20, multiple_hits=hits), pairs="none")
    given = {"ids": range(20), "stages": [] if hits else [gp.Stage(count="size")]}
    found = said(gp.estimate, result, places[:20] < 2, **given)[0]
    usual = said(gp.estimate, result, places[:20] < 2, no_stretch=True, **given)[0]
    assert found.ci[1] == pytest.approx(usual.ci[1] + 2 * found.weights[0] * 0.9)


def test_a_capital_that_was_counted_whole_has_certain_cases():
    result = gp.exact(gp.Design([900] + [10] * 100, 11), pairs="none")
    ids = np.r_[[0] * 30, np.repeat(range(1, 11), 2)]
    given = {"ids": ids, "stages": [gp.Stage(count=np.where(ids, 10, 30))]}
    found = said(gp.estimate, result, places < 5, **given)[0]
    assert found.ci == pytest.approx((5, 5 + 3 * 50 * (1 - 5 / 1030)))
    assert codes(found) == ["certain-clusters-alone", TOLD]


def test_a_mean_of_0_and_1_is_stretched_up_to_the_bounds_and_else_is_not_called_so():
    found = asked(cases(1, 0), "mean", domain=places < 5)[0]
    assert found.ci[1] == 1 and TOLD in codes(found)
    found = asked(cases(5, 0), "mean", domain=places < 10, confidence=0.999)[0]
    assert found.ci[0] < 0 < 1 < found.ci[1] and TOLD not in codes(found)
    assert "stretched" not in found.table["flag"][0]
