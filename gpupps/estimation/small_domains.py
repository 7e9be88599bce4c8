"""The interval of a mean or ratio in a domain that lies in few clusters.

A cluster that holds much of a domain pulls the mean towards itself, so its residual is too small.
Dividing by 1 − h undoes that, as the jackknife does. docs/variances.md gives the formulas.
"""

import numpy as np

from gpupps.estimation.figures import Figure, Spread
from gpupps.estimation.intervals import quantile
from gpupps.estimation.joined_data import JoinedData, degrees_of
from gpupps.estimation.variables import Variable
from gpupps.model.values import Flags, Floats, Ints

FEW_CLUSTERS = 12  # as 1/Σh²; past this the plain interval covers, in the scoreboard
FEW_IF_UNEVEN = 24  # for a domain under half as even as the clusters that it touches
LOPSIDED = 0.75  # a domain in every cluster of its strata is small under this share of their 1/Σh²
VERY_FEW = 4  # clusters of the first stage, as 1/Σh²; so few are often alike by chance
MOST_BORROWED = 2  # times a domain's own margin: the others may vary for reasons of their own


def spread_of(joined: JoinedData, inside: Ints, bases: Floats, residuals: Floats) -> Spread | None:
    """None unless the domain is small. Its rows have a weighted denominator and residual each."""
    shares = joined.by_cluster(inside, np.abs(bases)) / np.abs(bases).sum()
    count = effective_count(shares)
    uneven = 2 * count < effective_count(joined.weight_by_cluster[shares > 0])
    if not 0 < count < (FEW_IF_UNEVEN if uneven else FEW_CLUSTERS):
        return None
    strata = joined.cluster_strata
    in_its_strata = np.isin(strata, strata[shares > 0])
    whole = joined.weight_by_cluster[in_its_strata]
    in_all = np.count_nonzero(shares) == np.count_nonzero(whole)
    # Where half the clusters have no rows, the whole sample is a domain in the others.
    in_most = joined.has_rows[in_its_strata].mean() > 0.5
    if in_all and in_most and count > LOPSIDED * effective_count(whole):
        return None
    if shares.max() > 1 - 1e-12:
        return Spread(np.nan, 0)
    errors = _within_strata(joined.by_cluster(inside, residuals), strata)
    errors /= 1 - shares
    return Spread(float(errors @ errors), max(count - 1, 1))


def take_the_widest(
    figure: Figure, small: Spread, usual_variance: float, denominator: Variable | None, asked: Flags
) -> None:
    """Of the usual interval, the domain's own, and that from the whole sample's spread, at 95%."""
    df = min(small.df, figure.df) if figure.extent.mixed else small.df
    borrowed = _borrowed(figure, denominator, asked)
    own_t, usual_t, borrowed_t = quantile(np.array([df, figure.df, borrowed.df]), 0.95)
    variance = borrowed.variance * (borrowed_t / own_t) ** 2
    variance = min(max(variance, small.variance), MOST_BORROWED**2 * small.variance)
    if own_t**2 * variance < usual_t**2 * usual_variance:
        figure.small = None
    else:
        figure.small = Spread(variance, df)
        figure.borrows = variance > small.variance
        figure.df = df


def _borrowed(figure: Figure, denominator: Variable | None, asked: Flags) -> Spread:
    """Had a domain's very few clusters differed as the others do, inside their strata.

    The others are the question's other groups; if it has none, the rest of the sample.
    """
    if figure.is_share:
        return Spread(0, 1)
    joined = figure.subgroup.joined
    rows = figure.subgroup.rows
    # A giant would set the spread.
    ordinary = np.flatnonzero(~joined.certain.always_asked[joined.levels[0].drawn])
    own = np.abs(figure.subgroup.weights * (denominator.values[rows] if denominator else 1))
    shares = joined.by_cluster(rows, own)[ordinary] / own.sum()
    if not 0 < effective_count(shares) < VERY_FEW:
        return Spread(0, 1)
    variable = figure.variable
    pool = asked if np.count_nonzero(asked) > len(figure.domain.rows) else joined.eligible
    pool = pool & variable.known & (denominator.known if denominator else True)
    weights = joined.weights[pool]
    below = denominator.values[pool] if denominator else 1
    sums = joined.by_cluster(pool, weights * variable.values[pool])[ordinary]
    bases = joined.by_cluster(pool, weights * below)[ordinary]
    strata = joined.cluster_strata[ordinary][bases > 0]
    sums = sums[bases > 0]
    bases = bases[bases > 0]
    df = degrees_of(strata)
    if not df:
        return Spread(0, 1)
    means = np.bincount(strata, sums)[strata] / np.bincount(strata, bases)[strata]
    between = np.average((sums / bases - means) ** 2, weights=bases) * len(strata) / df
    # Small values mostly vary less, so a domain under the whole sample's mean gets its share.
    if abs(figure.value) < abs(whole := sums.sum() / bases.sum()):
        between *= (figure.value / whole) ** 2
    return Spread(float(between * (shares @ shares)), df)


def _within_strata(errors: Floats, strata: Ints) -> Floats:
    """Take out what strata differ by, which is no error of sampling. One stratum is unchanged."""
    sizes = np.bincount(strata)[strata]
    if sizes[0] == len(errors):
        return errors
    centred = errors - np.bincount(strata, errors)[strata] / sizes
    return np.where(sizes > 1, centred * np.sqrt(sizes / np.maximum(sizes - 1, 1)), errors)


def effective_count(weights: Floats) -> float:
    """Kish's: the number of equal clusters that would be as even."""
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0
