"""Replicate weights, in R and by Fay's formula."""

import json
import re
from pathlib import Path

import numpy as np
import pandas
import pyreadstat
import pytest
from helpers import S, cli, outside, r, rows_of
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import gpupps as gp
from gpupps.estimation.replicates import MOST, balanced_signs
from gpupps.tables.text import write_columns


def fay_variance(found, y):
    totals = (found.replicate_weights - found.weights[:, None]).T @ y
    return (totals**2).mean(axis=0) / (1 - found.fay_rho) ** 2


def test_the_signs_are_orthogonal_and_balanced():
    for least in [*range(80), *range(80, MOST, 7), MOST - 1]:
        signs = balanced_signs(least)
        order = signs.shape[1]
        assert least < order <= min(least + 16, MOST) and (np.abs(signs) == 1).all()
        assert (signs @ signs.T == order * np.eye(order - 1)).all() and not signs.sum(axis=1).any()


@pytest.mark.slow
@pytest.mark.notices(
    "few-degrees",
    "form-needs-fixed-size",
    "hansen-hurwitz",
    "hits-refuse-together",
    "impossible-pairs",
    "no-standard-error",
    "no-respondent",
    "places-may-be-lost",
    "size-gap",
    "small-units-missed",
    "taken-assumed",
)
@settings(max_examples=80)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["auto", "brewer", "wr", "successive"]),
    st.sampled_from(["sampford", "systematic", "with-replacement"]),
    st.integers(0, 2),
    st.fixed_dictionaries({}, optional={"adjust": st.just("ratio"), "collapse": st.just({1: 0})}),
    st.sampled_from([0, 0.2]),
)
def test_any_survey_has_its_variance_in_the_replicates(seed, form, method, depth, options, rate):
    rng = np.random.default_rng(seed)
    frame = gp.Frame(rng.integers(5, 40, 12), strata=np.arange(12) // 6)
    design = gp.Design(frame, n=3, method=method, substitution=S(rule="none", rate=rate))
    clusters = [name for name in gp.draw(design, seed=seed).ids if rng.random() >= rate]
    assume(clusters)
    hit, stages = (
        np.repeat(np.arange(len(clusters)), rng.integers(1, 7, len(clusters)) if depth else 1),
        [],
    )
    if depth == 2:
        stages.append(gp.Stage(ids=rng.integers(0, 3, len(hit)), count=5))
    if depth:
        stages.append(
            gp.Stage(count=9) if seed % 2 else gp.Stage(probability=rng.uniform(0.1, 1, len(hit)))
        )
    y, ids = rng.normal(5, 2, (len(hit), 2)), np.array(clusters)[hit]
    hit = hit if method == "with-replacement" else None
    options |= {"ids": ids, "stages": stages, "hit": hit, "variance": form}
    result = gp.exact(design)
    assume(not np.isnan(gp.estimate(result, y, **options).se).any())
    found = gp.estimate(result, y, replicate_weights=True, **options)
    assert fay_variance(found, y) == pytest.approx(found.variance, rel=1e-9)
    assert found.replicate_weights.min() > 0 and found.fay_rho >= 0.5
    assert found.replicate_weights.mean(axis=1) == pytest.approx(found.weights)


@pytest.mark.real_frames
def test_the_election_needs_40():
    rows, matrix = rows_of(outside("election-sample.csv")), rows_of(outside("election-joint.csv"))
    ids = [row["id"] for row in rows]
    joint = [[row[each] for each in ids] for row in matrix]
    result = gp.Inclusion.from_arrays([row["pi"] for row in rows], joint, ids=ids)
    found = gp.estimate(result, ids=ids, replicate_weights=True)
    assert found.replicate_weights.shape == (40, 40)
    kerry = np.array([float(row["Kerry"]) for row in rows])
    assert fay_variance(found, kerry) ** 0.5 == pytest.approx(2408090.521, abs=1e-3)


@pytest.mark.notices("negative-variance")
def test_negative_eigenvalues_are_dropped_with_a_notice():
    result = gp.exact(gp.Design([1, 2, 3, 4], n=2))
    with pytest.warns(gp.GpuppsWarning, match=r"adds about \d+\.\d+%"):
        found = gp.estimate(result, [1, 3], ids=[0, 2], variance="ht", replicate_weights=True)
    assert found.variance < 0 <= fay_variance(found, np.array([1, 3]))


@pytest.mark.slow
@pytest.mark.parametrize(("clusters", "each", "noise"), [(30, 40, 0.1), (600, 2, 0.065)])
def test_large_surveys_share_rows_without_bias(clusters, each, noise):
    rng = np.random.default_rng(1)
    result = gp.exact(gp.Design(np.ones(clusters + 2), n=clusters), pairs="none")
    ids, y = np.repeat(np.arange(clusters), each), rng.normal(0, 1, (clusters * each, 400))
    with pytest.warns(gp.GpuppsWarning, match="unbiased, and within about"):
        found = gp.estimate(result, y, ids=ids, stages=[gp.Stage(count=99)], replicate_weights=True)
    ratios = fay_variance(found, y) / found.variance
    assert found.replicate_weights.shape[1] <= MOST and ratios.std() < 1.2 * noise
    assert ratios.mean() == pytest.approx(1, abs=4 * noise / 400**0.5)
    if clusters < MOST:  # what is constant in a cluster varies at the first stage alone
        level = rng.normal(0, 1, clusters)[ids]
        exact = gp.estimate(result, level, ids=ids, stages=[gp.Stage(count=99)]).variance
        assert fay_variance(found, level) == pytest.approx(exact, rel=1e-9)


@pytest.mark.notices("impossible-pairs")
def test_no_replicates_where_there_is_no_variance():
    frame = gp.Frame([1, 2, 3, 4, 5, 6], strata=list("aaaabb"))
    result = gp.exact(gp.Design(frame, n={"a": 2, "b": 1}))
    with pytest.raises(gp.InputError, match="collapse={'b':"):
        gp.estimate(result, ids=[2, 3, 4], replicate_weights=True)


def write_survey(depth):
    rng = np.random.default_rng(depth)
    frame = gp.Frame([*rng.integers(20, 60, 23), 900], strata=np.arange(24) // 12)
    design = gp.Design(frame, n=4, method="sampford")
    sample = gp.draw(design, seed=1)
    gp.exact(design, sample=sample).save("run")
    ids = np.repeat(sample.ids, (1, 3, 6)[depth])
    columns = {"id": ids, "home": np.arange(len(ids)) // 2, "y": rng.gamma(2, 5, len(ids))}
    write_columns(Path("data.csv"), columns | {"odd name": ["007"] * len(ids)})
    stages = ([], ["count=size"], ["id=home,count=size", "probability=0.4"])[depth]
    return ["estimate", "data.csv", "--inclusion", "run", *(f"--stage={s}" for s in stages)]


@pytest.mark.slow
@pytest.mark.notices("few-degrees", "taken-assumed")
@pytest.mark.parametrize("depth", range(3))
def test_r_gives_our_standard_error_from_the_lines_that_we_print(depth):
    command = write_survey(depth)
    (ours,) = json.loads(cli(*command, "--y", "y", "--json").stdout)["estimates"]
    printed = cli(*command, "--replicate-weights", "--out", "weighted.csv").stdout
    lines = re.search(r"In R:\n(.*)In Stata:", printed, re.DOTALL)[1]
    theirs, _ = r(f"""data <- read.csv("weighted.csv"); {lines}
        e <- survey::svytotal(~y, design)
        show(coef(e), survey::SE(e), confint(e, df = {ours["interval_df"]}))
        show(survey::degf(design))""")
    # R has one df for all variables: the 7 clusters drawn at random, less their 2 strata.
    expected = [*(ours[name] for name in ("value", "se", "low", "high")), 5]
    np.testing.assert_allclose(theirs, expected, rtol=1e-9)
    assert depth or ours["interval_df"] == 5


@pytest.mark.notices("columns-renamed")
@pytest.mark.parametrize(
    ("suffix", "read"),
    [
        ("parquet", pandas.read_parquet),
        ("dta", pandas.read_stata),
        ("sav", lambda name: pyreadstat.read_sav(name)[0]),
        ("xpt", lambda name: pyreadstat.read_xport(name)[0]),
    ],
)
@pytest.mark.notices("few-degrees")
def test_each_format_holds_the_same(suffix, read):
    command = [*write_survey(1), "--y", "y", "--replicate-weights", "--json"]
    printed = json.loads(cli(*command, "--out", f"weighted.{suffix}").stdout)
    table = read(f"weighted.{suffix}")
    totals = table.filter(regex=r"^rep_\d+$").T @ table["y"] - table["final_weight"] @ table["y"]
    se = np.sqrt((totals**2).mean()) / (1 - printed["fay_rho"])
    assert len(totals) == printed["replicates"]
    assert se == pytest.approx(printed["estimates"][0]["se"], rel=1e-9)
    assert table["id"].tolist() == [row["id"] for row in rows_of("data.csv")]
    assert set(table["odd name" if suffix == "parquet" else "odd_name"]) == {"007"}


def test_an_earlier_output_gets_new_weights_and_no_stale_ones():
    command = write_survey(1)
    cli(*command, "--replicate-weights", "--out", "first.csv")
    Path("first.csv").replace("data.csv")
    cli(*command, "--out", "again.csv")
    assert list(rows_of("again.csv")[0]) == ["id", "home", "y", "odd name", "final_weight"]
