"""Intervals where a giant did not take part."""

import numpy as np
import pytest
from helpers import S, codes, said
from scipy.stats import t

import gpupps as gp

# The giant has half the size. Ten of the others are drawn, and none of those can refuse.
SIZES = np.array([7000] + [50, 90] * 50)
IDS = np.arange(1, 11)
LEVELS = np.array([7, 12, 9, 8, 11, 14, 10, 6, 13, 10])  # each unit's value for its size
Y = LEVELS * SIZES[IDS]
TOLD = "giant-allowed-for"
BY_CHANCE = S(rule="none", rate=[0.2] + [0] * 100)


def without_the_giant(y, ids=IDS, strata=None, n=11, rule=BY_CHANCE, **options):
    result = gp.exact(gp.Design(gp.Frame(SIZES, strata=strata), n, substitution=rule), pairs="none")
    return said(gp.estimate, result, y, ids=ids, **options)[0]


def reach(found, giants_share):
    """The margin, with the error of predicting one more cluster's level from ten."""
    error = giants_share * LEVELS.std(ddof=1) * np.sqrt(1 + 1 / 10)
    return t.ppf(0.975, found.interval_df) * np.hypot(found.se, error)


def test_a_plain_total_reaches_to_what_the_giant_would_add():
    found = without_the_giant(Y)
    usual = without_the_giant(Y, no_stretch=True)
    assert (found.value, found.se) == (pytest.approx(70_000), usual.se)
    assert found.ci == pytest.approx((usual.ci[0], 140_000 + reach(found, 7000)))
    assert "stretched" in found.table["flag"][0] and "stretched" not in usual.table["flag"][0]
    assert TOLD in codes(found) and TOLD not in codes(usual) and "giant-lost" in codes(usual)


def test_a_mean_of_units_takes_the_giant_as_one_unit_more():
    found = without_the_giant(Y, statistic="mean")
    units = found.weights.sum()
    shift = (70_000 - found.value) / units
    assert found.ci[1] == pytest.approx(found.value + shift + reach(found, 7000 / units))


def test_a_mean_of_people_allows_for_the_giants_own_level():
    rows = np.repeat(LEVELS, 2)
    given = {"ids": np.repeat(IDS, 2), "stages": [gp.Stage(count="size")], "statistic": "mean"}
    found = without_the_giant(rows, **given)
    assert found.ci == pytest.approx(10 + reach(found, 0.5) * np.array([-1, 1]))


def test_a_matched_total_allows_for_it_too():
    found = without_the_giant(Y, adjust="ratio")
    assert found.ci == pytest.approx(140_000 + reach(found, 7000) * np.array([-1, 1]))


def test_a_matched_domain_may_have_the_giant_or_may_only_have_been_scaled_up():
    found = without_the_giant(10 * SIZES[IDS], adjust="ratio", domain=IDS <= 5)
    margin = t.ppf(0.975, found.interval_df) * found.se
    assert 35_000 < margin < 70_000  # so the lower end would pass 0
    assert found.ci == pytest.approx((0, 35_000 + 70_000 + margin))


@pytest.mark.notices("never-drawn")
def test_a_known_refuser_is_allowed_for_only_where_the_size_puts_it_back():
    rule = S([0], rule="none")
    assert not {TOLD, "giant-lost"} & set(codes(without_the_giant(Y, rule=rule)))
    matched = without_the_giant(Y, rule=rule, adjust="ratio")
    assert {TOLD, "giant-lost"} <= set(codes(matched))
    assert matched.ci == pytest.approx(without_the_giant(Y, adjust="ratio").ci, rel=0.01)


def test_a_giants_own_stratum_that_matching_leaves_out_is_not_allowed_for():
    strata = ["own"] + ["rest"] * 100
    found = without_the_giant(Y, strata=strata, n={"own": 1, "rest": 10}, adjust="ratio")
    assert "no-respondent" in codes(found) and not {TOLD, "giant-lost"} & set(codes(found))


def test_the_whole_sample_shows_that_values_go_with_size_where_a_few_units_do_not():
    rows = np.isin(IDS, [4, 7, 9])  # their values are 720, 500 and 650
    assert TOLD in codes(without_the_giant(Y, domain=rows))


@pytest.mark.parametrize(
    "asked",
    [
        {"y": 50 + LEVELS, "statistic": "mean"},
        {"y": 50 + LEVELS},
        {"y": LEVELS > 9, "statistic": "proportion"},
        {"y": Y, "statistic": "median"},
    ],
    ids=["a mean score", "a total score", "a proportion", "a median"],
)
def test_a_giant_is_one_unit_of_many_where_values_do_not_go_with_size(asked):
    assert TOLD not in codes(without_the_giant(**asked))


@pytest.mark.parametrize(
    ("giants", "stretched"), [("a", [True, False, True]), ("own", [False, False, True])]
)
def test_only_domains_that_reach_the_giants_stratum_allow_for_it(giants, stretched):
    strata = [giants] + ["a"] * 50 + ["b"] * 50
    n = {"a": 6, "b": 5} if giants == "a" else {"own": 1, "a": 5, "b": 5}
    ids = np.r_[1:6, 52:57]
    found = without_the_giant(LEVELS * SIZES[ids], ids, strata, n, by=ids > 50, margins=True)
    assert list(found.ci[1] - found.value > 70_000) == stretched
