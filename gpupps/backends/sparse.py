"""What the compiled back ends need to carry out a replicate in O(n) steps.

cuda_kernels/sparse/ reads it. The tallies do not depend on anything here.
"""

import math
from dataclasses import replace

import numpy as np

from gpupps.model.catalog import FREE_CANDIDATES
from gpupps.model.substitution import MOST_REPLACEMENTS
from gpupps.model.values import Ints
from gpupps.procedure.estimators.shared_orders import fitting_block
from gpupps.procedure.recipe import Recipe, Stratum
from gpupps.procedure.rules import rule_of

# Down a fixed order, lists are quicker than a bit for every unit from about here.
LEAST_UNITS = 512
UNITS_TO_A_HIT = 64
LEAST_SPAN = 256  # a GPU's block has so many threads
MOST_CELLS_TO_A_UNIT = 256  # of a batch's lists, which are long where refusals can be many
UNLIKELY = 100  # e^-100 is out of the reach of all 2^112 replicates of all seeds


def span_of(stratum: Stratum) -> int:
    """The replicates of a batch, or 0 if the stratum is better served by dense arrays."""
    if stratum.block > 1:
        return stratum.block
    long = stratum.units >= max(LEAST_UNITS, UNITS_TO_A_HIT * (stratum.target + stratum.reserves))
    if stratum.method != "systematic" or not long or not stratum.initial_pool.wanted:
        return 0
    span = max(fitting_block(stratum), LEAST_SPAN)
    return span if span * room_of(stratum) <= MOST_CELLS_TO_A_UNIT * stratum.units else 0


def longest_span(recipe: Recipe) -> int:
    """Every other stratum's divides it."""
    return max(map(span_of, recipe.strata))


def is_wide(stratum: Stratum) -> bool:
    """Whether sums of weights need 64 bits. The regions' pools are laid end to end."""
    regions = sum(pool.total for pool in stratum.substitute_pools)
    return max(stratum.initial_pool.total, stratum.top_up_pool.total, regions) >= 2**32


def room_of(stratum: Stratum) -> int:
    """The most entries that a replicate has: its hits, and one for each unit that refuses."""
    hits = stratum.target + stratum.reserves
    tries = 1 + max(stratum.max_rounds, MOST_REPLACEMENTS * bool(len(stratum.table)))
    if stratum.rule == FREE_CANDIDATES.code:  # it also remembers those that it only holds
        return hits * (1 + int(stratum.table[0]))
    refusers = len(stratum.known)
    if len(stratum.thresholds):
        rates = stratum.thresholds / 2**32
        cuts = {0.5, 0.9, float(rates[rates < 1].max(initial=0))}
        refusers = min(int(np.sum(rates > cut)) + _most_refusals(hits + 1, cut) for cut in cuts)
    return hits + min(refusers + stratum.count, tries * hits, stratum.units)


def _most_refusals(agreements: int, rate: float) -> int:
    """Before so many agree: Chernoff's bound on a negative binomial, with e^t = 1/√rate."""
    if not rate:
        return 0
    root = math.sqrt(rate)
    return math.ceil((agreements * math.log1p(root) + UNLIKELY) / -math.log(root))


def _roles(stratum: Stratum) -> Ints:
    """The bits of `Role` in cuda_kernels/sparse/replicate.cuh."""
    roles = np.zeros(stratum.units, np.uint64)
    roles[stratum.pair_units] |= np.arange(1, len(stratum.pair_units) + 1, dtype=np.uint64)
    for number, pool in enumerate(stratum.substitute_pools, 2):
        roles[pool.claimants] |= np.uint64(number << 16)
        roles[pool.members] |= np.uint64(number << 40)
    return roles.view(np.int64)


def _known_bits(stratum: Stratum) -> Ints:
    """A bit for each unit. Every order reads them all, so they must fit in a cache."""
    known = np.zeros(stratum.units + -stratum.units % 64, bool)
    known[stratum.known] = True
    return np.packbits(known, bitorder="little").view("<i8")


def indexed(stratum: Stratum) -> Stratum:
    """The stratum with the fields that only the sparse fieldwork reads, if that is to run it."""
    if not (span := span_of(stratum)):
        return stratum
    pools = list(stratum.pools[:2])
    members = weight = 0
    for pool in stratum.substitute_pools:
        pools.append(replace(pool, members_before=members, weight_before=weight))
        members += len(pool.members)
        weight += pool.total
    rule = rule_of(stratum.rule)
    return replace(
        stratum,
        pools=tuple(pools),
        span=span,
        room=room_of(stratum),
        wide=is_wide(stratum),
        roles=_roles(stratum),
        known_bits=_known_bits(stratum),
        links=rule.links(stratum.table, stratum.units) if hasattr(rule, "links") else stratum.links,
    )
