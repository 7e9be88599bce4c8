"""Quantiles of a weighted distribution, with Woodruff's (1952) interval."""

import numpy as np

from gpupps.model.values import Floats

QUANTILES = ("median", "quantile")  # the statistics


def quantiles_of(values: Floats, weights: Floats, levels: Floats) -> Floats:
    """The least value with each share of the weight at or under it; NaN for one outside 0 to 1."""
    order = np.argsort(values, kind="stable")
    shares = np.maximum.accumulate(np.cumsum(weights[order])) / weights.sum()  # a weight can be < 0
    places = np.searchsorted(shares, levels - 1e-12).clip(0, len(values) - 1)
    return np.where((levels >= 0) & (levels <= 1), values[order[places]], np.nan)


def woodruff(values: Floats, weights: Floats, quantile: float, margins: Floats) -> Floats:
    """The ends that margins of the share at or under a quantile lead to: each row has a pair."""
    share = weights @ (values <= quantile) / weights.sum()
    return quantiles_of(values, weights, min(share, 1) + margins * [-1, 1])
