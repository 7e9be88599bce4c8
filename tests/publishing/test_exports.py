"""Exports and the report, in the programs that they are for."""

import json
import re
from pathlib import Path

import numpy as np
import pyreadstat
import pytest
from helpers import SEVEN, S, city, cli, r, run, sheet_rows, tool

import gpupps as gp
from gpupps.tables.text import write_columns

MARKUP = '<img src=x onerror="document.title=1">'
IDS = ["007", "07", "NA", "=1+1", 'a "b", c', "Zoé", MARKUP, "$\\x$", "'@x", "100000", "k", "l"]


@pytest.fixture
def result():
    frame = gp.Frame([*SEVEN, 90, 3, 4, 5, 6], ids=IDS, strata=list("aaaaaaabbbbb"))
    design = gp.Design(frame, n={"a": 4, "b": 3}, substitution=S(["k"]))
    with pytest.warns(gp.GpuppsWarning, match="can never be drawn into"):
        found = gp.simulate(design, 10**5, seed=1)
    found.save("run")
    return found


def write_data(**columns):
    write_columns(Path("data.csv"), columns)


LOAD = """suppressMessages(library(survey)); source("r/gpupps.R", chdir = TRUE)
data <- read.csv("%s", colClasses = c(code = "character"), na.strings = "", encoding = "UTF-8")
design <- gpupps_design(data, id = "code")\n"""


@pytest.mark.notices("few-degrees", "never-drawn", "pairs-too-noisy", "ratio-bias", "size-gap")
@pytest.mark.slow
@pytest.mark.notices("uneven-weights")
def test_r_agrees_on_one_row_a_cluster(result):
    ids, y, x, group = (
        [IDS[at] for at in (8, 3, 0, 7, 4, 9, 2)],
        [3, 1, 4, 15, 9, 2, 6],
        [2, 7, 1, 8, 2, 8, 1],
        list("uvuvuvv"),
    )
    write_data(code=ids, y=y, x=x, group=group)
    cli("export", "run", "--to", "r", "--out", "r")
    calls = [
        "svytotal(~y, design)",
        "svymean(~y, design)",
        "svyratio(~y, ~x, design)",
        'svytotal(~I(y * (group == "u")), design)',
    ]
    theirs, _ = r(
        LOAD % "data.csv" + "".join(f"e <- {call}; show(coef(e), SE(e))\n" for call in calls)
    )
    ours = [
        gp.estimate(result, y, ids=ids, **given)
        for given in (
            {},
            {"statistic": "mean"},
            {"statistic": "ratio", "denominator": x},
            {"by": group},
        )
    ]
    expected = [np.ravel(number)[0] for each in ours for number in (each.value, each.se)]
    np.testing.assert_allclose(theirs, expected, rtol=1e-9)
    theirs, _ = r(LOAD % "data.csv" + "show(deff(svymean(~y, design, deff = TRUE)), degf(design))")
    assert theirs == pytest.approx([ours[1].deff, ours[1].df], rel=1e-9)


@pytest.mark.notices("few-degrees", "never-drawn", "size-gap")
@pytest.mark.slow
def test_r_agrees_on_one_row_a_person(result):
    write_data(
        code=[IDS[at] for at in (8, 3, 0, 7, 4, 9, 2)] * 2,
        y=np.arange(14) ** 2 % 11,
        p=[0.1, 0.2] * 7,
    )
    printed = cli(
        "estimate",
        "data.csv",
        "--inclusion",
        "run",
        "--id",
        "code",
        "--y",
        "y",
        "--stage",
        "probability=p",
        "--variance",
        "wr",
        "--out",
        "final.csv",
        "--json",
    )
    (ours,) = json.loads(printed.stdout)["estimates"]
    cli("export", "run", "--to", "r", "--out", "r")
    theirs, said = r(
        LOAD % "final.csv" + "e <- svytotal(~y, design, deff = TRUE); show(coef(e), SE(e), deff(e))"
    )
    np.testing.assert_allclose(theirs, [ours["value"], ours["se"], ours["deff"]], rtol=1e-9)
    assert "with-replacement" in said and "too small or too large" in said


def in_r(result, file):
    result.save("run")
    cli("export", "run", "--to", "r", "--out", "r")
    return r(LOAD % file + "e <- svytotal(~y, design); show(coef(e), SE(e))")


LOSING = S(rule="none", rate=0.2)


@pytest.mark.notices("few-starts", "impossible-pairs", "pairs-too-noisy", "places-may-be-lost")
@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "replicates", "form"),
    [
        ({"method": "sampford", "substitution": LOSING}, 0, "syg+size"),
        ({"method": "sampford", "substitution": LOSING}, 999, "brewer+size"),
        (
            {"method": "systematic", "order": [3, 1, 4, 1, 5, 9, 2], "substitution": LOSING},
            0,
            "successive",
        ),
        ({"method": "with-replacement", "substitution": LOSING}, 0, "wr"),
    ],
)
def test_r_takes_the_form_that_auto_does(options, replicates, form):
    design = gp.Design([7, 8, 9, 10, 11, 12, 13], n=4, **options)
    result = gp.simulate(design, replicates, seed=1) if replicates else gp.exact(design)
    ids, y = [2, 0, 5], [3, 14, 9]
    write_data(code=ids, y=y)
    ours = gp.estimate(result, y, ids=ids)
    assert ours.form == form
    np.testing.assert_allclose(in_r(result, "data.csv")[0], [ours.value, ours.se], rtol=1e-9)


@pytest.mark.notices("impossible-pairs")
@pytest.mark.slow
@pytest.mark.parametrize("people", [1, 2])
def test_r_goes_on_past_a_stratum_of_one_cluster(people):
    frame = gp.Frame([1, 1, 1, 1, 5, 5], strata=list("aaaabb"))
    ids, y = np.repeat([0, 1, 4], people), np.repeat([1, 4, 9], people)
    write_data(code=ids, y=y, final_weight=np.full(len(y), 2 / people))
    theirs, said = in_r(gp.exact(gp.Design(frame, n={"a": 2, "b": 1})), "data.csv")
    np.testing.assert_allclose(theirs, [28, 6 if people == 2 else 6 * 0.5**0.5])
    assert "too small" in said and "--collapse" in said


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sizes", "weights", "expected"),
    [
        ([90, 1, 1, 1, 1], [1.5, 3, 3], [40.5, 15]),
        ([1, 1, 1], [1, 1, 1], [14, 0]),
        ([1, 1, 1], [2, 2, 2], [28, 0]),
    ],
)
def test_r_takes_adjusted_weights_and_certainty_units(sizes, weights, expected):
    write_data(code=[0, 1, 2], y=[1, 4, 9], final_weight=weights)
    theirs, _ = in_r(gp.exact(gp.Design(sizes, n=3)), "data.csv")
    np.testing.assert_allclose(theirs, expected, atol=1e-9)


@pytest.mark.notices("few-degrees", "never-drawn", "size-gap", "stata-usage")
@pytest.mark.slow
def test_the_stata_advice_gives_our_with_replacement_error(result):
    """R stands in for Stata, with its counterpart of singleunit(certainty)."""
    said = cli("export", "run", "--to", "stata", "--out", "weights.dta").stderr
    assert all(text in said for text in ("singleunit(certainty)", "id is text", "a person"))
    ids, y = [IDS[at] for at in (8, 3, 0, 7, 4, 9, 2)], [3, 1, 4, 15, 9, 2, 6]
    table = pyreadstat.read_dta("weights.dta")[0].set_index("id").loc[ids]
    table.assign(y=y).to_csv("merged.csv", index=False)
    theirs, _ = r("""options(survey.lonely.psu = "certainty"); data <- read.csv("merged.csv")
        design <- survey::svydesign(~psu, NULL, ~variance_stratum, weights = ~weight, data = data)
        e <- survey::svytotal(~y, design); show(coef(e), survey::SE(e))""")
    ours = gp.estimate(result, y, ids=ids, variance="wr")
    np.testing.assert_allclose(theirs, [ours.value, ours.se], rtol=1e-9)


@pytest.mark.notices("impossible-pairs")
@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "function", "tolerance"),
    [  # R stops revising sizes at 1e-6
        ("sampford", "UPsampfordpi2", 1e-10),
        ("conditional-poisson", "UPmaxentropypi2", 1e-5),
        ("tille", "UPtillepi2", 1e-10),
        ("systematic", "UPsystematicpi2", 1e-10),
    ],
)
def test_exact_values_agree_with_rs_sampling(method, function, tolerance):
    sizes = city().frame.sizes
    theirs, _ = r(
        f"library(sampling); x <- c({str(sizes.tolist())[1:-1]})\n"
        f"show({function}(inclusionprobabilities(x, 10)))"
    )
    np.testing.assert_allclose(
        gp.exact(gp.Design(sizes, n=10, method=method)).joint.ravel(), theirs, atol=tolerance
    )


def test_xlsx_keeps_ids_as_text(result):
    cli("export", "run", "--to", "xlsx", "--out", "weights.xlsx")
    rows = sheet_rows("weights.xlsx", "units")[1:]
    assert [row[0] for row in rows] == IDS == sheet_rows("weights.xlsx", "joint")[0][1:]
    assert [row[4] for row in rows] == pytest.approx(result.pi, rel=1e-15)


@pytest.mark.notices("stata-usage")
def test_stata_and_pandas(result):
    assert (
        "cannot take joint" in cli("export", "run", "--to", "stata", "--out", "weights.dta").stderr
    )
    for table in (pyreadstat.read_dta("weights.dta")[0], result.to_pandas()):
        assert table["id"].tolist() == IDS
        np.testing.assert_array_equal(table["weight"], result.weights)


@pytest.mark.slow
def test_the_report_in_a_browser(result):
    cli("report", "run", "--out", "report.html")
    flags = [
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--user-data-dir=profile",
    ]
    page = run(
        tool("chromium"), *flags, "--dump-dom", Path("report.html").resolve().as_uri()
    ).stdout
    assert "<title>Inclusion probabilities</title>" in page
    assert "<td>&lt;img src=x" in page
    assert re.findall(r'<\w+[^>]* (?:src|href)="?(.{5})', page) == ["data:", "data:"]
    assert "seed=1" in page


@pytest.mark.slow
@pytest.mark.notices("never-drawn", "pairs-too-noisy", "pairs-unseen", "units-unseen")
def test_the_report_of_a_large_frame_is_small():
    design = gp.Design(np.random.default_rng(1).lognormal(0, 1.5, 4600), n=40, substitution=S([1]))
    gp.simulate(design, 20_000, seed=1, pairs=range(600)).save("large")
    cli("report", "large", "--out", "report.html")
    assert Path("report.html").stat().st_size < 3e6


@pytest.mark.slow
@pytest.mark.notices("few-degrees", "ratio-bias", "uneven-weights")
@pytest.mark.parametrize("method", ["randomized-systematic", "systematic", "with-replacement"])
def test_r_counts_an_ineligible_unit_as_a_zero_and_misses_an_absent_one(method):
    design = gp.Design(10 + 7 * np.arange(30) % 13, 5, method=method)
    ids, y = ["5", "17", "22", "29"], [190, 125, 200, 185]
    gp.weigh(design, gp.Sample([*ids, 11], ineligible=[11])).save("run")
    cli("export", "run", "--to", "r", "--out", "r")
    write_data(code=ids, y=y)
    theirs, said = r(LOAD % "data.csv" + "show(SE(svytotal(~y, design)), SE(svymean(~y, design)))")
    ours = [gp.estimate(gp.load("run"), y, ids=ids, statistic=s).se for s in ("total", "mean")]
    assert theirs == pytest.approx(ours, rel=1e-9) and "lack" not in said
    write_data(code=ids[1:], y=y[1:])
    assert "that the data lack" in r(LOAD % "data.csv")[1]
