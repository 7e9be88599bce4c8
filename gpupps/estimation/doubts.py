"""The notices of estimates whose standard errors or intervals are in doubt."""

import numpy as np

from gpupps.estimation.figures import Figure
from gpupps.estimation.joined_data import JoinedData
from gpupps.estimation.ratio_bias import about_bias
from gpupps.estimation.variables import Variable
from gpupps.model.errors import listed
from gpupps.model.notices import Notice, give, warn

NOISE_NOTICED = 0.05
FEW_DEGREES = 8  # as in the presentation standards of the US National Center for Health Statistics


def give_doubts(joined: JoinedData, figures: list[Figure], denominator: Variable | None) -> None:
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
        borrowing = [each for each in small if each.borrows]
        warn(
            "small-domain",
            f"{listed(small)} lies in few of the units drawn at random, or mostly so. Its standard "
            "error tends to be too small, so its interval is widened. It can also be biased, and "
            "far off if it has a kind of cluster that the sample missed."
            + f" That of {listed(borrowing)} draws on how the clusters outside it differ."
            * bool(borrowing),
        )
    clusters = len(joined.cluster_strata)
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
    give(_about_rare_values([each for each in figures if each.df >= FEW_DEGREES]))
    if certain := [each for each in figures if _was_found_in_certain_alone(each)]:
        warn(
            "certain-clusters-alone",
            f"{listed(certain)} was found in certainty clusters alone. If it occurs in other "
            "clusters too, the sample lacks it, and the interval may not allow for that.",
        )
    give(_about_strata_left_alone(joined, figures))
    give(about_bias([each for each in figures if not each.small], denominator))


def _was_found_in_certain_alone(figure: Figure) -> bool:
    """Its domain was, or else all its values but 0."""
    subgroup = figure.subgroup
    certain = subgroup.joined.certain
    if certain.at_random.all():
        return False
    units = certain.level.of_row[subgroup.rows]
    at_random = certain.at_random[units]
    if not at_random.any():
        return subgroup.in_certain_alone or bool(certain.beside_a_draw[units].any())
    if figure.is_fixed or not figure.value or at_random.all():
        return False
    return not figure.variable.values[subgroup.rows[at_random]].any()


def _about_strata_left_alone(joined: JoinedData, figures: list[Figure]) -> Notice | None:
    if not joined.certain.left_alone.any():
        return None
    rows = joined.certain.left_alone[joined.levels[0].of_row]
    leaning = [each for each in figures if rows[each.subgroup.rows].any()]
    if not leaning:
        return None
    return Notice(
        "certain-units-left",
        f"In {listed(joined.certain.strata_left_alone(rows))}, none of the units that were drawn "
        "at random took part. Nothing shows how they differ from the certainty units that are "
        f"left, so the interval of {listed(leaning)} can be far too narrow.",
    )


def _about_rare_values(figures: list[Figure]) -> Notice | None:
    """A total that is 0 in most clusters is that of a domain in the few others."""
    rare = [each for each in figures if _has_rare_values(each)]
    if not rare:
        return None
    return Notice(
        "rare-values",
        f"{listed(rare)} is 0 in all but {FEW_DEGREES} or fewer of the units drawn at random. Such "
        "a total has an unreliable standard error, and its interval often lies too near 0.",
    )


def _has_rare_values(figure: Figure) -> bool:
    if figure.variable.statistic != "total" or not figure.varies:
        return False
    rows = figure.subgroup.rows
    joined = figure.subgroup.joined
    units = joined.levels[0].units_of(rows[figure.variable.values[rows] != 0])
    count = np.count_nonzero(units & joined.certain.at_random)
    return bool(0 < count <= FEW_DEGREES and 2 * count < figure.extent.first_stage)
