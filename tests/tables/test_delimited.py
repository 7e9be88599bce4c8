"""The quick ways through a long file give what Python's own csv module does."""

import csv
import io

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from gpupps.tables.delimited import BLOCK, read_delimited
from gpupps.tables.numbers import parse_numbers


@settings(max_examples=12)
@given(
    st.sampled_from([BLOCK - 1, BLOCK, BLOCK + 1, 2 * BLOCK + 256, 2 * BLOCK + 3000]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.lists(
        st.tuples(st.integers(300, BLOCK - 2), st.sampled_from(["", "a", "a,b,c,d,e"])), max_size=2
    ),
    st.booleans(),
)
def test_long_files(height, end, odd, closed):
    lines = [f"{at},{'é' * (at % 3)},{at % 7 or ''}" for at in range(height)]
    for at, line in odd:
        lines[at] = line
    text = end.join(lines) + end * closed
    grid = read_delimited("file", text.encode(), None, lambda _: 2)
    rows = list(csv.reader(io.StringIO(text, newline="")))
    expected = [[(row + [""] * 5)[at] for row in rows] for at in range(max(map(len, rows)))]
    assert [list(column) for column in grid.columns] == expected
    assert grid.columns[0][height - 1] == str(height - 1) and grid.height == height


@given(st.lists(st.sampled_from(["", "007", "12", str(2**53 + 2), "9" * 25]), min_size=1))
def test_whole_numbers(cells):
    np.testing.assert_array_equal(parse_numbers(cells), [float(cell or "nan") for cell in cells])
