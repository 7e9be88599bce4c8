"""Notices of what a sample cannot show: unmet neighbours and few clusters."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import S, codes, from_units, said
from scipy.stats import t

import gpupps as gp
from bench.worlds import marked_ineligible


@pytest.mark.parametrize(
    ("clusters", "with_values", "told"),
    [(30, 8, True), (30, 9, False), (16, 8, False), (30, 0, False)],
)
def test_a_total_that_few_clusters_make_up_is_told_so(clusters, with_values, told):
    result = gp.exact(gp.Design([50] * 600, clusters), pairs="none")
    ids = np.repeat(np.arange(clusters), 3)
    asked = {"ids": ids, "stages": [gp.Stage(count="size")]}
    y = (ids < with_values) * -2.5
    assert ("rare-values" in codes(said(gp.estimate, result, y, **asked)[0])) == told
    assert "rare-values" not in codes(said(gp.estimate, result, y, statistic="mean", **asked)[0])


@pytest.mark.parametrize(("lost", "df"), [("no", 5), ("vacant", 19)])
def test_clusters_in_which_nobody_responded_lend_no_degrees_to_a_total(lost, df):
    ids = np.arange(100) // 5
    data = pd.DataFrame({"id": ids, "w": 10, "y": np.arange(100) % 7 + 1})
    given = {"respondent": ids < 6, "ineligible": (ids >= 6) & (lost == "vacant")}
    weights = said(gp.adjust, data, weight="w", cluster="id", **given)[0]
    found = said(gp.estimate, weights, "y")[0]
    assert found.interval_df == df and ("rare-values" in codes(found)) == (lost == "vacant")
    assert ("few-degrees" in codes(found)) == (lost == "no")


def test_a_cluster_with_weights_of_0_is_no_fault():
    ids = np.arange(40) // 4
    data = pd.DataFrame({"id": ids, "w": np.where(ids, 10, 0), "y": ids})
    weights = said(gp.adjust, data, weight="w", cluster="id")[0]
    with np.errstate(invalid="raise"):
        found = gp.estimate(weights, "y")
    assert found.se == pytest.approx(40 * np.std(range(10), ddof=1) * 10**0.5)


@pytest.mark.parametrize("statistic", ["proportion", "mean"])
@pytest.mark.parametrize("eligible", [2, 6, 14])
def test_ineligible_units_lend_no_degrees_to_a_mean(statistic, eligible):
    design = gp.Design([1] * 1000, 30, substitution=S(rule="none"))
    ids = gp.draw(design, seed=1).ids
    y = np.arange(30) % 2
    result = gp.weigh(design, gp.Sample(ids, ineligible=ids[eligible:]))
    found = said(gp.estimate, result, y[:eligible], ids=ids[:eligible], statistic=statistic)[0]
    asked = {"ids": ids, "statistic": statistic, "domain": np.arange(30) < eligible}
    as_domain = said(gp.estimate, gp.weigh(design, gp.Sample(ids)), y, **asked)[0]
    assert found.interval_df == pytest.approx(eligible - 1)
    assert found.ci == pytest.approx(as_domain.ci)


def test_the_hits_of_one_unit_are_one_cluster():
    result = gp.exact(gp.Design([900] + [10] * 60, 10, multiple_hits=True), pairs="none")
    ids = np.array([0] * 6 + [5, 20, 35, 50])
    found, words = said(gp.estimate, result, ids + 7, ids=ids, statistic="mean", by=ids > 0)
    assert np.isnan(found.se).tolist() == [True, False] and "lies in one cluster" in words


def test_a_total_is_not_called_rare_if_it_is_known_or_has_its_own_notice():
    data = pd.DataFrame({"w": 10, "kind": ["a"] * 3 + ["b"] * 27, "y": [1] * 3 + [0] * 27})
    data["id"] = range(30)
    weights = said(gp.adjust, data, weight="w", cluster="id")[0]
    assert codes(said(gp.estimate, weights, "y")[0]) == ["rare-values", "few-cases"]
    few = said(gp.estimate, weights, "y", domain=np.arange(30) < 8)[0]
    assert codes(few) == ["few-degrees", "few-cases"]
    totals = {"kind": {"a": 40, "b": 260}}
    known = said(gp.adjust, data, weight="w", cluster="id", calibrate=totals)[0]
    assert not said(gp.estimate, known, "y")[0].notices


def in_two_strata(y, **options):
    frame = gp.Frame([1] * 400, strata=np.arange(400) // 200)
    result = gp.exact(gp.Design(frame, 10, method="sampford"), pairs="none")
    ids = np.arange(20) // 10 * 200 + np.arange(20) % 10
    return said(gp.estimate, result, y, ids=ids, **{"statistic": "mean", **options})[0]


OTHERS = np.r_[10, 30, 50, 70, 20, 40, 80, np.arange(40, 60, 2)]
THREE = np.arange(20) < 3


@pytest.mark.parametrize("own", [[23, 25, 27], [56, 60, 64]])
def test_three_clusters_that_are_alike_take_the_spread_of_the_whole_sample(own):
    y = np.r_[own, OTHERS]
    found = in_two_strata(y, domain=THREE)
    within = np.sqrt((y[:10].var(ddof=1) + y[10:].var(ddof=1)) / 2) * min(own[1] / y.mean(), 1)
    assert found.interval_df == pytest.approx(2) and "outside it" in found.notices[0].text
    assert found.ci[1] - own[1] == pytest.approx(t.ppf(0.975, 18) * within / np.sqrt(3))
    assert in_two_strata(y, by=~THREE).ci[1][0] == pytest.approx(found.ci[1])


def test_that_at_most_doubles_their_interval():
    y = np.r_[59, 60, 61, OTHERS]
    alone = in_two_strata(np.where(THREE, y, np.nan), domain=THREE)
    assert np.ptp(in_two_strata(y, domain=THREE).ci) == pytest.approx(2 * np.ptp(alone.ci))


def test_a_code_that_the_question_leaves_out_lends_no_spread():
    y = np.r_[55, 60, 65, 9999, OTHERS[1:]]
    coded = in_two_strata(y, by=~THREE, domain=y < 9999)
    blank = in_two_strata(np.where(y < 9999, y, np.nan), by=~THREE, missing="omit")
    np.testing.assert_allclose(coded.ci, blank.ci)


@pytest.mark.parametrize("own", [[1, 1, 1], [0, 1, 1]])
def test_the_intervals_of_yes_and_no_mirror_each_other(own):
    y = np.r_[own, np.arange(17) % 4 == 0]
    yes, no = (in_two_strata(each, domain=THREE, statistic="proportion") for each in (y, 1 - y))
    assert yes.ci == pytest.approx((1 - no.ci[1], 1 - no.ci[0]))


def test_a_giant_that_might_have_refused_lends_no_spread():
    rule = S(rule="none", rate=[0.2] + [0] * 100)
    result = gp.exact(gp.Design([900] + [10] * 100, 11, substitution=rule), pairs="none")
    y = np.r_[9000, 36, 40, 44, np.arange(7) * 10]
    rows = np.isin(range(11), [1, 2, 3])
    found = said(gp.estimate, result, y, ids=range(11), statistic="mean", domain=rows)[0]
    assert found.ci[1] - 40 == pytest.approx(t.ppf(0.975, 9) * y[1:].std(ddof=1) / np.sqrt(3))


def test_four_clusters_keep_to_their_own_spread():
    y = np.r_[49, 50, 50, 51, np.arange(16) * 9]
    rows = np.arange(20) < 4
    alone = in_two_strata(np.where(rows, y, np.nan), domain=rows)
    assert in_two_strata(y, domain=rows).ci == pytest.approx(alone.ci)


@pytest.mark.parametrize(("largest", "told"), [(900, True), (10, False)])
def test_a_mean_of_few_units_beside_a_certain_one_is_called_biased(largest, told):
    sizes = np.array([largest] + [10] * 100)
    assert ("also be biased" in from_units(range(5), range(5), sizes)[1]) == told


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
    sample = marked_ineligible(final, first.ids[5 : 5 + ineligible])
    return (
        design,
        sample.ids,
        *said(gp.exact, design, sample=sample, refusers="random", pairs="none"),
    )


@pytest.mark.slow
@pytest.mark.notices("samples-end-short")
def test_the_notice_of_unmet_ineligible_units_says_how_far_weights_can_be_off():
    design, ids, result, words = with_ineligible("neighbour", 5)
    assert "up to 20% to be so" in words
    assert "up to 20% to be so" in said(gp.estimate, result, range(len(ids)), ids=ids)[1]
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
    assert "ineligible-at-random" not in codes(with_ineligible(rule, ineligible)[2])


@pytest.mark.slow
@pytest.mark.parametrize(("refusing", "told"), [("A", True), ("B", False)])
def test_ineligible_units_matter_only_in_a_stratum_with_refusals(refusing, told):
    frame = gp.Frame([1] * 1000, strata=np.repeat(list("ABCDE"), 200))
    design = gp.Design(frame, 10, method="systematic", substitution=S(rule="neighbour"))
    first = gp.draw(design, seed=1)
    final = gp.substitute(design, first.refuse(first.ids["AB".index(refusing) * 10 :][:3]))
    sample = marked_ineligible(final, first.ids[7:10])
    for cells in (None, ["one"] * 200 + ["other"] * 800):
        given = {"sample": sample, "refusers": "random", "pairs": "none", "cells": cells}
        assert ("in the stratum 'A' to be so" in said(gp.exact, design, **given)[1]) == told
