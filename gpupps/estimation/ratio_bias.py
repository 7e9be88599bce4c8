"""The bias of a mean or ratio whose denominator varies much from sample to sample.

It is −Cov(R̂, X̂)/X (Hartley and Ross 1954), with the covariance linearised.
"""

import numpy as np

from gpupps.estimation.figures import Figure
from gpupps.estimation.variables import Variable
from gpupps.model.errors import listed
from gpupps.model.notices import Notice
from gpupps.model.spelling import option

# A bias matters if it is past both: what the scoreboard allows, and a tenth of the error.
LEAST_OF_VALUE = 0.02
LEAST_OF_ERROR = 0.1


def about_bias(figures: list[Figure], denominator: Variable | None) -> Notice | None:
    biases = {figure: bias for figure in figures if (bias := _relative_bias(figure, denominator))}
    if not biases:
        return None
    worst = max(biases, key=lambda figure: abs(biases[figure]))
    others = [figure for figure in biases if figure is not worst]
    so_too = f"So it is with {listed(others)}. " if others else ""
    return Notice(
        "ratio-bias",
        f"The denominator of {str(worst)!r} varies so much between samples that such an estimate "
        f"is roughly {abs(biases[worst]):.0%} too {'high' if biases[worst] > 0 else 'low'} on "
        f"average, though this one may err either way. {so_too}A total has no such bias: if you "
        f"know the denominator, such as the number of units, use {option('statistic', 'total')} "
        "and divide by it.",
    )


def _relative_bias(figure: Figure, denominator: Variable | None) -> float:
    """0 unless it matters, and the total over a known denominator would also vary less."""
    is_ratio = figure.variable.statistic in ("mean", "ratio")
    if not (is_ratio and figure.value and figure.variance > 0):
        return 0.0
    joined = figure.subgroup.joined
    rows = figure.subgroup.rows
    weights = figure.subgroup.weights
    # Each row's share of the numerator and of the denominator, and so of the relative error.
    above = weights * figure.variable.values[rows]
    below = weights * (denominator.values[rows] if denominator else 1)
    above = above / above.sum()
    below = below / below.sum()
    if above.min() < 0:  # with values of both signs, a share of the estimate means little
        return 0.0
    least = max(LEAST_OF_VALUE, LEAST_OF_ERROR * figure.spread / abs(figure.value))
    roughly = joined.by_cluster(rows, above - below) @ joined.by_cluster(rows, below)
    if abs(roughly) < least / 2:  # which saves the work for most
        return 0.0
    weighted = np.zeros((len(joined.weights), 3))
    weighted[rows] = np.column_stack([above, below, above - below])
    (total, base, ratio), _ = joined.without_pairs.of(joined.weighting.linearised(weighted))
    bias = (ratio + base - total) / 2  # since total = ratio + base + twice their covariance
    return float(bias * np.sign(figure.value)) if bias > least and total < ratio else 0.0
