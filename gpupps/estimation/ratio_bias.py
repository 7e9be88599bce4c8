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
    biases = {
        figure: bias / abs(figure.value)
        for figure in figures
        if figure.variable.statistic in ("mean", "ratio") and figure.value and figure.variance > 0
        for least in [max(LEAST_OF_VALUE * abs(figure.value), LEAST_OF_ERROR * figure.spread)]
        if abs(bias := _bias(figure, denominator, least)) > least
    }
    if not biases:
        return None
    worst = max(biases, key=lambda figure: abs(biases[figure]))
    others = [figure for figure in biases if figure is not worst]
    return Notice(
        "ratio-bias",
        f"The denominator of {str(worst)!r} varies so much between samples that such an estimate "
        f"is about {abs(biases[worst]):.0%} too {'high' if biases[worst] > 0 else 'low'} on "
        f"average.{f' So it is with {listed(others)}.' if others else ''} A total has no such "
        f"bias: if you know the denominator, such as the number of units, use "
        f"{option('statistic', 'total')} and divide by it.",
    )


def _bias(figure: Figure, denominator: Variable | None, least: float) -> float:
    """0 where it can hardly reach `least`."""
    joined = figure.subgroup.joined
    rows = figure.subgroup.rows
    weights = figure.subgroup.weights
    bases = weights * (denominator.values[rows] if denominator else 1)
    shares = bases / bases.sum()
    errors = weights * figure.variable.values[rows] / bases.sum() - figure.value * shares
    if abs(joined.by_cluster(rows, errors) @ joined.by_cluster(rows, shares)) < least / 2:
        return 0.0
    # A covariance is a quarter of the variance of a sum less that of the difference.
    scale = figure.spread  # so that neither part is lost in rounding
    weighted = np.zeros((len(joined.weights), 2))
    weighted[rows] = errors[:, None] / scale + np.outer(shares, [1, -1])
    (of_sum, of_difference), _ = joined.without_pairs.of(joined.weighting.linearised(weighted))
    return float(scale * (of_difference - of_sum) / 4)
