"""Tables, quantiles, several answers, and the comparison with other weights."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, S, cli, r, rows_of, sheet_rows

import gpupps as gp
from gpupps.model.notices import muted

DATA = ROOT / "tests" / "stored" / "surveys"
COLUMNS = "statistic estimate se low high cv deff n weighted_n df flag"


@pytest.fixture
def weights(in_empty_folder):
    data = pd.read_csv(DATA / "interviews.csv").query("result == 'complete'")
    data.to_csv("data.csv", index=False)
    return gp.adjust(
        "data.csv", weight="weight", cluster="cluster", stratum="stratum", out="weighted"
    )


R_DESIGN = """
    data <- read.csv("data.csv")
    d <- survey::svydesign(~cluster, strata = ~stratum, weights = ~weight, data = data)
"""


@pytest.mark.slow
@pytest.mark.notices("few-degrees", "small-domain")
def test_cells_and_margins_are_those_of_r(weights):
    table = gp.estimate(
        weights, "income", statistic="mean", by=["age", "sex"], margins=True
    ).to_pandas()
    assert list(table) == ["variable", "category", "age", "sex", *COLUMNS.split()]
    assert list(table.age + table.sex) == [
        a + s for a in ("18-34", "35-54", "55+", "All") for s in ("F", "M", "All")
    ]
    theirs, _ = r(R_DESIGN + """
        for (a in c("18-34", "35-54", "55+", "All")) for (s in c("F", "M", "All")) {
          own <- subset(d, (a == "All" | age == a) & (s == "All" | sex == s))
          x <- survey::svymean(~income, own, deff = TRUE)
          show(x, survey::SE(x), survey::deff(x), nrow(own), sum(weights(own)))
        }
    """)  # fmt: skip
    assert table[["estimate", "se", "deff", "n", "weighted_n"]].to_numpy().ravel() == pytest.approx(
        theirs
    )
    assert list(table.flag.str.contains("few rows")) == list(table.n < 30)


@pytest.mark.slow
def test_quantiles_and_their_intervals_are_those_of_r(weights):
    found = gp.estimate(weights, "income", quantile=[0.1, 0.5, 0.9])
    theirs, _ = r(
        R_DESIGN + 'show(survey::svyquantile(~income, d, c(0.1, 0.5, 0.9), qrule = "math")$income)'
    )
    assert np.ravel([found.value, *found.ci, found.se]) == pytest.approx(theirs)
    median = gp.estimate(weights, "income", statistic="median")
    assert (median.value[0], median.se[0]) == (found.value[1], found.se[1])


def test_auto_and_patterns(weights):
    table = gp.estimate(weights, ["s*", "income"], statistic="auto").to_pandas()
    assert list(zip(table.variable, table.category, table.statistic, strict=True)) == [
        *(
            (name, each, "proportion")
            for name, own in (("stratum", "NS"), ("sex", "FM"), ("smokes", [""]))
            for each in own
        ),
        ("income", "", "mean"),
    ]


@pytest.mark.slow
def test_several_answers_and_truths():
    sample = "--sample", DATA / "villages_sample.csv"
    cli("weigh", DATA / "villages.csv", "--id", "village", "--n", 8, *sample, "--out", "run")

    def values(*words):
        joining = "--inclusion", "run", "--id", "village", "--stage", "count=listed"
        done = cli("estimate", DATA / "several_answers.csv", *joining, *words, "--json")
        return {each["variable"]: each["value"] for each in json.loads(done.stdout)["estimates"]}

    needs = values("--y", "needs", "--statistic", "proportion", "--split", " ")
    assert needs["needs=food"] == pytest.approx(0.490341, abs=5e-7)
    assert values("--y", "has_well", "--statistic", "mean") == pytest.approx(
        {"has_well": 0.583612}, abs=5e-7
    )


@pytest.mark.notices("rows-as-clusters", "uneven-weights")
def test_a_column_written_with_decimals_has_one_row():
    Path("data.csv").write_text("w,y\n1,0.0\n2,1.0\n1,1.0\n")
    found = gp.estimate(gp.adjust("data.csv", weight="w"), "y", statistic="proportion")
    assert (found.labels, list(found.value)) == ((("y", None),), [0.75])


@pytest.mark.notices("few-degrees", "no-standard-error", "small-domain", "rows-as-clusters")
def test_users_text_stays_text_in_each_format():
    texts = ['=HYPERLINK("x")', "<script>alert(1)</script>", "007"]
    data = pd.DataFrame({"w": 2.0, "n": texts * 12, "=y": np.arange(36.0)})
    gp.adjust(data, weight="w", out="weighted")
    for name in ("t.csv", "t.xlsx", "t.html"):
        cli("estimate", "weighted", "--y", "=y", "--by", "n", "--margins", "--table", name)
    rows = rows_of("t.csv")
    assert [(row["variable"], row["n_by"]) for row in rows][2] == ("'=y", "'" + texts[0])
    header, *cells = sheet_rows("t.xlsx", "estimates")
    assert header == list(rows[0]) and {row[2] for row in cells} == {*texts, "All"}
    assert [row[4] for row in cells] == [float(row["estimate"]) for row in rows]
    assert sheet_rows("t.xlsx", "cross-table")[1][3:] == [row[4] for row in cells]
    page = Path("t.html").read_text()
    assert "<script" not in page and "&lt;script&gt;" in page and "Few rows:" in page


def test_the_comparison_by_hand():
    """Unit 1 refuses, and its neighbour 2 takes its place."""
    sizes = np.array([10, 20, 40, 10, 30, 30, 20, 40.0])
    design = gp.Design(sizes, 2, method="systematic", substitution=S(rule="neighbour"))
    with muted():
        sample = gp.substitute(design, gp.draw(design, random_start=0.2).refuse([1]))
        data = pd.DataFrame({"id": sample.ids, "y": [7.0, 3.0]})
        assert sample.ids == ("5", "2")
        result = gp.weigh(design, sample, refusers="known")
        found = gp.estimate(gp.adjust(data, result, no_match_size=True), "y", compare=True)
        matched = gp.estimate(gp.adjust(data, result), "y", compare=True).to_pandas()
    row = found.to_pandas().iloc[0]
    first = 7 / 0.3
    expected = [first + 3 / 0.6, first + 3 / 0.4, first + 3 / 0.4, first + 3 / 0.2]
    assert list(row[["estimate", "nominal", "conventional", "inherited"]]) == pytest.approx(
        expected
    )
    assert (
        f"{10 / row.se:.2f} standard errors" in found.verdict
        and "inherited weights" in found.verdict
    )
    assert matched.inherited[0] == pytest.approx(expected[3] * 200 / 300)


@pytest.mark.slow
def test_the_report_compares_the_frames_variables():
    rows = [
        f"u{at},{'NS'[at % 2]},{10 + at},{at % 3},{'urban' if at % 4 else 'rural'}"
        for at in range(40)
    ]
    Path("frame.csv").write_text("\n".join(["id,zone,size,clinics,kind", *rows]))
    frame = gp.read_frame("frame.csv", stratum="zone")
    design = gp.Design(frame, 6, method="systematic", substitution=S(rule="neighbour"))
    with muted():
        first = gp.draw(design, seed=1)
        gp.weigh(design, gp.substitute(design, first.refuse(first.ids[:2]))).save("run")
    cli("report", "run", "--out", "again.html")
    page = Path("again.html").read_text()
    assert page == Path("run/report.html").read_text() and "Allowing for the substitution" in page
    places = [int(name[1:]) for name in first.ids]
    mean = np.average(np.mod(places, 3), weights=1 / gp.load("run").pi_nominal[places])
    assert f"<td>clinics</td><td>0.9750</td><td>{mean:#.4g}</td>" in page and "kind=urban" in page
    assert "<td>N</td><td>6</td><td>4</td><td>66.7%</td>" in page
