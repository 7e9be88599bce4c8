"""The notices of intervals that are stretched, or could be."""

from gpupps.estimation import few_cases, giants, small_units, uneven_weights
from gpupps.estimation.figures import Allowance, Figure
from gpupps.estimation.quantiles import QUANTILES
from gpupps.model.errors import listed
from gpupps.model.notices import Notice, give
from gpupps.model.spelling import option


def give_stretches(figures: list[Figure]) -> None:
    for about in (_about_giants, _about_small_units, _about_few_cases, _about_uneven_weights):
        give(about(figures))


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
        "usual margin of error at 95%."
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


def _about_few_cases(figures: list[Figure]) -> Notice | None:
    if not (found := [each for each in figures if _allowances(each, few_cases.CAUSE)]):
        return None
    return Notice(
        "few-cases",
        f"For {listed(found)}, one of the two answers was seen in few of the rows drawn at random, "
        f"or mostly in light ones. {_too_short(found)}",
    )


def _about_uneven_weights(figures: list[Figure]) -> Notice | None:
    if not (found := [each for each in figures if _allowances(each, uneven_weights.CAUSE)]):
        return None
    return Notice(
        "uneven-weights",
        f"A few units carry much of the weight of {listed(found)}, and may be alike by chance. "
        + _too_short(found),
    )


def _too_short(figures: list[Figure]) -> str:
    remedy = (
        f"So it is stretched. For the usual interval, use {option('no_stretch', True)}."
        if figures[0].is_stretched
        else "No interval allows for that."
    )
    return f"The usual interval is then often too short. {remedy}"


def _allowances(figure: Figure, cause: str) -> list[Allowance]:
    return [own for own in figure.allowances if own.cause == cause]
