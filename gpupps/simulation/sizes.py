"""How each unit's inclusion goes with the size of the sample, where that varies.

The variance needs it. All pairs give it, and so it is simulated only when some are left out.
"""

import numpy as np

from gpupps.backends import Sampler
from gpupps.model.design import Design, terms_of
from gpupps.model.inclusion import Inclusion, origin_of, overfills, size_varies, with_origin
from gpupps.procedure.recipe import Recipe

MOST_REPLICATES = 10**6
CELLS = 2 * 10**8  # replicates times units: a second or two


def needs_covariance(result: Inclusion) -> bool:
    if origin_of(result).size_covariance is not None:
        return False
    if result.expected_hits is not None:  # lost hits need none, being counted as zeros
        return overfills(result)
    return size_varies(result) and len(result.pair_ids) < len(result.ids)


def with_covariance(
    result: Inclusion, design: Design, recipe: Recipe, engine: Sampler, run: range
) -> Inclusion:
    """From the samples of the run's first replicates, since the tallies do not hold sizes."""
    units, done = len(result.ids), len(run)
    count = min(done, MOST_REPLICATES, max(CELLS // units, done // 100, 100))
    times, sizes = np.zeros(units), np.zeros(units)  # in a sample, and the sum of those sizes
    strata = list(zip(recipe.strata, terms_of(design).groups.values(), strict=True))
    batch = max(min(2**21 // recipe.slots, CELLS // 10 // units), 1)
    for first in range(run.start, run.start + count, batch):
        samples = engine.samples(first, min(first + batch, run.start + count))
        for stratum, own in strata:
            slots = samples[:, stratum.slot : stratum.slot + stratum.capacity]
            drawn, size = slots[slots >= 0], (slots >= 0).sum(axis=1)
            times[own] += np.bincount(drawn, minlength=len(own))
            sizes[own] += np.bincount(drawn, np.repeat(size, size), len(own))
    return with_origin(result, size_tallies=np.array([times, sizes]), size_replicates=count)


def with_pooled_covariance(merged: Inclusion, results: list[Inclusion]) -> Inclusion:
    origins = [each for each in map(origin_of, results) if each.size_tallies is not None]
    if not origins:
        return merged
    tallies = np.array([each.size_tallies for each in origins]).sum(axis=0)
    count = sum(each.size_replicates for each in origins)
    return with_origin(merged, size_tallies=tallies, size_replicates=count)
