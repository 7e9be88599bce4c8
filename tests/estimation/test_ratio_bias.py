"""The notice of a mean's or a ratio's bias, beside that bias by enumeration."""

import re

import numpy as np
import pytest
from helpers import codes, said
from scipy.stats import binom

import gpupps as gp

# Half the units have the size 1, and half the size 3. So a draw gives a small one once in four.
SIZES = np.array([1, 3] * 500)
DRAWS = 8


def drawn(small, y, **options):
    result = gp.exact(gp.Design(SIZES, DRAWS, method="with-replacement"), pairs="none")
    ids = np.arange(DRAWS) * 2 + (np.arange(DRAWS) >= small)
    return said(gp.estimate, result, y[ids], ids=ids, **options)


@pytest.mark.parametrize(("y", "way"), [(SIZES, "high"), (SIZES * 1e12, "high"), (-SIZES, "low")])
def test_the_figure_is_the_bias_over_all_samples(y, way):
    means = [drawn(small, y, statistic="mean")[0].value for small in range(DRAWS + 1)]
    bias = binom.pmf(range(DRAWS + 1), DRAWS, 1 / 4) @ means / y.mean() - 1
    figure = re.search(rf"roughly (\d+)% too {way}", drawn(2, y, statistic="mean")[1])
    assert int(figure[1]) == pytest.approx(100 * abs(bias), abs=1)


def test_a_ratio_is_told_too():
    assert "too high" in drawn(2, SIZES, statistic="ratio", denominator=np.ones(DRAWS))[1]


@pytest.mark.parametrize(
    ("y", "asked"),
    [
        (SIZES, {"statistic": "total"}),
        (4 - SIZES, {"statistic": "mean"}),
        (SIZES - 1.1, {"statistic": "mean"}),
        (SIZES + 100, {"statistic": "mean"}),
        (np.arange(1000) % 5, {"statistic": "ratio", "denominator": [1, 1] + [3] * 6}),
    ],
    ids=[
        "a total",
        "a total that varies more",
        "both signs",
        "a small bias",
        "a denominator that cannot vary",
    ],
)
def test_estimates_with_little_bias_get_no_notice(y, asked):
    assert "ratio-bias" not in codes(drawn(2, y, **asked)[0])
