"""What a sample's refusals say: its response rates, and each unit's chance of refusing."""

from dataclasses import replace

import numpy as np

from gpupps.model.design import Design, terms_of
from gpupps.model.errors import InputError, counted, listed
from gpupps.model.frame import roster_of
from gpupps.model.sample import Entry, Sample, entries_of
from gpupps.model.values import Flags, Floats, Ints, Labels, as_texts, coded, locate
from gpupps.procedure.weights import nominal

READINGS = ("known", "random")
FEWEST = 6  # units first selected, for a cell to have a rate of its own


def _among(design: Design, ids: tuple[str, ...]) -> Flags:
    marks = np.zeros(len(design.frame), bool)
    marks[locate(design.frame.ids, ids, "sample unit")] = True
    return marks


def _answers(design: Design, sample: Sample) -> tuple[Flags, Flags]:
    """The eligible units approached, and those that refused, but for the design's own refusers."""
    counts = terms_of(design).rates < 1
    refused = _among(design, sample.refused) & counts
    return (_among(design, sample.ids) & ~_among(design, sample.ineligible)) | refused, refused


def _cells(design: Design, cells: Labels | str | None) -> list[str]:
    frame = design.frame
    if isinstance(cells, str):
        cells = roster_of(frame).columns_for("cells").texts(cells)
    if cells is None:
        return [""] * len(frame) if frame.strata is None else list(frame.strata)
    return as_texts("cells", cells, len(frame))


def with_rates(
    design: Design, sample: Sample, cells: Labels | str | None
) -> tuple[Design, list[str]]:
    """The design under which every unit refuses at the rate seen in its cell, and notices."""
    given, terms, notices = design.substitution, terms_of(design), list[str]()
    if given.rate is not None or given.count:
        if cells is not None:
            raise InputError("The design has its own rate or count. Drop that, or drop cells.")
        if given.count or not sample.ineligible or terms.rule.tunes:
            return design, []
        rates = terms.rates
    elif not _answers(design, sample)[1].any():
        return design, []
    elif terms.rule.tunes:
        raise InputError(
            f"{given.rule!r} was tuned to the refusers met, so they must be read as known. Use "
            "refusers='known' (--refusers known)."
        )
    else:
        rates, notices = _rates_seen(design, sample, cells)
    rates = np.where(_among(design, sample.ineligible), 0.0, rates)
    return replace(design, substitution=replace(given, rate=rates)), notices


def _rates_seen(
    design: Design, sample: Sample, cells: Labels | str | None
) -> tuple[Floats, list[str]]:
    """A cell's size is its units first selected. Counting substitutes would give a rate of their
    own to just the cells that were unlucky, and so bias totals upward.
    """
    (asked, refused), entries, notices = _answers(design, sample), entries_of(sample), []
    strata, (names, cell_codes) = _cells(design, None), coded(_cells(design, cells))
    places = locate(design.frame.ids, (entry.id for entry in entries), "sample unit")
    first = places[_first_selected(entries, [strata[at] for at in places], terms_of(design).n)]
    selected = asked & (np.bincount(first, minlength=len(asked)) > 0)
    rates = np.full(len(asked), refused.sum() / asked.sum())
    for codes in (coded(strata)[1], cell_codes):
        enough = np.bincount(codes, selected) >= FEWEST
        seen = np.bincount(codes, refused) / np.maximum(np.bincount(codes, asked), 1)
        rates = np.where(enough[codes], seen[codes], rates)
    if len(names) > 1 and not enough.all():
        notices.append(
            f"{listed(names[at] for at in np.flatnonzero(~enough))} had under {FEWEST} units first "
            "selected, and takes the rate of refusal of its stratum, or else of the whole sample."
        )
    if len(silent := np.unique(cell_codes[rates == 1])):
        notices.append(
            f"Every unit approached in {listed(names[at] or 'the sample' for at in silent)} "
            "refused, so no unit stands for it. To have others do so, merge it with a like cell."
        )
    return rates, notices


def known_notice(design: Design, sample: Sample) -> str:
    """Why the refusers met may not be the only ones. `design` does not yet know them."""
    asked, refused = _answers(design, sample)
    if not refused.any():
        return ""
    sizes = design.frame.sizes
    seen, share = refused.sum() / asked.sum(), sizes[refused].sum() / sizes.sum()
    cure = "To take refusal as chance, use refusers='random' (--refusers random)."
    if terms_of(design).rule.tunes and design.substitution.rate is None:
        cure = "This rule allows no other reading."
    if design.substitution.rate is not None:
        return (
            f"Besides the rate, the sample's {counted(int(refused.sum()), 'refuser')} ({seen:.0%} "
            f"of those approached) now always refuse, which leaves out {share:.1%} of the size and "
            f"counts their refusal twice. {cure}"
        )
    if seen < max(2 * share, share + 0.05):
        return ""
    return (
        f"{seen:.0%} of the units approached refused, but these probabilities assume that all but "
        f"those, with {share:.1%} of the size, would agree. If others would refuse too, totals are "
        f"short by up to about {seen:.0%}, and means can be biased. {cure}"
    )


def response_rates(design: Design, sample: Sample) -> dict[str, float] | None:
    """Of the eligible hits first selected. A top-up and its substitutes are no replacement."""
    entries, terms = entries_of(sample), terms_of(design)
    places = locate(design.frame.ids, (entry.id for entry in entries), "sample unit")
    strata = list(map(roster_of(design.frame).stratum_of, places))
    topped = {
        name: e.round or 0 for name, e in zip(strata, entries, strict=True) if e.role == "top-up"
    }
    first = _first_selected(entries, strata, terms.n)
    eligible = np.array([entry.status != "ineligible" for entry in entries], bool)
    took_part = eligible & np.array(
        [
            e.is_live and (e.round or 0) < topped.get(name, np.inf)
            for name, e in zip(strata, entries, strict=True)
        ],
        bool,
    )
    rates, codes = {}, coded(strata)[1]
    for kind, weights in (("", np.ones(len(places))), ("weighted_", _represented(design, places))):
        bases = np.bincount(codes, weights * (first & eligible))
        if not bases.any():
            return None
        filled = np.minimum(np.bincount(codes, weights * took_part), bases)  # stratum by stratum
        rates[f"{kind}before"] = float(weights[first & took_part].sum() / bases.sum())
        rates[f"{kind}after"] = float(filled.sum() / bases.sum())
    return rates


def conventional_weights(design: Design, sample: Sample, cells: Labels | str | None) -> Floats:
    """A unit's nominal weight, times its cell's eligible initial units over its participants."""
    entries, codes = entries_of(sample), coded(_cells(design, cells))[1]
    places = locate(design.frame.ids, (entry.id for entry in entries), "sample unit")
    strata = list(map(roster_of(design.frame).stratum_of, places))
    eligible = np.array([entry.status != "ineligible" for entry in entries])
    live = np.array([entry.is_live for entry in entries])
    initial, participants = (
        np.bincount(codes[places], eligible & among)[codes[places]]
        for among in (_first_selected(entries, strata, terms_of(design).n), live)
    )
    factors = np.where(eligible, initial / np.maximum(participants, 1), 1)
    weights = np.full(len(design.frame), np.nan)
    weights[places[live]] = factors[live] / nominal(design)[places[live]]
    return weights


def _represented(design: Design, places: Ints) -> Floats:
    return np.asarray(design.frame.sizes[places] / np.maximum(nominal(design)[places], 1e-300))


def _first_selected(entries: tuple[Entry, ...], strata: list[str], n: dict[str, int]) -> Flags:
    """Where a file has no rounds, the refusers are taken to be among the first n."""
    first, left = np.zeros(len(entries), bool), dict(n)
    for at in sorted(range(len(entries)), key=lambda at: entries[at].status != "refused"):
        if entries[at].is_initial and left[strata[at]]:
            first[at] = True
            left[strata[at]] -= 1
    return first
