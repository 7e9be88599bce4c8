"""The real sample and its substitutes, by the procedure that `simulate` repeats.

With one seed throughout, they are its replicate 0.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from gpupps.methods.stream import checked_seed
from gpupps.model.design import Design, require_design, terms_of
from gpupps.model.errors import InputError, counted, listed, warn
from gpupps.model.frame import roster_of
from gpupps.model.sample import Entry, Sample, entries_of, sample_of
from gpupps.model.values import Array
from gpupps.procedure.fieldwork import Fieldwork
from gpupps.procedure.prepare import prepare
from gpupps.procedure.recipe import Rule, Stratum
from gpupps.samples import fit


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
    untuned = design
    if design.substitution.rule == "self-weighting":  # tuning is slow, and only substitutes need it
        untuned = replace(design, substitution=None)
    for name, stratum in zip(terms_of(design).groups, prepare(untuned).strata, strict=True):
        field = _Field(design, name, stratum, seed)
        field.enter(field.work.hold_reserves(field.work.initial()), 0, "initial")
        for turn, unit in enumerate(field.work.queue[0].tolist(), 1):
            field.rows.append((unit, field.entry(unit, 0, f"reserve {turn}", "reserve")))
        entries += [entry for _, entry in field.rows]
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
        field = _Field(design, name, stratum, seed)
        field.rows = [(int(np.searchsorted(field.units, at)), entry) for at, entry in rows]
        field.carry_on()
        entries += [entry for _, entry in field.rows]
        lost, waiting = lost + field.vacancies() * (not field.waiting), waiting or field.waiting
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
    """The design with the sample's refusers, under `rounds` once a substitute has refused."""
    rule = design.substitution
    if rule.rule in ("redraw", "self-weighting") and fit.refusing_substitutes(design, sample):
        if rule.rule != "redraw" or rule.count or set(rule.refused) - set(sample.refused):
            fit.forbid_refusing_substitutes(design, sample)
        warn(
            "A substitute refused, so the rule is now 'rounds'. Use it from here on (--rule "
            "rounds)."
        )
        design = replace(design, substitution=replace(rule, rule="rounds"))
    return design if rule.count else fit.with_refusers(design, sample)


class _Field:
    """One stratum of the real survey."""

    def __init__(self, design: Design, name: str, stratum: Stratum, seed: int) -> None:
        self.design, self.name, self.stratum, self.seed = design, name, stratum, seed
        self.units = terms_of(design).groups[name]
        self.work = Fieldwork(stratum, seed, np.arange(1))
        self.rows: list[tuple[int, Entry]] = []
        self.waiting = False

    def entry(self, unit: int, turn: int, role: str, status: str = "selected") -> Entry:
        design = self.design
        if turn and unit in self.stratum.known:
            status = "refused"
        labels = (fit.method_label(design), design.substitution.rule, roster_of(design.frame).hash)
        return Entry(
            design.frame.ids[self.units[unit]],
            self.name,
            turn,
            status,
            role,
            str(self.seed),
            *labels,
        )

    def enter(self, hits: Array, turn: int, role: str) -> bool:
        units = np.repeat(np.arange(hits.size), hits.ravel()).tolist()
        self.rows += [(unit, self.entry(unit, turn, role)) for unit in units]
        return bool(units)

    def hits(self, test: Any) -> Array:
        units = np.array([unit for unit, entry in self.rows if test(entry)], dtype=np.int64)
        return np.bincount(units, minlength=self.stratum.units).astype(np.int32)[None]

    @property
    def last_round(self) -> int:
        return max((entry.round or 0 for _, entry in self.rows), default=0)

    @property
    def top_up_round(self) -> int:
        return max((e.round or 0 for _, e in self.rows if e.role == "top-up"), default=0)

    def vacancies(self) -> int:
        live = self.hits(lambda e: e.status in ("selected", "participated")).sum()
        return int(self.stratum.n + self.hits(lambda e: e.role == "top-up").sum() - live)

    def carry_on(self) -> None:
        before = self.vacancies()
        self.replace_refusers()
        if self.stratum.pools[1].wanted and not self.top_up_round and self.vacancies() >= 0:
            if self.vacancies() < before and self.stratum.rule != Rule.REDRAW:
                self.waiting = True
                return
            self.work.approached = self.hits(lambda e: e.status != "reserve") > 0
            hits = self.work.top_up()
            self.rows = [row for row in self.rows if not hits[0, row[0]]]  # reserves, drawn anew
            self.enter(hits, self.last_round + 1, "top-up")
            self.replace_refusers()

    def replace_refusers(self) -> None:
        steps = {Rule.NEIGHBOUR: self.ask_neighbours, Rule.RESERVE: self.call_reserve}
        step = steps.get(self.stratum.rule, self.redraw)
        first = self.last_round + 1
        while (before := self.vacancies()) > 0 and step(
            self.last_round + 1 if step == self.redraw else first
        ):
            # Where anyone may refuse, a round must be answered in full before the next is drawn.
            if (
                step == self.redraw
                and len(self.stratum.thresholds)
                and 0 < self.vacancies() < before
            ):
                self.waiting = self.stratum.rule == Rule.ROUNDS
                break

    def require_rounds(self) -> None:
        if sum(fit.is_initial(entry) for _, entry in self.rows) > self.stratum.n:
            raise InputError(
                "This rule must know which units were substitutes. Give the sample file a column "
                "'round', with 0 for the initial sample."
            )

    def redraw(self, number: int) -> bool:
        work, stratum, turn = self.work, self.stratum, number - self.top_up_round
        if turn > stratum.max_rounds and stratum.rule != Rule.REDRAW:
            return False
        work.approached = self.hits(lambda _: True) > 0
        work.stream = replace(work.stream, round=turn, topping=self.top_up_round > 0)
        refused = self.hits(lambda e: e.status == "refused")
        drawn = self.hits(lambda e: bool(e.round) and e.role != "top-up")
        hits = np.zeros_like(refused)
        for pool in stratum.pools[2:]:
            wanted = self.vacancies()
            if self.design.substitution.region is not None:
                self.require_rounds()
                wanted = refused[0, pool.claimants].sum() - drawn[0, pool.members].sum()
            hits += work.draw(pool, np.array([max(wanted, 0)]))
        if hits.any() and number > 1 and stratum.rule == Rule.REDRAW:
            warn(
                "These refusals came after the substitute draw, which 'redraw' makes only once. "
                "Its probabilities will be close, not exact."
            )
        return self.enter(hits, number, "substitute")

    def call_reserve(self, number: int) -> bool:
        waiting = [at for at, (_, entry) in enumerate(self.rows) if entry.status == "reserve"]
        if waiting:
            at = min(waiting, key=lambda at: (len(role := self.rows[at][1].role), role))
            unit, entry = self.rows[at]
            self.rows[at] = unit, replace(self.entry(unit, number, entry.role), seed=entry.seed)
        return bool(waiting)

    def ask_neighbours(self, number: int) -> bool:
        """Play the rule again with all that is now known, and add whom it reaches."""
        self.require_rounds()
        work = Fieldwork(self.stratum, self.seed, np.arange(1))
        work.refuses = self.hits(lambda e: e.status == "refused") > 0
        work.refuses[:, self.stratum.known] = True
        for test in (fit.is_initial, lambda e: e.role == "top-up"):
            work.approach(self.hits(test))
            work.ask_neighbours()
        present = self.hits(lambda _: True) > 0
        if len(strays := np.flatnonzero(present & ~work.approached)):
            raise InputError(
                "The rule 'neighbour' does not lead to "
                f"{listed(self.design.frame.ids[self.units[strays]])}. "
                "Check the rule, the region and the refusals."
            )
        self.enter(np.maximum(work.sample, work.approached) * ~present, number, "substitute")
        return False
