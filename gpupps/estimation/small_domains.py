"""The interval of a mean or ratio in a domain that lies in few clusters.

A cluster that holds much of a domain pulls the mean towards itself, so its residual is too small.
Dividing by 1 − h undoes that, as the jackknife does. docs/variances.md gives the formulas.
"""

from typing import NamedTuple

import numpy as np

from gpupps.estimation.joined_data import JoinedData
from gpupps.model.values import Floats, Ints

FEW_CLUSTERS = 12  # as 1/Σh²; past this the plain interval covers, in the scoreboard
FEW_IF_UNEVEN = 24  # for a domain under half as even as the clusters that it touches
LOPSIDED = 0.75  # a domain in every cluster of its strata is small under this share of their 1/Σh²


class Spread(NamedTuple):
    """What an interval is made from."""

    variance: float
    df: float


def spread_of(joined: JoinedData, inside: Ints, bases: Floats, residuals: Floats) -> Spread | None:
    """None unless the domain is small. Its rows have a weighted denominator and residual each."""
    shares = joined.by_cluster(inside, np.abs(bases)) / np.abs(bases).sum()
    count = _effective_count(shares)
    uneven = 2 * count < _effective_count(joined.weight_by_cluster[shares > 0])
    if not 0 < count < (FEW_IF_UNEVEN if uneven else FEW_CLUSTERS):
        return None
    strata = joined.cluster_strata
    whole = joined.weight_by_cluster[np.isin(strata, strata[shares > 0])]
    in_all = np.count_nonzero(shares) == np.count_nonzero(whole)
    if in_all and count > LOPSIDED * _effective_count(whole):
        return None
    if shares.max() > 1 - 1e-12:
        return Spread(np.nan, 0)
    errors = _within_strata(joined.by_cluster(inside, residuals), strata)
    errors /= 1 - shares
    return Spread(float(errors @ errors), max(count - 1, 1))


def _within_strata(errors: Floats, strata: Ints) -> Floats:
    """Take out what strata differ by, which is no error of sampling. One stratum is unchanged."""
    sizes = np.bincount(strata)[strata]
    if sizes[0] == len(errors):
        return errors
    centred = errors - np.bincount(strata, errors)[strata] / sizes
    return np.where(sizes > 1, centred * np.sqrt(sizes / np.maximum(sizes - 1, 1)), errors)


def _effective_count(weights: Floats) -> float:
    """Kish's: the number of equal clusters that would be as even."""
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0
