"""Ordinary commands that gave wrong numbers. The right ones are from R's survey, with 'wr'."""

import json

import pytest
from helpers import ROOT, cli, outside, rows_of

DATA = ROOT / "tests" / "stored" / "surveys"
COUNTED = ("--stage", "count=adults")


def prepare(frame="frame.csv", *flags):
    flags = flags or ("--n", 4, "--method", "sampford")
    cli("exact", DATA / frame, *flags, "--pairs", "all", "--out", "run")


def estimate(data, *flags, variance="wr", status=0):
    """The first estimate, with the facts of all, and the notices."""
    done = cli(
        "estimate", DATA / data, "--inclusion", "run", "--variance", variance, "--json", *flags,
        status=status,
    )  # fmt: skip
    if status:
        return done.stderr
    facts = json.loads(done.stdout)
    return facts | facts["estimates"][0] | {"said": done.stderr}


def figures(found):
    return found["value"], found["se"]


@pytest.mark.notices("clusters-cut", "few-cases")
def test_a_subgroup_keeps_all_rows_for_the_weights():
    prepare()
    found = estimate("people.csv", *COUNTED, "--y", "smokes", "--domain", "sex=F")
    assert figures(found) == pytest.approx((375, 125))
    assert found["said"].count("Notice") == found["said"].count("one of the two answers") == 1
    assert (
        "--domain" in estimate("people.csv", *COUNTED, "--y", "smokes", "--where", "sex=F")["said"]
    )


@pytest.mark.notices("no-standard-error", "small-domain")
def test_a_domain_in_one_cluster_has_no_standard_error():
    prepare()
    found = estimate("people.csv", *COUNTED, "--y", "income", "--statistic", "mean", "--by", "zone")
    coast, hill, _ = found["estimates"]
    assert (hill["value"], hill["se"], hill["low"]) == (190, None, None)
    assert coast["se"] == pytest.approx(78.75 * (2 / 3) ** 0.5) and coast["df"] == 1
    assert "'income in hill' lies in one cluster" in found["said"]


@pytest.mark.notices("few-degrees", "zero-width")
def test_by_crosses_its_columns():
    prepare()
    found = estimate("people.csv", *COUNTED, "--y", "smokes", "--by", "sex", "--by", "zone")
    totals = {each["domain"]: each["value"] for each in found["estimates"]}
    expected = {"F, coast": 250, "F, hill": 0, "F, plain": 125}
    assert totals == pytest.approx(expected | {"M, coast": 250, "M, hill": 250, "M, plain": 125})


@pytest.mark.notices("no-cases")
def test_rare_proportions():
    prepare()
    found = estimate("people.csv", *COUNTED, "--y", "rare,never", "--statistic", "proportion")
    rare, never = found["estimates"]
    assert (rare["value"], rare["low"], rare["high"]) == pytest.approx(
        (0.0625, 0.0000166, 0.5015), rel=3e-3
    )
    assert (never["low"], never["high"]) == pytest.approx((0, 1 - 0.025 ** (1 / 16)))


@pytest.mark.notices("few-cases", "missing-values")
def test_a_question_that_only_some_were_asked():
    prepare()
    said = estimate("skip_logic.csv", *COUNTED, "--y", "pregnant", status=2)
    assert "row 3, column 'pregnant'" in said and "delete" not in said
    for cure in (("--missing", "omit"), ("--domain", "sex=F")):
        assert cure[0] in said
        found = estimate("skip_logic.csv", *COUNTED, "--y", "pregnant", *cure)
        assert figures(found) == pytest.approx((375, 125))


@pytest.mark.notices("missing-values")
def test_na_is_no_category_unless_asked():
    prepare()
    asked = ("answers_na.csv", *COUNTED, "--y", "smokes", "--statistic", "proportion")
    assert "--missing" in estimate(*asked, status=2)
    assert estimate(*asked, "--missing", "omit")["value"] == pytest.approx(0.53846, abs=5e-6)
    kept = {e["variable"]: e["value"] for e in estimate(*asked, "--missing", "keep")["estimates"]}
    assert kept == pytest.approx({"smokes=0": 0.375, "smokes=1": 0.4375, "smokes=NA": 0.1875})


@pytest.mark.notices("missing-values")
@pytest.mark.parametrize("name", ["extended_missing.dta", "declared_missing.sav"])
def test_missing_values_of_stata_and_spss(name):
    prepare()
    asked = (name, *COUNTED, "--y", "income", "--statistic", "mean")
    assert "--missing" in estimate(*asked, status=2)
    assert estimate(*asked, "--missing", "omit")["value"] == pytest.approx(287.857, abs=5e-4)


@pytest.mark.notices("labelled-code")
def test_a_labelled_code_is_pointed_out():
    prepare()
    asked = ("labelled_code.dta", *COUNTED, "--y", "income", "--statistic", "mean")
    said = estimate(*asked)["said"]
    assert """9999 is labelled "Don't know\"""" in said and "--domain 'income!=9999'" in said
    found = estimate(*asked, "--domain", "income!=9999")
    assert found["value"] == pytest.approx(287.857, abs=5e-4) and "labelled" not in found["said"]


@pytest.mark.notices("clusters-missing")
def test_an_empty_cluster():
    prepare()
    assert "--empty" in estimate("empty_cluster.csv", *COUNTED, "--y", "smokes")["said"]
    found = estimate("empty_cluster.csv", *COUNTED, "--y", "smokes", "--empty", "B")
    assert figures(found) == pytest.approx((750, 322.75), abs=5e-3)
    assert found["df"] == 3 and "Notice" not in found["said"]
    assert "has rows" in estimate("people.csv", *COUNTED, "--y", "smokes", "--empty", "B", status=2)


@pytest.mark.notices("impossible-pairs", "no-standard-error")
@pytest.mark.parametrize("variance", ["wr", "auto"])
def test_a_stratum_of_one_cluster(variance):
    prepare("lonely_frame.csv", "--stratum", "region", "--n", "North=2,Island=1")
    found = estimate("lonely_data.csv", "--y", "y", variance=variance)
    assert figures(found) == (pytest.approx(184), None) and "--collapse Island=" in found["said"]
    found = estimate("lonely_data.csv", "--y", "y", "--collapse", "Island=North", variance=variance)
    assert figures(found) == pytest.approx((184, 48.539), abs=5e-4) and found["df"] == 2
    assert "Notice" not in found["said"]


@pytest.mark.notices("few-degrees")
def test_certainty_units_give_no_degrees_of_freedom():
    prepare("many_certain.csv", "--n", 10)
    assert estimate("many_certain_data.csv", "--y", "y", variance="auto")["df"] == 1


@pytest.mark.notices("clusters-missing", "few-cases", "impossible-pairs")
def test_a_lost_hit():
    prepare("frame.csv", "--n", 8, "--method", "systematic", "--multiple-hits")
    asked = ("hits.csv", *COUNTED, "--y", "y", "--statistic", "mean")
    assert "--hit" in estimate(*asked, status=2)
    # The hits' means differ from 4/7 by squares that sum to 5/7.
    for variance, n in (("wr", 7), ("auto", 8)):
        found = estimate(*asked, "--hit", "cluster", variance=variance)
        assert figures(found) == pytest.approx((4 / 7, (n / (n - 1) * 5 / 7) ** 0.5 / 7))
        assert "7 hits, and the design draws 8" in found["said"]


@pytest.mark.notices("few-degrees", "no-standard-error", "taken-assumed")
def test_one_person_from_each_household():
    prepare("frame.csv", "--n", 7, "--method", "sampford")
    asked = ("--stage", "id=hh,count=households", "--stage", "count=eligible")
    asked = ("one_per_household.csv", *asked, "--y", "y", "--statistic", "mean")
    assert figures(estimate(*asked)) == pytest.approx((0.49583, 0.1639), abs=5e-5)
    assert estimate(*asked, variance="syg")["se"] is None
    assert estimate(*asked, variance="auto")["se"] > 0


def test_columns_that_are_not_used_come_out_unchanged():
    prepare()
    estimate("other_columns.csv", *COUNTED, "--y", "y", "--out", "weighted.csv")
    written = rows_of("weighted.csv")
    assert [float(row.pop("final_weight")) for row in written] == pytest.approx([250] * 8)
    assert written == rows_of(DATA / "other_columns.csv")


@pytest.mark.notices("clusters-missing", "impossible-pairs")
@pytest.mark.real_frames
def test_the_children_of_cameroon():
    cli(
        "exact", outside("cameroon-villages.xlsx"), "--id", "VILLAGE", "--size", "Population",
        "--n", 34, "--method", "systematic", "--multiple-hits", "--out", "run",
    )  # fmt: skip
    asked = ("--y", "muac", "--statistic", "mean", "--hit", "cluster", "--stage", "count=size")
    for variance in ("wr", "auto"):
        found = estimate(outside("cameroon-children.csv"), *asked, variance=variance)
        assert figures(found) == pytest.approx((146.34, 1.01), abs=5e-3)


def test_a_stage_may_be_a_constant_or_the_frames_size():
    prepare()
    for stage in ("count=size", "count=40", "probability=0.1"):
        found = estimate("people.csv", "--stage", stage, "--y", "smokes")
        expected = 1000 if "size" in stage else 10 * 500 * (2 / 150 + 3 / 250 + 1 / 300 + 2 / 320)
        assert found["value"] == pytest.approx(expected)
