"""Who responded, who is out of scope, and whom a table is about."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import said

import gpupps as gp

pytestmark = pytest.mark.notices("rows-as-clusters")

DATA = pd.DataFrame(
    {
        "result": ["done", "vacant", "refused", "done"] * 10,
        "years": [30, 40, 50, 60, 10, 40, 12, 70] * 5,
        "zone": np.repeat(list("ab"), 20),
        "w": 10.0,
    }
)


def adjusted(data=DATA, **options):
    options.setdefault("respondent", "result=done")
    return gp.adjust(data, weight="w", stratum="zone", response_cells="zone", **options)


def test_any_one_reason_makes_a_row_ineligible():
    found = adjusted(ineligible=["result=vacant", "years<15", "years>64"])
    assert found.weights.sum() == pytest.approx(10 * 15)  # rows 0, 2 and 3 of every 8


def test_a_list_of_values_is_refused_with_a_cure_that_works():
    with pytest.raises(gp.InputError, match="result!=refused.*result!=vacant"):
        adjusted(respondent="result!=refused,vacant")
    found = adjusted(respondent=["result!=refused", "result!=vacant"])
    assert np.array_equal(found.weights, adjusted().weights)


def test_a_silent_stratum_is_named_in_every_table():
    data = DATA.assign(result=["done"] * 20 + ["refused"] * 20)
    weights, _ = said(adjusted, data)
    assert "Nobody responded in the stratum 'b'" in said(gp.estimate, weights, "years")[1]


@pytest.mark.notices("small-domain")
def test_a_page_says_whom_it_is_about():
    gp.estimate(adjusted(), "years", statistic="mean", domain="zone=a").save("table.html")
    assert "years: mean where zone=a" in Path("table.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("values", "words"), [(["1,2", "1", "2,3", "3"], "two answers"), ([5, 7, 999, 8], "no answer")]
)
def test_a_number_that_may_be_a_code(values, words):
    DATA.assign(q=values * 10).to_csv("data.csv", index=False)
    weights = gp.adjust("data.csv", weight="w")
    assert words in said(gp.estimate, weights, "q", statistic="auto")[1]


def test_empty_cells_that_join_a_real_code_are_told_of():
    DATA.assign(area=["NA", "EU", "", "EU"] * 10).to_csv("data.csv", index=False)
    weights = gp.adjust("data.csv", weight="w")
    words = said(gp.estimate, weights, "years", by="area", missing="keep")[1]
    assert "one category with those that say 'NA'" in words
