"""Estimates that rest on certainty units alone."""

import numpy as np
import pandas as pd
import pytest
from helpers import S, codes, from_units, said
from scipy.stats import binomtest, t

import gpupps as gp


def test_a_domain_of_certainty_units_alone_may_have_other_members():
    sizes = np.array([900, 900] + [10] * 100)
    ids = np.arange(12)
    found = from_units(sizes[ids] + ids, ids, sizes, domain=ids < 2)[0]
    assert "certain-clusters-alone" in codes(found)
    share = from_units(ids % 2, ids, sizes, domain=ids < 2, statistic="proportion")[0]
    assert share.ci == pytest.approx(binomtest(1, 2).proportion_ci())
    frame = gp.Frame(sizes, strata=["large"] * 2 + ["small"] * 100)
    result = gp.exact(gp.Design(frame, {"large": 2, "small": 10}), pairs="none")
    whole = gp.estimate(result, ids % 2, ids=ids, statistic="proportion", domain=ids < 2)
    assert whole.ci == (0.5, 0.5) and not whole.notices


def test_a_domain_of_one_certainty_unit_has_a_total_but_no_interval_for_its_mean():
    sizes = np.array([900] + [10] * 100)
    ids = np.arange(9)
    mean, words = from_units(sizes[ids], ids, sizes, domain=ids == 0)
    assert mean.value == 900 and np.isnan(mean.ci).all() and "lies in one cluster" in words
    assert from_units(sizes[ids], ids, sizes, domain=ids == 0, statistic="total")[0].se == 0


@pytest.mark.notices("places-may-be-lost")
@pytest.mark.parametrize("rate", [0, 0.2])
def test_a_domain_that_fills_the_capital_is_told_so_unless_that_is_a_stratum(rate):
    ids = np.repeat(np.arange(10), 4)
    asked = {"ids": ids, "statistic": "mean", "stages": [gp.Stage(count="size")], "by": ids > 0}
    for strata, n in [(None, 10), (["capital"] + ["rest"] * 100, {"capital": 1, "rest": 9})]:
        frame = gp.Frame([900] + [10] * 100, strata=strata)
        result = gp.exact(gp.Design(frame, n, substitution=S(rule="none", rate=rate)), pairs="none")
        found, words = said(gp.estimate, result, np.arange(40) % 7, **asked)
        assert words.count("'y in False' was found in certainty clusters alone") == (not strata)
        assert found.ci[1][0] == pytest.approx(1.5 + t.ppf(0.975, 3) * found.se[0])


def test_a_part_of_a_capital_that_is_a_stratum_may_have_other_members():
    frame = gp.Frame([900] + [10] * 100, strata=["capital"] + ["rest"] * 100)
    result = gp.exact(gp.Design(frame, {"capital": 1, "rest": 9}), pairs="none")
    asked = {"ids": np.repeat(np.arange(10), 4), "stages": [gp.Stage(count="size")]}
    found = said(gp.estimate, result, range(40), domain=np.arange(40) < 3, **asked)[0]
    assert "certain-clusters-alone" in codes(found)


@pytest.mark.parametrize("statistic", ["total", "proportion"])
@pytest.mark.parametrize("rate", [0, 0.2])
def test_cases_that_lie_in_the_capital_alone_are_told_so(statistic, rate):
    design = gp.Design([900] + [10] * 100, 13, substitution=S(rule="none", rate=rate))
    result = said(gp.exact, design, pairs="none")[0]
    ids = np.r_[[0] * 100, np.repeat(range(1, 13), 4)]
    asked = {"ids": ids, "statistic": statistic, "stages": [gp.Stage(count="size")]}
    for last, told in [(0, True), (1, False)]:
        found = said(gp.estimate, result, (ids <= last) & (np.arange(148) % 2 > 0), **asked)[0]
        assert ("certain-clusters-alone" in codes(found)) == told
        assert ("rare-values" in codes(found)) == (statistic == "total" and bool(last))
    assert "certain-clusters-alone" not in codes(said(gp.estimate, result, ids * 0, **asked)[0])


@pytest.mark.notices("size-zero")
def test_a_census_of_the_units_that_can_be_drawn_has_no_error():
    result = gp.exact(gp.Design([5, 6, 0], 2), pairs="none")
    found = said(gp.estimate, result, [3, 4], ids=[0, 1])[0]
    assert found.se == 0 and "certain-clusters-alone" not in codes(found)


@pytest.mark.notices("places-may-be-lost")
@pytest.mark.parametrize("asked", [{}, {"statistic": "mean"}, {"adjust": "ratio"}], ids=str)
def test_certainty_units_that_alone_are_left_give_no_standard_error(asked):
    rule = S(rule="none", rate=[0, 0] + [0.4] * 100)
    result = gp.exact(gp.Design([900, 900] + [10] * 100, 5, substitution=rule), pairs="none")
    found, words = said(gp.estimate, result, [5, 6], ids=[0, 1], **asked)
    assert np.isnan(found.se) and "none of the units that were drawn at random" in words


@pytest.mark.notices("places-may-be-lost")
@pytest.mark.parametrize("collapse", [None, {"a": "b"}])
def test_nor_does_a_stratum_that_is_left_with_them(collapse):
    frame = gp.Frame([900, 900] + [10] * 200, strata=["a"] * 102 + ["b"] * 100)
    rule = S(rule="none", rate=[0, 0] + [0.4] * 200)
    result = gp.exact(gp.Design(frame, 5, substitution=rule), pairs="none")
    ids = np.array([0, 1, 110, 120, 130])
    asked = {"ids": ids, "by": ids > 1, "adjust": "ratio", "collapse": collapse}
    found, words = said(gp.estimate, result, [5, 6, 1, 2, 4], **asked)
    assert np.isnan(found.se).tolist() == [True, False] and "in 'a', none of the units" in words
    assert "certain-units-left" not in codes(found)
    whole = said(gp.estimate, result, [5, 6, 1, 2, 4], **asked | {"by": None})[0]
    assert whole.se > 0 and "certain-units-left" in codes(whole)


@pytest.mark.notices("places-may-be-lost")
def test_a_capital_that_alone_is_left_still_has_its_own_error():
    rule = S(rule="none", rate=[0] + [0.4] * 100)
    result = gp.exact(gp.Design([900] + [10] * 100, 4, substitution=rule), pairs="none")
    asked = {"ids": [0] * 6, "statistic": "mean", "stages": [gp.Stage(count="size")]}
    assert said(gp.estimate, result, range(6), domain=np.arange(6) > 0, **asked)[0].se > 0


def test_a_stratum_whose_drawn_units_have_no_rows_keeps_its_standard_error():
    result = gp.exact(gp.Design([900] + [10] * 100, 4), pairs="none")
    asked = {"ids": [0] * 4, "empty": [1, 2, 3], "stages": [gp.Stage(count="size")]}
    assert said(gp.estimate, result, range(4), **asked)[0].se > 0


@pytest.mark.parametrize(
    ("lost", "one_row", "told"),
    [("no", "no", True), ("no", "yes", False), ("vacant", "vacant", False)],
)
def test_clusters_in_which_nobody_responded_took_no_part(lost, one_row, told):
    frame = gp.Frame([900] + [10] * 200, strata=["a"] * 101 + ["b"] * 100)
    result = gp.exact(gp.Design(frame, 4), pairs="none")
    ids = np.repeat([0, 1, 2, 3, 110, 120, 130, 140], 5)
    data = pd.DataFrame({"id": ids, "y": np.arange(40) % 7, "b": ids > 100})
    data["done"] = np.where(np.isin(ids, [1, 2, 3]), lost, "yes")
    data.loc[5, "done"] = one_row
    asked = {"stages": ["count=size"], "respondent": "done=yes"}
    weights = said(gp.adjust, data, result, **asked, ineligible=(data.done == "vacant").values)[0]
    found = said(gp.estimate, weights, "y", statistic="mean", by="b", margins=True)[0]
    assert np.isnan(found.se).tolist() == [told, False, False]
    assert ("certain-units-left" in codes(found)) == told
