"""Samples in which a few units carry much of the weight."""

import numpy as np
import pandas as pd
import pytest
from estimation.heavy_and_light import asked, places
from helpers import codes, said
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import t

import gpupps as gp

TOLD = "uneven-weights"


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


@given(st.integers(0, 2**32))
def test_equal_weights_keep_the_usual_interval(seed):
    rng = np.random.default_rng(seed)
    found = asked(rng.lognormal(0, 2, 50), "mean", heavy=50, domain=places >= rng.integers(48))[0]
    assert TOLD not in codes(found)


@pytest.mark.parametrize(("n", "told"), [(7, True), (8, False)])
def test_a_stretch_counts_from_a_quarter_of_the_margin(n, told):
    found = asked(np.where(places % 2, 60, 40), "mean", n=n)[0]
    times = (found.ci[1] - found.value) / (t.ppf(0.975, 48) * found.se)
    assert (TOLD in codes(found)) == (1.25 < times < 1.3) == told


def test_hits_that_share_one_draw_share_its_weight():
    hits = [0] * 6 + [5, 20, 35, 50]
    first = gp.weigh(gp.Design([900] + [10] * 60, 10, multiple_hits=True), gp.Sample(hits))
    parents = np.repeat([0, 5, 20, 35, 50], [900, 10, 10, 10, 10])
    blocks = gp.exact(gp.Design(gp.Frame([1] * 940, strata=parents), 3), pairs="none")
    rows = np.add.outer([0, 900, 910, 920, 930], range(3)).ravel()
    given = {"ids": parents[rows], "stages": [gp.Stage(ids=rows, inclusion=blocks)]}
    found = said(gp.estimate, first, rows % 7, statistic="mean", **given)[0]
    assert found.ci[1] - found.value == pytest.approx(t.ppf(0.975, 9) * found.se)


@pytest.mark.slow
@pytest.mark.parametrize(("statistic", "truth"), [("proportion", 0.5), ("median", 0)])
def test_shares_cover_where_one_cluster_has_half_the_weight(statistic, truth):
    rng = np.random.default_rng(1)
    clusters = np.arange(600) // 20
    data = pd.DataFrame({"id": clusters, "w": np.where(clusters, 1, 30)})
    y = rng.normal(0, 0.5, (30, 500))[clusters] + rng.normal(0, 1, (600, 500))
    y = y > 0 if statistic == "proportion" else y
    weights = gp.adjust(data, weight="w", cluster="id")
    usual, stretched = (
        said(gp.estimate, weights, y, statistic=statistic, no_stretch=plain)[0].ci
        for plain in (True, False)
    )
    # An end that is lacking excludes nothing. 90% is 5 standard errors under 95%.
    missed = [np.mean((low > truth) | (high < truth)) for low, high in (usual, stretched)]
    assert missed[0] > 0.15 and missed[1] < 0.1
