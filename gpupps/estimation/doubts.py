"""The notices of estimates whose standard errors or intervals are in doubt."""

import numpy as np

from gpupps.estimation import giants, small_units, uneven_weights
from gpupps.estimation.figures import Allowance, Figure, Subgroup
from gpupps.estimation.joined_data import JoinedData
from gpupps.estimation.quantiles import QUANTILES
from gpupps.estimation.ratio_bias import about_bias
from gpupps.estimation.variables import Variable
from gpupps.model.errors import listed
from gpupps.model.notices import Notice, give, warn
from gpupps.model.spelling import option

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
    give(_about_rare_values([each for each in figures if each.df >= FEW_DEGREES]))
    if certain := [each for each in figures if _may_have_other_members(each.subgroup)]:
        warn(
            "certain-clusters-alone",
            f"{listed(certain)} was found in certainty clusters alone. If it has members in other "
            "clusters too, the sample missed them, and the interval does not allow for that.",
        )
    give(about_bias([each for each in figures if not each.small], denominator))
    give(_about_giants(figures), _about_small_units(figures), _about_uneven_weights(figures))


def _may_have_other_members(subgroup: Subgroup) -> bool:
    return subgroup.in_certain_alone or subgroup.joined.missed_the_draw(subgroup.rows)


def _about_rare_values(figures: list[Figure]) -> Notice | None:
    """A total that is 0 in most clusters is that of a domain in the few others."""
    rare = [each for each in figures if _has_rare_values(each)]
    if not rare:
        return None
    return Notice(
        "rare-values",
        f"{listed(rare)} is 0 in all but {FEW_DEGREES} or fewer of the units drawn at random. Such "
        "a total has an unreliable standard error, and its interval often lies too near 0. For a "
        f"number of cases, use {option('statistic', 'proportion')}, whose interval allows for it.",
    )


def _has_rare_values(figure: Figure) -> bool:
    if figure.variable.statistic != "total" or figure.is_fixed or not figure.value:
        return False
    rows = figure.subgroup.rows
    with_values = figure.subgroup.joined.by_cluster(rows[figure.variable.values[rows] != 0])
    count = np.count_nonzero(with_values)
    return bool(count <= FEW_DEGREES and 2 * count < figure.extent.clusters)


def _about_giants(figures: list[Figure]) -> Notice | None:
    stretched = [each for each in figures if each.is_stretched and _allowances(each, giants.CAUSE)]
    if not stretched:
        return None
    return Notice(
        "giant-allowed-for",
        f"The interval of {listed(stretched)} is stretched for the giant that did not take part. "
        "It may belong in any domain, and is taken to be like one of the other clusters, for its "
        f"size. For intervals without that, use {option('no_stretch', True)}.",
    )


def _about_small_units(figures: list[Figure]) -> Notice | None:
    found = {each: own for each in figures if (own := _allowances(each, small_units.CAUSE))}
    if not found:
        return None
    pairs = ((each, allowance) for each, own in found.items() for allowance in own)
    worst, allowance = max(pairs, key=lambda pair: pair[0].margins(pair[1]))
    others = [each for each in found if each is not worst]
    # A quantile's shift is that of the share under it.
    too_low = (allowance.shift > 0) != (worst.variable.statistic in QUANTILES)
    message = (
        "The sample missed the frame's smallest units, and no weight stands for them. If about "
        f"{allowance.units:,.0f} of them belong in {str(worst)!r}, it can be too "
        f"{'low' if too_low else 'high'} by {worst.margins(allowance):.1f} times its "
        "usual margin of error."
    )
    if others:
        message += f" They could also move {listed(others)}."
    stretched = [each for each, own in found.items() if any(one.stretches for one in own)]
    if not stretched:
        message += " No interval allows for that."
    else:
        message += (
            f" The interval of {listed(stretched)} is stretched for "
            f"{'them' if allowance.stretches else 'a few of them'}. If none can belong there, use "
            f"{option('no_stretch', True)}."
        )
    return Notice("small-units-missed", message)


def _about_uneven_weights(figures: list[Figure]) -> Notice | None:
    found = [(each, own) for each in figures for own in _allowances(each, uneven_weights.CAUSE)]
    if not found:
        return None
    most = max(each.margins(own) for each, own in found)
    remedy = (
        f"So it is stretched. For the usual interval, use {option('no_stretch', True)}."
        if found[0][1].stretches
        else "No interval allows for that."
    )
    return Notice(
        "uneven-weights",
        f"A few units carry much of the weight of {listed(each for each, _ in found)}, and may be "
        f"alike by chance. The usual interval can then be too short, by up to {most:.1f} times its "
        f"margin of error. {remedy}",
    )


def _allowances(figure: Figure, cause: str) -> list[Allowance]:
    return [own for own in figure.allowances if own.cause == cause]
