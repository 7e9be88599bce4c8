"""Exact inclusion probabilities, by formula or by enumeration."""

import numpy as np

from gpupps.formulas import random_order_pairs
from gpupps.formulas.assembly import Part, assemble
from gpupps.formulas.enumeration import final_samples
from gpupps.methods import module_of
from gpupps.model.design import Design, terms_of
from gpupps.model.errors import warn
from gpupps.model.inclusion import Inclusion
from gpupps.model.outcomes import moments
from gpupps.model.sample import Sample
from gpupps.model.values import Floats, Ints, Labels
from gpupps.procedure.prepare import prepare
from gpupps.procedure.recipe import Stratum
from gpupps.samples.request import Pairs, resolve

# A short formula stands in its method's own module.
LONG_FORMULAS = {"randomized_systematic": random_order_pairs.exact}


def exact(
    design: Design,
    *,
    sample: Sample | None = None,
    refusers: str = "known",
    cells: Labels | str | None = None,
    pairs: Pairs = "auto",
) -> Inclusion:
    """Compute inclusion probabilities without simulation.

    With no refusals most methods have a formula; docs/choosing.md lists them. With substitution,
    strata of up to 9 units are enumerated.

    Parameters
    ----------
    design : Design
    sample, refusers, cells, pairs
        As in `simulate`.

    Returns
    -------
    Inclusion
        `joint_se` is the numerical error of a series, at most 1e-4 of the value, and else 0.

    Raises
    ------
    InputError
        Within seconds, if the design is out of reach.

    Examples
    --------
    >>> import gpupps as gp
    >>> (15 * gp.exact(gp.Design([1, 2, 3, 4], n=2)).joint[3]).round(9).tolist()
    [1.0, 4.0, 7.0, 12.0]
    """
    request = resolve(design, sample, pairs, refusers, cells)
    result = request.finished(exact_inclusion(request.design, request.pairs))
    warn(*result.warnings)
    return result


def exact_inclusion(design: Design, pairs: Ints) -> Inclusion:
    terms, parts = terms_of(design), []
    # Tuned sizes depend on the weights, and must be those that the draws use.
    recipe = prepare(design, pairs, fine=not terms.rule.tunes)
    for stratum, units in zip(recipe.strata, terms.groups.values(), strict=True):
        rates = terms.rates[units] * (terms.sizes[units] > 0)
        parts.append(_by_formula(stratum, rates) or _by_enumeration(stratum, rates))
    return assemble(design, recipe, pairs, parts, "exact")


def _by_formula(stratum: Stratum, rates: Floats) -> Part | None:
    pool, paired = stratum.pools[0], stratum.pair_units
    if stratum.n and (rates.any() or stratum.count or stratum.pools[1].wanted or stratum.reserves):
        return None
    pi, index = np.zeros(stratum.units), np.full(stratum.units, -1)
    pi[stratum.certain], index[pool.members] = 1, np.arange(len(pool.members))
    own = np.flatnonzero(index[paired] >= 0)
    inner = error = np.zeros((len(own), len(own)))
    if pool.wanted >= len(pool.members) and not stratum.multiple:
        pi[pool.members], inner = 1, inner + 1
    elif pool.wanted:
        formula = LONG_FORMULAS.get(stratum.method) or getattr(
            module_of(stratum.method), "exact", None
        )
        if not (found := formula and formula(pool, index[paired[own]])):
            return None
        pi[pool.members], inner, error = found
    joint = np.outer(pi[paired], pi[paired])
    joint_se = np.zeros_like(joint)
    joint[own[:, None], own], joint_se[own[:, None], own] = inner, error
    part = Part(np.minimum(pi, 1), np.zeros_like(pi), joint, joint_se)
    if stratum.multiple:
        part.expected_hits, part.expected_hits_se = np.zeros_like(pi), np.zeros_like(pi)
        part.expected_hits[pool.members] = pool.wanted * pool.weights / max(pool.total, 1)
    return part


def _by_enumeration(stratum: Stratum, rates: Floats) -> Part:
    samples = final_samples(stratum, rates)
    pi, joint, error = moments(samples, stratum.units, stratum.pair_units)
    pi[list(set.intersection(*map(set, samples)))] = 1  # exactly, not as a rounded sum
    short = sum(chance for sample, chance in samples.items() if len(sample) < stratum.target)
    part = Part(np.minimum(pi, 1), np.zeros_like(pi), joint, error, min(short, 1))
    if stratum.surplus or (short and not stratum.multiple):
        part.size_covariance = np.zeros_like(pi)
        mean = sum(chance * len(sample) for sample, chance in samples.items())
        for sample, chance in samples.items():
            np.add.at(part.size_covariance, list(sample), chance * (len(sample) - mean))
    if stratum.multiple:
        part.expected_hits, part.expected_hits_se = np.zeros_like(pi), np.zeros_like(pi)
        for sample, chance in samples.items():
            np.add.at(part.expected_hits, list(sample), chance)
    return part
