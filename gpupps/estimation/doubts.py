"""The notices of estimates whose standard errors or intervals are in doubt."""

import numpy as np

from gpupps.estimation.figures import Figure
from gpupps.estimation.intervals import quantile
from gpupps.estimation.joined_data import JoinedData
from gpupps.model.errors import listed
from gpupps.model.notices import warn

NOISE_NOTICED = 0.05
FEW_DEGREES = 8  # as in the presentation standards of the US National Center for Health Statistics
SHIFT_NOTICED = 0.5  # of a margin of error; such a bias takes 95% coverage to 83%


def give_doubts(joined: JoinedData, figures: list[Figure]) -> None:
    reasons = list(dict.fromkeys(text for figure in figures for text in figure.obstacles))
    for reason in reasons[:5]:
        warn("no-standard-error", reason)
    if len(reasons) > 5:
        warn(
            "no-standard-error",
            f"{len(reasons) - 5:,} more estimates have no standard error, for like reasons.",
        )
    form = joined.variance.choice.form
    figures = [each for each in figures if not each.obstacles]
    if negative := [each.variance for each in figures if each.variance < 0]:
        warn(
            "negative-variance",
            f"The {form!r} variance is negative ({min(negative):.6g}), so there is no standard "
            "error. Use the variance 'auto', which never is.",
        )
    if noisy := [each for each in figures if each.variance_noise > NOISE_NOTICED]:
        cure = "'brewer'" if joined.form == "auto" else "'auto'"
        warn(
            "variance-noise",
            f"Simulated pairs may move the variance of {listed(noisy)} by "
            f"{max(each.variance_noise for each in noisy):.0%}. Simulate more replicates, or use "
            f"the variance {cure}.",
        )
    if small := [each for each in figures if each.small and each.small.variance > 0]:
        warn(
            "small-domain",
            f"{listed(small)} lies in few of the units drawn at random, or mostly so. Its standard "
            "error tends to be too small, so its interval is widened. It can also be biased, and "
            "no interval allows for a kind of cluster that the sample missed.",
        )
    clusters = joined.extent(joined.eligible).clusters
    # Beside certainty clusters, even the whole sample has fewer than it seems to.
    beside_certain = joined.in_drawn_cluster.any() and not joined.in_drawn_cluster.all()
    hidden = [
        each
        for each in figures
        if each.extent.clusters
        and (each.extent.clusters < clusters or beside_certain)
        and not (each.is_fixed or (each.small and each.small.variance > 0))
    ]
    if few := [each for each in hidden if each.df < FEW_DEGREES]:
        ratios = any(each.variable.statistic != "total" for each in few)
        warn(
            "few-degrees",
            f"{listed(few)} lies in few of the units drawn at random, with under {FEW_DEGREES} "
            "degrees of freedom. Its standard error is unreliable, and its interval may be too "
            "narrow." + " A mean or ratio from so few can also be biased." * ratios,
        )
    if certain := [each for each in figures if each.subgroup.in_certain_alone]:
        warn(
            "certain-clusters-alone",
            f"{listed(certain)} was found in certainty clusters alone. If it has members in other "
            "clusters too, the sample missed them, and the interval does not allow for that.",
        )
    _about_small_units(figures)


def _about_small_units(figures: list[Figure]) -> None:
    shifts = {}
    for figure in figures:
        variance = figure.small.variance if figure.small else figure.variance
        if figure.missed.shift and variance > 0:
            margin = np.sqrt(variance) * quantile(np.array(figure.df), 0.95)
            if (shift := abs(figure.missed.shift) / margin) > SHIFT_NOTICED:
                shifts[figure] = shift
    if not shifts:
        return
    worst = max(shifts, key=shifts.__getitem__)
    others = [figure for figure in shifts if figure is not worst]
    warn(
        "small-units-missed",
        f"The sample missed the frame's smallest units, and no weight stands for about "
        f"{worst.missed.units:,.0f} of them. If they belong in {str(worst)!r}, and follow its "
        f"trend with size, it is too {'low' if worst.missed.shift > 0 else 'high'} by about "
        f"{shifts[worst]:.1f} times its margin of error, which allows nothing for them."
        + (f" They could also move {listed(others)}." if others else ""),
    )
