"""The `sample` and `pairs` arguments that `simulate`, `exact` and `approximate` share."""

from typing import Literal, NamedTuple

import numpy as np

from gpupps.model import limits
from gpupps.model.design import Design, facts_of, require_design
from gpupps.model.errors import InputError, require_choice
from gpupps.model.inclusion import Inclusion, with_origin
from gpupps.model.notices import Notice, warn, with_notices
from gpupps.model.sample import Sample, entries_of
from gpupps.model.spelling import option
from gpupps.model.values import Id, Ids, Ints, Labels, as_ids, locate, require_distinct
from gpupps.samples import doubts, fit
from gpupps.samples.audit import audit
from gpupps.samples.fielded import fielded
from gpupps.samples.rates import READINGS, Rated, with_ineligible, with_rates
from gpupps.samples.response import response_rates, with_cells_of

Pairs = Literal["auto", "all", "none"] | Id | Ids


class Resolved(NamedTuple):
    """A design as the sample shows it, and the pair units' positions in the frame."""

    design: Design
    pairs: Ints
    sample: Sample | None
    unfinished: Notice | None = None  # how the fieldwork falls short of the design
    notices: tuple[Notice | None, ...] = ()
    rates_estimated: bool = False
    cells: Labels | str | None = None
    by_chance: bool = False  # any rates of refusal were to be taken from the sample

    def finished(self, result: Inclusion) -> Inclusion:
        """The result remembers its sample, so that `estimate` can compare the data with it."""
        if (sample := self.sample) is None:
            return result
        seeds = {int(e.seed) for e in entries_of(sample) if e.is_initial and e.seed.isdecimal()}
        result = with_notices(result, self.unfinished, *self.notices)
        result = with_origin(
            result,
            response_rates=response_rates(self.design, sample),
            draw_seeds=tuple(sorted(seeds)),
        )
        kept = fielded(self.design, sample, self.cells, self.by_chance)
        return with_origin(result, sample=kept, rates_estimated=self.rates_estimated)


def resolve(
    design: Design,
    sample: Sample | None,
    pairs: Pairs,
    refusers: str = "known",
    cells: Labels | str | None = None,
) -> Resolved:
    require_design(design)
    require_choice("reading of the refusers", refusers, READINGS)
    if cells is not None and refusers != "random":
        raise InputError(
            f"{option('cells')} is for rates. Use {option('refusers', 'random')}, or drop it."
        )
    if sample is None:
        if refusers == "random" and (cells is not None or design.substitution.rate is None):
            raise InputError(
                f"{option('refusers', 'random')} takes its rates from the sample. Give "
                f"{option('sample')}."
            )
        return Resolved(design, pair_positions(design, None, pairs), None)
    fit.check_fit(design, sample)
    cells = with_cells_of(design, sample, cells)
    if not facts_of(design).rule.substitutes_refuse:
        fit.forbid_refusing_substitutes(design, sample)
    fit.check_complete(design, sample)
    unfinished, unchecked = audit(design, sample)
    contradiction = doubts.about_given_refusals(design, sample)
    read = read_refusals(design, sample, refusers, cells)
    positions = pair_positions(design, sample, pairs)
    notices = *unchecked, contradiction, *read.notices
    given = design.substitution
    by_chance = refusers == "random" and given.rate is None and not given.count
    return Resolved(
        read.design, positions, sample, unfinished, notices, read.estimated, cells, by_chance
    )


def read_refusals(
    design: Design, sample: Sample, refusers: str, cells: Labels | str | None
) -> Rated:
    """The design under one reading of the sample's refusals."""
    if refusers == "random":
        rated = with_rates(design, sample, cells)
        read = with_ineligible(rated.design, sample, cells)
        unmet = doubts.about_unmet_ineligible(design, read, sample)
        return Rated(read, rated.estimated, (*rated.notices, unmet))
    known = fit.with_refusers(with_ineligible(design, sample, None), sample.refused)
    return Rated(known, notices=(doubts.about_known_refusers(design, sample),))


def pair_positions(design: Design, sample: Sample | None, pairs: Pairs) -> Ints:
    frame = design.frame
    most = limits.AUTO_PAIR_UNITS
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
                "pairs-left-out",
                f"Pairs are left out, as the frame has over {most:,} units. Give a sample; or in "
                f"simulate and exact, name the pair units with {option('pairs')}.",
            )
        every = pairs == "all" or (pairs == "auto" and len(frame) <= most)
        positions = np.arange(len(frame) if every else 0)
    cure = f"Name only the units that you need with {option('pairs')}."
    if sample is None:
        cure += f" Or give a sample, and {option('pairs', 'auto')}."
    what = f"The pair matrix of {len(positions):,} units"
    if len(positions) > limits.PAIR_UNITS:
        raise InputError(
            f"{what} is too large for memory; the limit is {limits.PAIR_UNITS:,}. {cure}"
        )
    limits.require_memory(80 * len(positions) ** 2, what, cure)
    return positions
