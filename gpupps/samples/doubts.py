"""Notices of where a sample's refusals speak against what the design assumes of them."""

import numpy as np

from gpupps.model.design import Design, facts_of
from gpupps.model.errors import counted
from gpupps.model.notices import Notice
from gpupps.model.sample import Sample
from gpupps.model.spelling import option
from gpupps.model.values import Ints, groups_of
from gpupps.samples.response import Answers, answers_of

IMPLAUSIBLE = 0.01  # a rate that is right gets a notice in at most this share of samples
RATE_BANDS = 4  # units with low rates and with high ones are also compared apart
LEAST_SHIFT = 0.02  # of a weight, by the ineligible units that were never met
FROM_THE_SAMPLE = (
    f"and take the rates from the sample, as weigh does ({option('refusers', 'random')})"
)


def about_known_refusers(design: Design, sample: Sample) -> Notice | None:
    """Say why the refusers met may not be the only ones. `design` does not yet know them."""
    answers = answers_of(design, sample)
    if not (refused := answers.refused).any():
        return None
    sizes = design.frame.sizes
    seen = refused.sum() / answers.could_refuse.sum()
    share = sizes[refused].sum() / sizes.sum()
    cure = f"To take refusal as chance, use {option('refusers', 'random')}."
    if facts_of(design).rule.tunes and design.substitution.rate is None:
        cure = "This rule allows no other reading."
    if design.substitution.rate is not None:
        return Notice(
            "refusal-counted-twice",
            f"Besides the rate, the sample's {counted(int(refused.sum()), 'refuser')} ({seen:.0%} "
            f"of those that could) now always refuse, which leaves out {share:.1%} of the size and "
            f"counts their refusal twice. {cure}",
        )
    if seen < max(2 * share, share + 0.05):
        return None
    return Notice(
        "others-may-refuse",
        f"{seen:.0%} of the units that could refuse did, but these probabilities assume that all "
        f"but those, with {share:.1%} of the size, would agree. If others would refuse too, "
        f"totals are short by up to about {seen:.0%}, and means can be biased. {cure}",
    )


def about_given_refusals(design: Design, sample: Sample) -> Notice | None:
    """Say where the sample contradicts the design's own rate or count."""
    given = design.substitution
    if given.rate is None and not given.count:
        return None
    answers = answers_of(design, sample)
    fault = _wrong_count(design, answers) if given.count else _wrong_rate(design, answers)
    if fault and not sample.refused:
        cure = "If the sample merely leaves its refusers out, list them."
        return Notice(fault.code, f"{fault.message} {cure}")
    return fault


def about_unmet_ineligible(design: Design, read: Design, sample: Sample) -> Notice | None:
    """Say what weights assume where substitutes are next in the list. `read` has the rates."""
    rule = read.substitution
    facts = facts_of(read)
    estimated = rule.ineligible_rate is not None and design.substitution.ineligible_rate is None
    if not estimated or facts.rule.source != "list":
        return None
    unmet = ~answers_of(design, sample).approached & (facts.given_rates < 1)
    rates = np.where(unmet, facts.given_rates, 0)
    shares = np.broadcast_to(np.asarray(rule.ineligible_rate), rates.shape)
    # For equal sizes, and chains of any length: 1/(1 − φ′) beside 1/(1 − φ), and beside 1.
    too_large = rates * shares / (1 - rates)
    too_small = rates * (1 - shares)
    if too_large[worst := too_large.argmax()] < LEAST_SHIFT:
        return None
    where = "" if design.frame.strata is None else _within(design.frame.strata[worst])
    given = "" if design.substitution.rate is None else f", in place of {option('rate')}"
    return Notice(
        "ineligible-at-random",
        f"Under {rule.rule!r} a unit's chance depends on which of its neighbours are ineligible. "
        f"Of those never met, the weights take up to {shares[worst]:.0%}{where} to be so, at "
        f"random. Where there are none, weights are up to about {too_large[worst]:.0%} too large, "
        f"and among many, up to {too_small[worst]:.0%} too small. That evens out unless they lie "
        f"together in the list. If they do, set those parts apart with {option('cells')}{given}.",
    )


def _wrong_count(design: Design, answers: Answers) -> Notice | None:
    facts = facts_of(design)
    count = design.substitution.count
    cure = f"Drop {option('count')}, {FROM_THE_SAMPLE}."
    for name, units in facts.groups.items():
        if facts.n[name] and (refusals := int(answers.refused[units].sum())) != count:
            return Notice(
                "count-contradicted",
                f"The design's count is {count}, but the sample has {counted(refusals, 'refusal')}"
                f"{_within(name)}. The weights assume {count}, so totals can be far off. {cure}",
            )
    if answers.ineligible.any():
        return Notice(
            "count-with-ineligible",
            f"{option('count')} takes the refusers from all the units first selected, but some are "
            "ineligible and cannot refuse. The others' weights are then too small, and so are "
            f"totals. {cure}",
        )
    return None


def _wrong_rate(design: Design, answers: Answers) -> Notice | None:
    """Test the whole sample, each stratum and each band of rates, with Bonferroni's correction."""
    from scipy.special import bdtr, bdtrc

    facts = facts_of(design)
    asked = np.flatnonzero(answers.could_refuse)
    rates = facts.given_rates[asked]
    refused = answers.refused[asked]
    parts: dict[str, Ints] = {}
    if design.frame.strata is not None:
        parts = groups_of(map(_within, design.frame.strata[asked]))
    bands = np.searchsorted(np.linspace(0, rates.max(initial=0), RATE_BANDS + 1), rates)
    for band in np.unique(bands) if len(set(bands)) > 1 else ():
        own = np.flatnonzero(bands == band)
        parts[f" with a rate near {rates[own].mean():.0%}"] = own
    tests = [("", np.arange(len(asked)), IMPLAUSIBLE / 2)] if len(asked) else []
    tests += [(where, own, IMPLAUSIBLE / 2 / len(parts)) for where, own in parts.items()]
    for where, own, level in tests:
        units = len(own)
        refusals = int(refused[own].sum())
        rate = rates[own].mean()
        # Unequal rates vary less than one rate at their mean (Hoeffding 1956), so this is cautious.
        if 2 * min(bdtr(refusals, units, rate), bdtrc(refusals - 1, units, rate)) < level:
            return Notice(
                "rate-contradicted",
                f"The design's rate of refusal is {rate:.1%}, but {refusals:,} of the "
                f"{counted(units, 'unit')}{where} that could refuse did so "
                f"({refusals / units:.0%}). That is hardly chance, and totals can be far off. "
                f"Drop {option('rate')}, {FROM_THE_SAMPLE}.",
            )
    return None


def _within(stratum: str) -> str:
    return f" in the stratum {stratum!r}" if stratum else ""
