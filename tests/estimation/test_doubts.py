"""Notices of what a sample cannot show: small units, unmet neighbours and few clusters."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import S, codes, said
from scipy.stats import binomtest, t

import gpupps as gp
from bench.worlds import marked_ineligible

# 100 units of size 1 have a hundredth of the frame's size, and half its units.
SIZES = np.array([1] * 100 + list(range(51, 151)))
LARGE = np.arange(102, 200, 5)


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
    assert f"too high by about {(found.value - with_them) / margin:.1f} times" in words


@pytest.mark.parametrize("curve", [np.sqrt, np.log, np.ones_like])
def test_so_is_a_total_that_is_not_in_proportion_to_size(curve):
    found, words = from_large_units(curve(SIZES[LARGE] * 1.0) + 3, statistic="total")
    times = float(re.search(r"too low by about ([\d.]+)", words)[1])
    lacking = np.sum(curve(SIZES * 1.0) + 3) - found.value
    assert times == pytest.approx(lacking / (found.ci[1] - found.value), rel=0.25)


def test_calibrating_to_the_number_of_units_does_not_bring_the_small_ones_in():
    result = gp.exact(gp.Design(SIZES, 20, method="sampford"), pairs="none")
    data = pd.DataFrame({"id": LARGE, "y": SIZES[LARGE], "kind": "all"})
    weights = said(gp.adjust, data, result, calibrate={"kind": {"all": 200}})[0]
    for statistic, truth in [("mean", SIZES.mean()), ("total", SIZES.sum())]:
        found, words = said(gp.estimate, weights, "y", statistic=statistic)
        times = float(re.search(r"too high by about ([\d.]+)", words)[1])
        margin = found.ci[1] - found.value
        assert times == pytest.approx((found.value - truth) / margin, rel=0.1)


def test_sizes_of_0_count_as_the_size_that_they_were_drawn_with():
    sizes = np.where(SIZES > 1, SIZES, 0)
    result = gp.exact(gp.Design(sizes, 20, method="sampford", min_size=1), pairs="none")
    for ids, told in [(LARGE, True), (np.r_[0, LARGE[1:]], False)]:
        found = said(gp.estimate, result, sizes[ids], ids=ids, statistic="mean")[0]
        assert ("small-units-missed" in codes(found)) == told


def test_a_class_of_large_units_is_not_told_of_the_small_ones():
    words = from_large_units(SIZES[LARGE], by=np.where(LARGE < 170, "lesser", "greater"))[1]
    notice = words[words.index("The sample missed") :]
    assert "'y in lesser'" in notice and "greater" not in notice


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
    share = from_large_units(ids % 2, ids, sizes, domain=ids < 2, statistic="proportion")[0]
    assert share.ci == pytest.approx(binomtest(1, 2).proportion_ci())
    frame = gp.Frame(sizes, strata=["large"] * 2 + ["small"] * 100)
    result = gp.exact(gp.Design(frame, {"large": 2, "small": 10}), pairs="none")
    whole = gp.estimate(result, ids % 2, ids=ids, statistic="proportion", domain=ids < 2)
    assert whole.ci == (0.5, 0.5) and not whole.notices


@pytest.mark.parametrize(("largest", "told"), [(900, True), (10, False)])
def test_a_mean_of_few_units_beside_a_certain_one_is_called_biased(largest, told):
    sizes = np.array([largest] + [10] * 100)
    assert ("also be biased" in from_large_units(range(5), range(5), sizes)[1]) == told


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
    return design, *said(gp.exact, design, sample=sample, refusers="random", pairs="none")


@pytest.mark.slow
@pytest.mark.notices("samples-end-short")
def test_the_notice_of_unmet_ineligible_units_says_how_far_weights_can_be_off():
    design, result, words = with_ineligible("neighbour", 5)
    assert "up to 20% to be so" in words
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
