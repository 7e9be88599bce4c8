"""Samples that have none of the frame's smallest units."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import codes, from_units, said
from hypothesis import given
from hypothesis import strategies as st

import gpupps as gp

# 100 units of size 1 have a hundredth of the frame's size, and half its units.
SIZES = np.array([1] * 100 + list(range(51, 151)))
LARGE = np.arange(102, 200, 5)
WEIGHTS = SIZES.sum() / 20 / SIZES[LARGE]
LACKING = 200 - WEIGHTS.sum()
TOLD = "small-units-missed"


def from_large_units(y, ids=LARGE, sizes=SIZES, **options):
    return from_units(y, ids, sizes, **options)


def test_a_mean_that_goes_with_size_allows_for_the_small_units_that_were_missed():
    found, words = from_large_units(SIZES[LARGE])
    usual, plain_words = from_large_units(SIZES[LARGE], no_stretch=True)
    assert found.ci[0] < SIZES.mean() < usual.ci[0] and codes(found) == [TOLD]
    assert f"about {LACKING:.0f} of them" in words and "No interval allows" in plain_words
    # The line is exact here, so the shift is that of adding those units.
    with_them = np.average([found.value, SIZES[:102].mean()], weights=[WEIGHTS.sum(), LACKING])
    margin = usual.ci[1] - usual.value
    assert (found.value, found.se, found.ci[1]) == (usual.value, usual.se, usual.ci[1])
    assert found.ci[0] == pytest.approx(with_them - margin)
    assert f"too high by {(found.value - with_them) / margin:.1f} times" in words


@pytest.mark.parametrize("curve", [np.sqrt, np.log, np.ones_like])
def test_so_does_a_total_that_is_not_in_proportion_to_size(curve):
    y = curve(SIZES * 1.0) + 3
    found, words = from_large_units(y[LARGE], statistic="total")
    times = float(re.search(r"too low by ([\d.]+)", words)[1])
    assert times == pytest.approx((y.sum() - found.value) / (found.value - found.ci[0]), rel=0.25)
    assert found.ci[1] > y.sum()


@pytest.mark.parametrize(("sign", "end", "way"), [(1, 0, "high"), (-1, 1, "low")])
def test_a_median_is_stretched_towards_the_small_units(sign, end, way):
    sizes = SIZES[50:]
    ids = np.arange(51, 150, 2)
    found, words = from_large_units(sign * sizes[ids], ids, sizes, statistic="median")
    usual = from_large_units(sign * sizes[ids], ids, sizes, statistic="median", no_stretch=True)[0]
    assert (found.se, found.ci[1 - end]) == (usual.se, usual.ci[1 - end]) and f"too {way}" in words
    assert abs(found.ci[end]) < np.median(sizes) < abs(usual.ci[end])


@pytest.mark.parametrize("seen", [0, 1])
def test_a_trait_that_only_the_missed_units_have_is_inside_a_proportions_interval(seen):
    found = from_large_units([seen] * 20, statistic="proportion")[0]
    no_cases = 1 - 0.025 ** (1 / 20)
    assert found.ci[seen] == seen and codes(found) == [TOLD]
    assert abs(found.ci[1 - seen] - seen) == pytest.approx(no_cases + LACKING / 200)
    usual, words = from_large_units([seen] * 20, statistic="proportion", no_stretch=True)
    assert np.ptp(usual.ci) == pytest.approx(no_cases) and "No interval allows" in words


def test_a_groups_proportion_allows_for_its_share_of_them_and_stays_under_one():
    rows = np.arange(20) % 5 < 2  # two of the five smallest
    found = from_large_units([0] * 20, statistic="proportion", domain=rows)[0]
    share = 0.4 * LACKING / (0.4 * LACKING + WEIGHTS[rows].sum())
    assert found.ci[1] == pytest.approx(1 - 0.025 ** (1 / 8) + share)
    assert from_large_units(np.arange(20) % 2, statistic="proportion")[0].ci == (0, 1)


@pytest.mark.notices("size-zero")
def test_a_trend_that_may_be_noise_counts_only_where_many_units_were_missed():
    ids = np.arange(100, 200)[np.arange(100) % 5 > 0]
    y = np.random.default_rng(1).normal(0, 1, 80)
    for first, told in [(0, True), (90, False)]:
        sizes = np.r_[SIZES[:100] * (np.arange(100) >= first), 1000 + np.arange(100) % 7]
        assert (TOLD in codes(from_large_units(y, ids, sizes)[0])) == told


def test_calibrating_to_the_number_of_units_does_not_bring_the_small_ones_in():
    result = gp.exact(gp.Design(SIZES, 20, method="sampford"), pairs="none")
    data = pd.DataFrame({"id": LARGE, "y": SIZES[LARGE], "kind": "all"})
    weights = said(gp.adjust, data, result, calibrate={"kind": {"all": 200}})[0]
    for statistic, truth in [("mean", SIZES.mean()), ("total", SIZES.sum())]:
        found, words = said(gp.estimate, weights, "y", statistic=statistic)
        times = float(re.search(r"too high by ([\d.]+)", words)[1])
        margin = found.ci[1] - found.value
        assert times == pytest.approx((found.value - truth) / margin, rel=0.1)


def test_sizes_of_0_count_as_the_size_that_they_were_drawn_with():
    sizes = np.where(SIZES > 1, SIZES, 0)
    result = gp.exact(gp.Design(sizes, 20, method="sampford", min_size=1), pairs="none")
    for ids, told in [(LARGE, True), (np.r_[0, LARGE[1:]], False)]:
        found = said(gp.estimate, result, sizes[ids], ids=ids, statistic="mean")[0]
        assert (TOLD in codes(found)) == told


def test_a_small_domain_of_large_units_allows_for_three_more():
    rows = LARGE > 150
    found, usual = (
        from_large_units(SIZES[LARGE], domain=rows, no_stretch=plain)[0] for plain in (False, True)
    )
    shift = 3 / (10 + 3) * (found.value - SIZES[:102].mean())
    assert found.ci == pytest.approx((usual.ci[0] - shift, usual.ci[1]))


def test_a_class_of_many_large_units_is_taken_to_have_no_small_ones():
    ids = np.arange(101, 200, 2)
    words = from_large_units(SIZES[ids], ids, by=np.where(ids < 150, "lesser", "greater"))[1]
    notice = words[words.index("The sample missed") :]
    assert "'y in lesser'" in notice and "greater" not in notice
    # Asked for alone, it is told that they would matter.
    alone, words = from_large_units(SIZES[ids], ids, domain=ids > 150)
    assert "No interval allows" in words and np.mean(alone.ci) == pytest.approx(alone.value)


def test_weights_that_come_to_all_the_units_lack_none():
    sizes = np.r_[SIZES, 2, 2, 2, 2]
    ids = np.r_[200:204, LARGE[4:]]
    assert TOLD not in codes(from_large_units([5] * 20, ids, sizes, statistic="total")[0])


def test_a_quantile_whose_ends_stay_is_not_called_stretched():
    for confidence, told in [(0.8, True), (0.99999, False)]:
        found = from_large_units(SIZES[LARGE], statistic="median", confidence=confidence)[0]
        assert (TOLD in codes(found)) == ("stretched" in found.table["flag"][0]) == told


def test_a_heavy_unit_outside_a_domain_does_not_stand_for_its_small_members():
    sizes = np.r_[SIZES, 2]
    ids = np.r_[200, LARGE[1:]]
    found, words = from_large_units(sizes[ids], ids, sizes, domain=np.arange(20) >= 5)
    assert found.weights.sum() > 201 and "about 100 of them" in words
    assert np.mean(found.ci) == pytest.approx(found.value)


@pytest.mark.slow
@given(st.integers(0, 2**32), st.sampled_from(["total", "mean", "proportion", "median"]))
def test_an_interval_is_one_by_domain_or_by_group_and_holds_the_usual_one(seed, statistic):
    rng = np.random.default_rng(seed)
    rows = np.arange(20) >= rng.integers(1, 15) if seed % 2 else rng.permutation(20) < 12
    y = SIZES[LARGE] ** rng.random() * rng.lognormal(0, 0.2, 20)
    y = y > np.median(y) if statistic == "proportion" else y
    alone = from_large_units(y, statistic=statistic, domain=rows)[0]
    grouped = from_large_units(y, statistic=statistic, by=~rows)[0]
    np.testing.assert_allclose(alone.ci, np.array(grouped.ci)[:, 0], atol=1e-12)
    low, high = from_large_units(y, statistic=statistic, domain=rows, no_stretch=True)[0].ci
    assert not (alone.ci[0] > low or alone.ci[1] < high)


@pytest.mark.parametrize(
    "asked",
    [
        {"y": np.arange(20) % 2, "sizes": SIZES * (np.arange(200) >= 95)},
        {"y": SIZES[LARGE], "statistic": "total"},
        {"y": SIZES[LARGE] * 3, "statistic": "ratio", "denominator": SIZES[LARGE]},
        {"y": SIZES[LARGE], "sizes": SIZES * (SIZES > 1)},
        {"y": SIZES[LARGE], "stages": [gp.Stage(count="size")]},
    ],
    ids=["few, and no trend", "a total", "a ratio", "never drawn", "rows inside units"],
)
@pytest.mark.notices("size-zero")
def test_small_units_are_no_cause_for_a_notice(asked):
    assert TOLD not in codes(from_large_units(**asked)[0])
