"""Surveys in which the model of refusal is strained, and what the user is then told."""

import json
import re

import numpy as np
import pyreadstat
import pytest
from helpers import ROOT, S, cli, said
from scipy.stats import binom, t

import gpupps as gp
from bench.worlds import field

STORED = ROOT / "tests" / "stored" / "surveys"


def weighed(design, sample, **options):
    return said(gp.weigh, design, sample, precision=0.01, seed=1, **options)


def test_under_redraw_the_rate_is_that_of_the_first_selected():
    design = gp.Design([5000] + [100] * 99, 20, method="systematic")
    first = gp.draw(design, seed=1)
    final = gp.substitute(design, first.refuse(first.ids[1:9]), seed=2)
    assert weighed(design, final)[0].pi[0] == pytest.approx(0.6, abs=0.01)


@pytest.mark.slow
def test_a_giant_that_refused_is_named_and_the_cure_matches_the_size():
    sizes = np.array([30_000] + [350] * 200)
    design = gp.Design(sizes, 20, substitution=S(rule="rounds"))
    sample = field(design, sizes > 350, 1)
    result, at_weighing = weighed(design, sample)
    y = {"y": sizes[list(map(int, sample.ids))], "ids": sample.ids}
    plain, notices = said(gp.estimate, result, **y)
    share = f"The weights stand for {plain.value / 100_000:.1%} of the size"
    assert plain.value < 75_000 and share in at_weighing and share in notices
    assert "adjust='ratio'" in notices and "30.0% of the frame's size" in notices
    matched, notices = said(gp.estimate, result, **y, adjust="ratio")
    assert matched.value == pytest.approx(100_000) and "weights stand for" not in notices


@pytest.mark.parametrize(
    ("given", "refusals", "words"),
    [
        ({"rate": 0.05}, 15, "is 5.0%, but 15 of the 30 units"),
        ({"rate": 0.6}, 2, "is 60.0%, but 2 of the 30 units"),
        ({"count": 15}, 2, "count is 15, but the sample has 2 refusals"),
    ],
)
def test_a_rate_or_count_that_the_sample_contradicts(given, refusals, words):
    sample = gp.Sample(range(30), refused=range(refusals))
    design = gp.Design([1] * 300, 30, substitution=S(rule="none", **given))
    assert words in weighed(design, sample)[1]
    assert words in said(gp.simulate, design, 9, sample=sample, refusers="random")[1]
    cured = weighed(gp.Design([1] * 300, 30, substitution=S(rule="none")), sample)[0]
    assert cured.weights[list(map(int, sample.ids))].sum() == pytest.approx(300)


def test_rates_that_are_wrong_by_stratum_but_right_overall():
    frame = gp.Frame([1] * 400, strata=["a"] * 200 + ["b"] * 200)
    sample = gp.Sample([*range(40), *range(200, 240)], refused=range(24))
    notices = weighed(gp.Design(frame, 40, substitution=S(rule="none", rate=0.3)), sample)[1]
    assert "24 of the 40 units in the stratum 'a'" in notices


@pytest.mark.slow
def test_a_right_rate_is_seldom_doubted():
    design = gp.Design([1] * 300, 40, method="systematic", substitution=S(rule="none", rate=0.3))
    doubted = [
        "hardly chance" in weighed(design, gp.Sample(range(40), refused=range(count)))[1]
        for count in range(40)
    ]
    assert 0 < binom.pmf(range(40), 40, 0.3) @ doubted < 0.01


@pytest.mark.slow
@pytest.mark.notices("rates-taken-as-known", "ratio-bias")
def test_estimated_rates_leave_a_plain_total_as_it_was_and_name_the_cure():
    design = STORED / "firms.csv", "--id", "firm", "--n", 24, "--rule", "none"
    told = cli("weigh", *design, "--sample", STORED / "firms_sample.csv", "--out", "run").stderr
    assert "end short" not in told
    ask = (
        "estimate",
        STORED / "firms_data.csv",
        "--id",
        "firm",
        "--inclusion",
        "run",
        "--y",
        "wages",
    )
    plain, matched = cli(*ask), cli(*ask, "--adjust", "ratio", "--json")
    assert "311,620" in plain.stdout and "37,074" in plain.stdout and "0.0%" not in plain.stdout
    assert "takes them as known" in plain.stderr and "--adjust ratio" in plain.stderr
    assert json.loads(matched.stdout)["estimates"][0]["se"] == pytest.approx(5100, rel=0.05)
    assert "takes them as known" not in matched.stderr + cli(*ask, "--statistic", "mean").stderr


@pytest.mark.slow
@pytest.mark.notices("rates-taken-as-known", "thin-cell")
def test_an_island_that_might_have_refused_has_a_variance():
    design = STORED / "take_all.csv", "--stratum", "stratum", "--n", "Main=10,Isle=1"
    sample = "--sample", STORED / "take_all_sample.csv"
    cli("weigh", *design, "--rule", "none", *sample, "--out", "run")
    result = gp.load("run")
    ids, y = np.loadtxt(STORED / "take_all_data.csv", str, delimiter=",", skiprows=1).T
    on_isle = np.isin(ids, result.ids[result.design.frame.strata == "Isle"])
    whole = gp.estimate(result, y.astype(float), ids=ids)
    main = gp.estimate(result, y.astype(float) * ~on_isle, ids=ids)
    (pi,), (value,) = result.pi[np.isin(result.ids, ids[on_isle])], y[on_isle].astype(float)
    assert whole.variance == pytest.approx(main.variance + (1 - pi) * (value / pi) ** 2)


@pytest.mark.notices("few-degrees", "ineligible-has-rows")
def test_ineligible_units_that_have_rows_count_for_nothing():
    result = gp.weigh(gp.Design([1] * 50, 10), gp.Sample(range(10), ineligible=[0, 1]))
    found, notices = said(gp.estimate, result, [100] * 10, ids=range(10))
    bare = gp.estimate(result, [100] * 8, ids=range(2, 10))
    assert (found.value, found.se) == pytest.approx((4000, bare.se))
    assert "'0', '1' is marked as ineligible" in notices
    mean = gp.estimate(result, [5, 5] + [100] * 8, ids=range(10), statistic="mean")
    assert mean.value == pytest.approx(100)


@pytest.mark.notices("no-respondent")
def test_strata_with_no_respondent_are_stood_in_for_where_rates_are_pooled():
    frame = gp.Frame([1] * 200, strata=np.arange(200) // 20)
    drawn = [20 * stratum + at for stratum in range(10) for at in (0, 1)]
    sample = gp.Sample(drawn, refused=drawn[:6])
    result = weighed(gp.Design(frame, 2, substitution=S(rule="none")), sample)[0]
    found, notices = said(gp.estimate, result, [1] * 14, ids=sample.ids)
    assert found.value == pytest.approx(200) and "as one of the other strata" not in notices
    assert "100.0% of the whole frame's size, and 142.9% of their own" in notices
    assert gp.estimate(result, [1] * 14, ids=sample.ids, adjust="ratio").value == pytest.approx(140)


def test_no_cases_in_clusters():
    result = gp.exact(gp.Design([200] * 3000, 30), pairs="none")
    given = {"ids": np.arange(600) // 20, "stages": [gp.Stage(count=200)]}
    found, notices = said(gp.estimate, result, [0] * 600, statistic="proportion", **given)
    assert found.ci[1] == pytest.approx(0.006, abs=2e-4) and "clusters allow 11.6%" in notices


@pytest.mark.slow
@pytest.mark.notices("size-zero")
def test_sizes_of_zero_are_counted_and_the_cure_works():
    design = STORED / "no_beds.csv", "--id", "clinic", "--n", 10
    drawn = cli("draw", *design, "--seed", 1, "--out", "sample.csv")
    ids = gp.read_sample("sample.csv").ids
    cli("weigh", *design, "--sample", "sample.csv", "--out", "run")
    for notices in (drawn.stderr, said(gp.estimate, gp.load("run"), range(10), ids=ids)[1]):
        assert "15 units of 60" in notices and re.search("min[-_]size", notices)
    assert "never be drawn" not in cli("draw", *design, "--min-size", 5, "--seed", 1).stderr


def test_a_capital_does_not_lend_its_degrees_of_freedom():
    rng = np.random.default_rng(1)
    result = gp.exact(gp.Design([4000] + [100] * 60, 5))
    ids = np.repeat(range(5), [100, 8, 8, 8, 8])
    y = rng.normal(100, 30, len(ids)) + 20 * ids
    found, notices = said(gp.estimate, result, y, ids=ids, stages=[gp.Stage(count="size")])
    assert "under 8 degrees of freedom" in notices
    inside = 4000**2 * (1 - 100 / 4000) * y[:100].var(ddof=1) / 100
    df = found.variance**2 / (inside**2 / 99 + (found.variance - inside) ** 2 / 3)
    assert 3 < df < 5 and found.interval_df == pytest.approx(df)
    assert (found.df, found.domain_df, found.design_df) == (int(df), int(df), 3)
    assert type(found.df) is type(found.domain_df) is int
    assert found.ci[1] - found.value == pytest.approx(t.ppf(0.975, df) * found.se)


@pytest.mark.notices("small-domain")
def test_the_interval_of_a_small_domains_mean():
    result = gp.exact(gp.Design([100] * 200, 20), pairs="none")
    ids, y = np.repeat(range(20), 5), np.random.default_rng(1).normal(50, 9, 100)
    inside = np.isin(range(100), [0, 1, 2, 3, 4, 5, 6, 10, 15])
    given = {"ids": ids, "stages": [gp.Stage(count="size")], "statistic": "mean"}
    found = gp.estimate(result, y, domain=inside, **given)
    shares = np.array([5, 2, 1, 1]) / 9
    errors = np.bincount(ids[inside], y[inside] - y[inside].mean()) / 9
    df, spread = 1 / (shares @ shares) - 1, np.linalg.norm(errors / (1 - shares))
    assert found.ci[1] - found.value == pytest.approx(t.ppf(0.975, df) * spread)
    alone, notices = said(gp.estimate, result, y, domain=ids == 3, **given)
    assert np.isnan(alone.ci).all() and "no interval" in notices


def test_ineligible_units_do_not_stand_for_a_stratum_whose_others_refused():
    frame = gp.Frame([1] * 80, strata=["A"] * 40 + ["B"] * 40)
    sample = gp.Sample([*range(8), *range(40, 48)], range(40, 44), ineligible=range(44, 48))
    result = weighed(gp.Design(frame, 8, substitution=S(rule="none")), sample)[0]
    found, notices = said(gp.estimate, result, range(8), ids=range(8), adjust="ratio")
    assert "'B' has no respondent" in notices and found.uncovered == pytest.approx(0.5)
    assert "'B' has no respondent" in said(gp.estimate, result, range(8), ids=range(8))[1]


def test_a_gap_in_size_names_the_stratum_that_is_lost():
    frame = gp.Frame([1] * 80, strata=["A"] * 40 + ["B"] * 40)
    design = gp.Design(frame, {"A": 8, "B": 2}, substitution=S(rule="none"))
    words = weighed(design, gp.Sample([*range(8), 40, 41], [40, 41]))[1]
    assert "stand for 50.0%" in words and "No unit of 'B' took part" in words


def test_two_strata_with_no_respondent_are_named_together():
    frame = gp.Frame([1] * 120, strata=["A"] * 40 + ["B"] * 40 + ["C"] * 40)
    lost = [*range(40, 48), *range(80, 88)]
    design = gp.Design(frame, 8, substitution=S(rule="none", rate=0.6))
    result = weighed(design, gp.Sample([*range(8), *lost], lost))[0]
    found, notices = said(gp.estimate, result, range(8), ids=range(8), adjust="ratio")
    assert "The strata 'B', 'C' have no respondent" in notices
    assert found.uncovered == pytest.approx(2 / 3)
    assert "and are 66.7% of" in said(gp.estimate, result, range(8), ids=range(8))[1]


@pytest.mark.slow
@pytest.mark.notices("stata-usage")
def test_matching_thin_strata_with_ineligible_units_is_called_biased():
    frame = gp.Frame([1] * 80, strata=np.arange(80) // 20)
    drawn = [20 * stratum + at for stratum in range(4) for at in range(4)]
    sample = gp.Sample(drawn, refused=[0, 20], ineligible=[40])
    result = weighed(gp.Design(frame, 4, substitution=S(rule="none")), sample)[0]
    ids = [name for name in sample.ids if name != "40"]
    for adjust in (None, "ratio"):
        assert (
            "percent too small" in said(gp.estimate, result, range(13), ids=ids, adjust=adjust)[1]
        )
    result.save("run")
    cli("export", "run", "--to", "stata", "--out", "run.dta")
    assert pyreadstat.read_dta("run.dta")[0].weight[40] == 0 < result.weights[40]


def capital_and_towns(rate):
    frame = gp.Frame([4000] + [100] * 60, strata=["capital"] + ["towns"] * 60)
    result = gp.exact(
        gp.Design(frame, {"capital": 1, "towns": 5}, substitution=S(rule="none", rate=rate))
    )
    ids = np.repeat(range(5), [100, 8, 8, 8, 8])
    y = np.random.default_rng(1).normal(5, 2, len(ids))
    return result, y, {"ids": ids, "stages": [gp.Stage(count="size")]}


@pytest.mark.notices("few-degrees", "places-may-be-lost", "small-domain")
@pytest.mark.parametrize("asked", [{"statistic": "mean"}, {"adjust": "ratio"}])
def test_a_capital_that_might_have_refused_keeps_the_variance_within_it(asked):
    result, y, given = capital_and_towns(0.2)
    found = gp.estimate(result, y, by=np.where(given["ids"], "towns", "capital"), **given, **asked)
    se = np.sqrt((1 - 100 / 4000) * y[:100].var(ddof=1) / 100) * (4000 if "adjust" in asked else 1)
    assert (found.se[0], found.domain_df[0]) == (pytest.approx(se), 99)


def test_a_domain_that_is_found_in_a_certainty_cluster_alone():
    result, y, given = capital_and_towns(0)
    for rows, told in [(20, True), (100, False), (104, False)]:
        notices = said(gp.estimate, result, y, domain=np.arange(len(y)) < rows, **given)[1]
        assert ("certainty clusters alone" in notices) == told


@pytest.mark.parametrize(("units", "is_short"), [(150, True), (600, False)])
def test_a_short_list_drawn_in_its_order_gets_a_notice(units, is_short):
    design = gp.Design(50 + np.arange(units) * 7 % 23, 24, method="systematic")
    ids = gp.draw(design, seed=1).ids
    found = said(gp.estimate, gp.exact(design, pairs="none"), range(24), ids=ids)[0]
    assert [each.code for each in found.notices] == ["few-starts"] * is_short


def in_four_strata(y, domain):
    frame = gp.Frame([1] * 400, strata=np.arange(400) // 100)
    result = gp.exact(gp.Design(frame, 5, method="sampford"), pairs="none")
    ids = np.arange(20) // 5 * 100 + np.arange(20) % 5
    return said(gp.estimate, result, y, ids=ids, statistic="mean", domain=domain)[0]


def test_what_strata_differ_by_does_not_widen_a_small_domains_interval():
    rows = np.arange(20)
    alike, apart = (in_four_strata(rows % 7 + gap * (rows // 5), rows < 10) for gap in (0, 100))
    assert np.ptp(apart.ci) == pytest.approx(np.ptp(alike.ci))
    assert 1 < np.ptp(apart.ci) / (53.92 - 50.88) < 1.2  # R's svymean


def test_a_small_domains_interval_is_never_narrower_than_the_usual_one():
    found = in_four_strata(np.arange(20) % 7, np.isin(np.arange(20), [0, 1, 5, 10, 15]))
    assert found.ci == pytest.approx((-7.59, 11.59), abs=0.01)  # t on 5 clusters less 4 strata
    assert [each.code for each in found.notices] == ["few-degrees"]
