"""The `sample` and `pairs` arguments that `simulate`, `exact` and `approximate` share."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from gpupps.model import limits
from gpupps.model.catalog import RULES
from gpupps.model.design import Design, require_design, terms_of
from gpupps.model.errors import InputError, listed, require_choice, warn
from gpupps.model.frame import roster_of
from gpupps.model.inclusion import Fielded, Inclusion, with_origin
from gpupps.model.sample import Entry, Sample, entries_of
from gpupps.model.values import Id, Ids, Ints, Labels, as_ids, locate, require_distinct
from gpupps.procedure.weights import certain_by_size
from gpupps.samples.record import check_record, record_of
from gpupps.samples.response import READINGS, known_notice, response_rates, with_rates

Pairs = Literal["auto", "all", "none"] | Id | Ids


class Request(NamedTuple):
    """A design as the sample shows it, and the pair units' positions in the frame."""

    design: Design
    pairs: Ints
    sample: Sample | None
    notice: str = ""

    def finished(self, result: Inclusion) -> Inclusion:
        """The result remembers its sample, so that `estimate` can compare the data with it."""
        if (sample := self.sample) is None:
            return result
        stand_ins = {e.id: e.replaces for e in entries_of(sample) if e.is_live and e.replaces}
        lists = sample.ids, sample.ineligible, stand_ins, stand_ins.values()
        result = replace(
            result,
            response_rates=response_rates(self.design, sample),
            warnings=(*result.warnings, *filter(None, [self.notice])),
        )
        places = (locate(result.ids, ids, "sample unit") for ids in lists)
        return with_origin(result, sample=Fielded(*places))


def resolve(
    design: Design,
    sample: Sample | None,
    pairs: Pairs,
    refusers: str = "known",
    cells: Labels | str | None = None,
) -> Request:
    require_design(design)
    require_choice("reading of the refusers", refusers, READINGS)
    if cells is not None and refusers != "random":
        raise InputError("cells are for rates. Use refusers='random' (--refusers random).")
    if sample is None:
        if refusers == "random" and (cells is not None or design.substitution.rate is None):
            raise InputError(
                "refusers='random' takes its rates from the sample. Give it (--sample)."
            )
        return Request(design, pair_positions(design, None, pairs), None)
    check_fit(design, sample)
    if not terms_of(design).rule.substitutes_refuse:
        forbid_refusing_substitutes(design, sample)
    if refusers == "random":
        design, notice = with_rates(design, sample, cells), ""
    else:
        design, notice = with_refusers(design, sample.refused), known_notice(design, sample)
    check_complete(design, sample)
    return Request(design, pair_positions(design, sample, pairs), sample, notice)


def with_refusers(design: Design, refusers: Iterable[str]) -> Design:
    refused = (*design.substitution.refused, *refusers)
    return replace(design, substitution=replace(design.substitution, refused=refused))


def pair_positions(design: Design, sample: Sample | None, pairs: Pairs) -> Ints:
    frame, most = design.frame, limits.AUTO_PAIR_UNITS
    if not isinstance(pairs, str):
        ids = as_ids("pairs", pairs)
        require_distinct("pairs", ids)
        positions = locate(frame.ids, ids, "pair unit")
    elif pairs not in ("auto", "all", "none"):
        raise InputError(f"pairs must be 'auto', 'all', 'none' or a list of ids, not {pairs!r}.")
    elif pairs == "auto" and sample is not None:
        positions = locate(frame.ids, dict.fromkeys(sample.ids), "sample unit")
    else:
        if pairs == "auto" and len(frame) > most:
            warn(
                f"Pairs are left out, as the frame has over {most:,} units. "
                "Give a sample, or name the pair units with pairs."
            )
        every = pairs == "all" or (pairs == "auto" and len(frame) <= most)
        positions = np.arange(len(frame) if every else 0)
    cure = "Give a sample, or name only the units that you need with pairs."
    what = f"The pair matrix of {len(positions):,} units"
    if len(positions) > limits.PAIR_UNITS:
        raise InputError(
            f"{what} is too large for memory; the limit is {limits.PAIR_UNITS:,}. {cure}"
        )
    limits.require_memory(80 * len(positions) ** 2, what, cure)
    return positions


def by_stratum(design: Design, sample: Sample) -> dict[str, list[tuple[int, Entry]]]:
    """Each entry with its position in the frame."""
    frame, entries = design.frame, entries_of(sample)
    grouped: dict[str, list[tuple[int, Entry]]] = {name: [] for name in roster_of(frame).groups}
    for at, entry in zip(
        locate(frame.ids, (e.id for e in entries), "sample unit"), entries, strict=True
    ):
        grouped[roster_of(frame).stratum_of(at)].append((int(at), entry))
    return grouped


def check_fit(design: Design, sample: Sample) -> None:
    if not isinstance(sample, Sample):
        raise InputError("sample must be a Sample. Use Sample(ids, refused=...) or read_sample.")
    repeated = [id for id, times in Counter(e.id for e in entries_of(sample)).items() if times > 1]
    if repeated and not terms_of(design).multiple:
        raise InputError(f"The sample lists {listed(repeated)} twice. Keep one row for each unit.")
    if both := set(sample.ids) & set(sample.refused):
        raise InputError(
            f"{listed(sorted(both))} both refused and did not. Mark all its rows alike."
        )
    for name, rows in by_stratum(design, sample).items():
        for at, entry in rows:
            _check_entry(design, name, at, entry)
        _check_numbers(design, name, rows)
    record = record_of(design)
    for entry in {(e.design, bool(e.round)): e for e in entries_of(sample)}.values():
        check_record(record, entry)


def _check_entry(design: Design, stratum: str, at: int, entry: Entry) -> None:
    rule = design.substitution.rule
    if entry.frame and entry.frame != roster_of(design.frame).hash:
        raise InputError(
            "The sample was drawn from another frame: its ids, sizes, strata or row order differ. "
            "Use the same file and columns as for the draw."
        )
    if entry.stratum and entry.stratum != stratum:
        raise InputError(
            f"The sample puts {entry.id!r} in the stratum {entry.stratum!r}, and the frame "
            f"{f'in {stratum!r}' if stratum else 'has no strata'}. Check the stratum column."
        )
    if not terms_of(design).sizes[at]:
        raise InputError(f"The sample has {entry.id!r}, whose size of 0 cannot be drawn. Check it.")
    if entry.method and entry.method != method_label(design):
        raise InputError(
            f"The sample was drawn by {entry.method!r}, not {method_label(design)!r}. Use "
            "that method."
        )
    carried_on = entry.rule in RULES and RULES[entry.rule].becomes == rule
    if entry.round and entry.rule not in ("", rule) and not carried_on:
        raise InputError(
            f"The sample's substitutes followed the rule {entry.rule!r}, not {rule!r}. "
            f"Use the rule {entry.rule!r}."
        )


def method_label(design: Design) -> str:
    options = {
        "multiple-hits": design.multiple_hits,
        "revised": design.revise,
        "sorted": design.order is not None,
    }
    return " ".join(
        [terms_of(design).method_name, *(name for name, given in options.items() if given)]
    )


def _check_numbers(design: Design, name: str, rows: list[tuple[int, Entry]]) -> None:
    n, rule = terms_of(design).n[name], design.substitution
    where = f" in the stratum {name!r}" if name else ""
    initial = sum(entry.is_initial for _, entry in rows)
    live = sum(entry.is_live for _, entry in rows)
    dated = all(entry.round is not None for _, entry in rows)
    held = terms_of(design).reserves[name] if n else 0
    most = n + rule.top_up + (held if terms_of(design).rule.overfills else 0)
    if initial < n or (dated and initial > n) or live > most:
        found = live if live > most else initial
        raise InputError(
            f"The sample has {found} units{where}, but n is {n}. "
            "Check n and top_up, and that every refusal is listed and marked."
        )
    reserves = sum(e.is_reserve for _, e in rows)
    topped = sum(entry.role == "top-up" for _, entry in rows)  # a top-up may have drawn reserves
    if any(e.role == "initial" for _, e in rows) and not 0 <= held - reserves <= topped:
        raise InputError(
            f"The sample has {reserves} reserves{where}, and the design {held}. "
            "Give the rule and reserves of the draw."
        )
    if (
        terms_of(design).rule.source == "nowhere"
        and any(e.round and e.role != "top-up" for _, e in rows)
        and not rule.top_up
    ):
        raise InputError(
            f"The sample has substitutes, but the rule is {rule.rule!r}. Name the rule used."
        )
    if terms_of(design).takes_certain and n:
        units = terms_of(design).groups[name]
        certain = units[certain_by_size(terms_of(design).sizes[units], n, 1e-7)]
        absent = np.setdiff1d(certain, [at for at, _ in rows])
        if len(absent) and not held:
            raise InputError(
                f"{listed(design.frame.ids[absent])} is drawn with certainty, but is not in the "
                "sample. Check the size column, n and the method."
            )


def check_complete(design: Design, sample: Sample) -> None:
    if both := set(sample.ids) & set(design.substitution.refused):
        raise InputError(
            f"{listed(sorted(both))} is a known refuser, but takes part in the sample. "
            "Mark it as refused there, or take it off the refusers."
        )


def refusing_substitutes(design: Design, sample: Sample) -> list[str]:
    """Substitutes that refused; where rounds are not given, refusers past the first n."""
    found = []
    for name, rows in by_stratum(design, sample).items():
        refusers = [entry for _, entry in rows if entry.status == "refused"]
        found += [
            e.id for at, e in enumerate(refusers) if e.round or at >= terms_of(design).n[name]
        ]
    return found


def forbid_refusing_substitutes(design: Design, sample: Sample) -> None:
    if found := refusing_substitutes(design, sample):
        raise InputError(
            f"The substitute {listed(found)} refused, which cannot happen under the rule "
            f"{design.substitution.rule!r}. Use the rule 'rounds' (--rule rounds)."
        )
