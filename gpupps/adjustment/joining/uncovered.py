"""The part of the frame for which no row of the data can stand."""

from gpupps.adjustment.joining.levels import Level, StratumSample
from gpupps.model.errors import listed, percent
from gpupps.model.notices import give, warn
from gpupps.model.spelling import option
from gpupps.model.values import Floats
from gpupps.procedure.design_notices import of_size_zero


def uncovered(levels: list[Level], reach: list[Floats], total: bool, cure: str) -> float:
    """The share of the population, by size, for which no row can stand. Gives the notices.

    `reach` has, for each stage, the weights of the units before it. `cure` matches the size.
    """
    covered = 1.0
    for level, weights in zip(levels, reach, strict=True):
        whole = never = absent = scalable = 0.0
        empty = list[str]()
        silent = list[StratumSample]()
        adjusted = level.match is not None
        for at, stratum in enumerate(level.strata):
            if (design := stratum.probabilities.design) is None:
                continue
            result = stratum.probabilities.inclusion
            units = stratum.probabilities.strata[stratum.name]
            sizes = design.frame.sizes[units] * weights[stratum.parent]
            whole += sizes.sum()
            pooled = level.match and level.match.covered[at] and not len(stratum.units)
            nobody = _has_no_respondent(stratum) and not pooled
            if (pooled or (nobody and not adjusted)) and sizes[result.pi[units] > 0].any():
                silent.append(stratum)
            if adjusted and nobody and sizes.any():
                absent += sizes.sum()
                empty.append(stratum.name)
            else:
                own = sizes[(result.pi[units] == 0) & (result.pi_se[units] == 0)].sum()
                never += own
                scalable += 0 if nobody else own
        what = "the frame's size" if level is levels[0] else "a later stage's frame, by size,"
        designs = dict.fromkeys(
            stratum.probabilities.design for stratum in level.strata if stratum.probabilities.design
        )
        give(*map(of_size_zero, designs))
        if silent:
            warn("no-respondent", _no_respondent(level, weights, silent, whole, level is levels[0]))
        if absent:
            warn(
                "no-respondent",
                f"{_without_respondent(empty, level is levels[0])}, so the ratio adjustment has "
                f"nothing to scale there: {absent / whole:.1%} of {what} is left out. Report the "
                "estimate as one of the other strata.",
            )
        if never and total and not adjusted:
            scaling = f" To scale up the strata that have data, use {cure}."
            warn(
                "never-drawn",
                f"{percent(never / whole)} of {what} can never be drawn, and a total leaves it "
                f"out.{scaling if scalable else ''}",
            )
        covered *= 1 - (never + absent) / (whole or 1)
    return 1 - covered


def _has_no_respondent(stratum: StratumSample) -> bool:
    """Whether no data stand for a stratum. Ineligible units cannot stand for those that refuse."""
    sample = stratum.probabilities.sample
    facts = stratum.probabilities.facts
    if (
        sample is None
        or facts is None
        or not facts.rates[stratum.probabilities.strata[stratum.name]].any()
    ):
        return not len(stratum.units)
    return bool(stratum.probabilities.ineligible[stratum.places].all())


def _without_respondent(names: list[str], first: bool) -> str:
    """The start of a notice. A later stage's strata are its parents."""
    one, several = ("stratum", "strata") if first else ("parent", "parents")
    if len(names) == 1:
        return f"The {one} {listed(names)} has no respondent"
    return f"The {several} {listed(names)} have no respondent"


def _no_respondent(
    level: Level, weights: Floats, silent: list[StratumSample], whole: float, first: bool
) -> str:
    """Where refusal is chance, the other strata's weights allow for a stratum that is lost.

    They still do after adjust, which matches the size of all the strata that share a rate.
    """
    names = list(dict.fromkeys(stratum.name for stratum in silent))
    start = _without_respondent(names, first)
    verb, them = ("is", "it") if len(names) == 1 else ("are", "them")
    frame = "frame's size" if first else "size that this stage's lists stand for"
    if level.sizes is None or not any(_refuses_by_chance(stratum) for stratum in silent):
        return (
            f"{start}, so nothing of {them} is in the estimate or its standard error. Report the "
            "estimate as one of the other strata."
        )
    own = sum(
        stratum.probabilities.size_of(stratum.name) * weights[stratum.parent] for stratum in silent
    )
    plain = level.sizes / level.pi * weights[level.parents]
    stood_for = level.match.expanded if level.match else plain
    expanded = float(stood_for.sum() - sum(stood_for[stratum.units].sum() for stratum in silent))
    return (
        f"{start}, and {verb} {own / whole:.1%} of the {frame}. Refusal is taken as chance, so the "
        f"others should stand in for {them}. Their weights come to {expanded / whole:.1%} of the "
        f"whole {frame}, and {expanded / (whole - own):.1%} of their own. For the others alone, "
        f"estimate from the data and the result, with {option('adjust', 'ratio')}."
    )


def _refuses_by_chance(stratum: StratumSample) -> bool:
    facts = stratum.probabilities.facts
    return bool(facts and (facts.rates[stratum.probabilities.strata[stratum.name]] % 1).any())
