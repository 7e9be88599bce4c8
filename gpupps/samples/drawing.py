"""The real sample and its substitutes, by the procedure that `simulate` repeats.

With one seed throughout, they are its replicate 0.
"""

from dataclasses import replace

import numpy as np

from gpupps.methods.stream import checked_seed
from gpupps.model.design import Design, require_design, terms_of
from gpupps.model.errors import InputError, counted, listed, warn
from gpupps.model.sample import Sample, entries_of, sample_of
from gpupps.procedure.prepare import prepare
from gpupps.procedure.seeded import SeededFieldwork
from gpupps.samples import fit
from gpupps.samples.log import Log
from gpupps.samples.replay import Replay


def draw(design: Design, *, seed: int | None = None) -> Sample:
    """Draw the initial sample, with its reserves if the rule has any.

    Parameters
    ----------
    design : Design
    seed : int, optional
        Left out, one is drawn and recorded in the sample.

    Returns
    -------
    Sample

    Examples
    --------
    >>> import gpupps as gp
    >>> len(gp.draw(gp.Design([10, 20, 30, 40, 50], n=2), seed=7).ids)
    2
    """
    require_design(design)
    seed, entries = checked_seed(seed), []
    recipe = prepare(design, tuned=False)
    for name, stratum in zip(terms_of(design).groups, recipe.strata, strict=True):
        work, log = SeededFieldwork(stratum, seed, np.arange(1)), Log(design, name, seed, [])
        work.select_initial()
        log.add(work.fresh[0], 0, "initial")
        log.hold(work.queue[0])
        entries += log.entries
    return sample_of(entries)


def substitute(design: Design, sample: Sample, *, seed: int | None = None) -> Sample:
    """Replace the sample's refusers by the design's rule, and then draw any top-up.

    Call it again after each round of refusals. Where substitutes can refuse, the top-up is drawn
    by the first call that finds nothing to replace.

    Parameters
    ----------
    design : Design
    sample : Sample
        With its refusals marked. The design's known refusers count as marked.
    seed : int, optional

    Returns
    -------
    Sample
        All that `sample` held, and the new units.

    Examples
    --------
    >>> import gpupps as gp
    >>> design = gp.Design([10, 20, 30, 40, 50], n=2)
    >>> len(gp.substitute(design, gp.Sample([3, 4], refused=[4]), seed=8).ids)
    2
    """
    require_design(design)
    fit.check_fit(design, sample)
    seed, known = checked_seed(seed), set(design.substitution.refused)
    if marked := [e.id for e in entries_of(sample) if e.id in known and e.status == "participated"]:
        raise InputError(
            f"{listed(marked)} is a known refuser, but took part. Correct one of them."
        )
    sample = sample.refuse(sorted(known & set(sample.ids)))
    design = _as_it_went(design, sample)
    entries, lost, waiting = [], 0, False
    grouped = fit.by_stratum(design, sample)
    for (name, rows), stratum in zip(grouped.items(), prepare(design).strata, strict=True):
        log = Log(design, name, seed, rows)
        if Replay(design, stratum, seed, log).carry_on():
            waiting = True
        else:
            lost += max(log.vacancies, 0)
        entries += log.entries
    result = sample_of(entries)
    if waiting:
        warn("More is to be drawn once these substitutes have answered. Substitute again then.")
    if lost:
        warn(
            f"{counted(lost, 'place')} cannot be filled under the rule "
            f"{design.substitution.rule!r}."
        )
    elif result == sample:
        warn("No refusal is waiting for a substitute, so the sample is unchanged.")
    return result


def _as_it_went(design: Design, sample: Sample) -> Design:
    """The design with the sample's refusers, and with another rule once a substitute refused."""
    given, rule = design.substitution, terms_of(design).rule
    if not rule.substitutes_refuse and fit.refusing_substitutes(design, sample):
        if not rule.becomes or given.count or set(given.refused) - set(sample.refused):
            fit.forbid_refusing_substitutes(design, sample)
        warn(
            f"A substitute refused, so the rule is now {rule.becomes!r}. Use it from here on "
            f"(--rule {rule.becomes})."
        )
        design = replace(design, substitution=replace(given, rule=rule.becomes))
    return design if given.count else fit.with_refusers(design, sample)
