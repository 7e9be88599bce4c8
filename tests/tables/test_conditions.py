from pathlib import Path

import pytest
from helpers import cli

import gpupps as gp

TABLE = "id,kind,age>5,size\n01,town,yes,10.0\n02,Farm,no,20\n11,city,no,30\n12,farm,yes,40\n"


@pytest.fixture(autouse=True)
def table(in_empty_folder):
    Path("frame.csv").write_text(TABLE)


@pytest.mark.parametrize(
    ("where", "ids"),
    [
        ({"kind": "farm"}, "02 12"),
        ({"kind": ["town", "city"]}, "01 11"),
        (["kind=town", "KIND=city"], "01 11"),
        (["kind!=town", "kind!=city"], "02 12"),
        (["size>10", "size<40"], "02 11"),
        (["size>=30"], "11 12"),
        (["size!=10"], "02 11 12"),
        (["id~^1", "kind~A"], "12"),
        (["age>5=yes"], "01 12"),
    ],
)
def test_each_form(where, ids):
    assert " ".join(gp.read_frame("frame.csv", where=where).ids) == ids


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("kind", "not a condition"),
        ("size>ten", "plain number"),
        ("id~(", "regular expression"),
        ("kind=farn", "Did you mean"),
        ("size>99", "no row with"),
    ],
)
def test_slips_are_named(where, message):
    assert message in cli("exact", "frame.csv", "--n", 1, "--where", where, status=2).stderr


@pytest.mark.parametrize("where", [["kind!=farn"], ["kind=town", "kind=farn"]])
def test_a_value_that_no_row_has_gets_a_notice(where):
    with pytest.warns(gp.GpuppsWarning, match="no row where 'kind' is 'farn'"):
        gp.read_frame("frame.csv", where=where)
