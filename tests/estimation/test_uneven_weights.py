"""Samples in which a few units carry much of the weight."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from helpers import codes, said
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import hypergeom, t

import gpupps as gp

TOLD = "uneven-weights"
places = np.arange(50)


@cache
def two_strata(heavy, n):
    frame = gp.Frame([1] * (heavy + 200), strata=["heavy"] * heavy + ["light"] * 200)
    return gp.exact(gp.Design(frame, {"heavy": n, "light": 50 - n}), pairs="none")


def asked(y, statistic, heavy=1000, n=10, **options):
    """From n of the heavy stratum's units, and then 50 − n of 200."""
    ids = np.where(places < n, places, heavy + places)
    return said(gp.estimate, two_strata(heavy, n), y, ids=ids, statistic=statistic, **options)


def cases(heavy, light):
    return np.where(places < 10, places < heavy, places < 10 + light) * 1


@pytest.mark.slow
def test_a_rare_proportion_is_covered_over_all_samples_where_the_usual_interval_fails():
    covered = {False: 0, True: 0}
    for heavy, light, usual in product(range(6), range(11), covered):
        low, high = asked(cases(heavy, light), "proportion", no_stretch=usual)[0].ci
        chance = hypergeom.pmf(heavy, 1000, 60, 10) * hypergeom.pmf(light, 200, 12, 40)
        covered[usual] += chance * (low <= 0.06 <= high)
    assert covered[True] < 0.6 and covered[False] > 0.95


@pytest.mark.parametrize(("statistic", "scale"), [("proportion", 1), ("total", 1200)])
def test_light_cases_allow_for_one_more_that_weighs_as_the_other_rows(statistic, scale):
    found, words = asked(cases(0, 4), statistic)
    usual, usual_words = asked(cases(0, 4), statistic, no_stretch=True)
    others = (10 * 100**2 + 36 * 5**2) / (10 * 100 + 36 * 5)
    further = (others - 5) / 1200 * (1 - 20 / 1200) * scale
    assert found.ci == pytest.approx((usual.ci[0], usual.ci[1] + further))
    assert (found.value, found.se) == (usual.value, usual.se)
    assert "So it is stretched" in words and "stretched" in found.table["flag"][0]
    assert "No interval allows" in usual_words and "stretched" not in usual.table["flag"][0]


def test_with_no_cases_the_bound_allows_for_a_heavy_one_but_a_total_still_has_none():
    typical = (10 * 100**2 + 40 * 5**2) / 1200**2
    found = asked(cases(0, 0), "proportion")[0]
    assert found.ci == pytest.approx((0, 1 - 0.025 ** (1 / 50) + typical - 1 / 50))
    assert codes(asked(cases(0, 0), "total")[0]) == ["zero-width"]


@given(st.integers(0, 10), st.integers(0, 40))
def test_yes_and_no_mirror_each_other(heavy, light):
    y = cases(heavy, light)
    yes, no = (asked(each, "proportion")[0] for each in (y, 1 - y))
    assert yes.ci == pytest.approx((1 - no.ci[1], 1 - no.ci[0]))


def test_a_total_is_stretched_only_if_it_counts_light_cases():
    for y in (cases(0, 4) + cases(0, 2), cases(10, 0), cases(10, 40)):
        assert TOLD not in codes(asked(y, "total")[0])


@given(st.integers(0, 2**32), st.sampled_from(["total", "mean", "proportion"]))
def test_equal_weights_keep_the_usual_interval(seed, statistic):
    rng = np.random.default_rng(seed)
    y = rng.random(50) < rng.random() ** 2
    assert TOLD not in codes(asked(y, statistic, heavy=50, domain=places >= rng.integers(48))[0])


def test_a_mean_that_three_units_rule_takes_the_jackknifes_growth_and_their_degrees():
    y = np.random.default_rng(1).normal(50, 10, 50)
    found = asked(y, "mean", n=3)[0]
    weights = found.weights
    left_out = [np.average(y[places != row], weights=weights[places != row]) for row in places]
    jackknife = np.linalg.norm(np.subtract(left_out, found.value)) * 49 / 50
    growth = jackknife / np.linalg.norm(weights * (y - found.value) / weights.sum())
    df = 48 * (weights.sum() ** 2 / (weights @ weights) - 1) / 49
    margin = t.ppf(0.975, df) * growth * found.se
    assert found.ci == pytest.approx((found.value - margin, found.value + margin))
    times = margin / (t.ppf(0.975, 48) * found.se) - 1
    assert f"by up to {times:.1f} times" in found.notices[0].text


def test_given_weights_are_judged_by_whole_clusters():
    y = np.random.default_rng(1).normal(50, 10, 20)
    rows = np.where(np.arange(20) < 3, 40, 2)
    units = pd.DataFrame({"y": y, "w": rows, "id": range(20)})
    people = units.loc[units.index.repeat(rows)].assign(w=1)
    of_units, of_people = (
        said(gp.estimate, gp.adjust(data, weight="w", cluster="id"), "y", statistic="mean")[0]
        for data in (units, people)
    )
    assert TOLD in codes(of_people)
    np.testing.assert_allclose(of_people.ci, of_units.ci)


def test_a_ratio_is_judged_by_its_weighted_denominator():
    noise = np.random.default_rng(1).normal(50, 10, 50)
    even = np.where(places < 3, 1.0, 80)
    for below, told in [(even, False), (np.full(50, 7.0), True)]:
        found = asked(noise * below, "ratio", n=3, denominator=below)[0]
        assert (TOLD in codes(found)) == told


def test_a_stratum_that_was_taken_whole_does_not_make_the_others_weights_uneven():
    frame = gp.Frame([1] * 1047, strata=["drawn"] * 1000 + ["whole"] * 47)
    result = gp.exact(gp.Design(frame, {"drawn": 3, "whole": 47}), pairs="none")
    found = said(gp.estimate, result, places, ids=places + 997, statistic="mean")[0]
    assert found.ci[1] - found.value == pytest.approx(t.ppf(0.975, 2) * found.se)


def test_a_small_domains_interval_already_allows_for_its_heavy_units():
    y = np.random.default_rng(1).normal(50, 10, 50)
    assert codes(asked(y, "mean", n=3, domain=places > 0)[0]) == ["small-domain"]


@pytest.mark.parametrize(("heavy", "told"), [(130, False), (200, True)])
def test_a_stretch_counts_from_a_quarter_of_the_margin(heavy, told):
    found = asked(cases(0, 4), "total", heavy)[0]
    others = (heavy**2 / 10 + 36 * 5**2) / (heavy + 36 * 5)
    margins = (others - 5) * (1 - 20 / (heavy + 200)) / (t.ppf(0.975, 48) * found.se)
    assert 0.1 < margins < 0.5 and (TOLD in codes(found)) == (margins > 0.25) == told
