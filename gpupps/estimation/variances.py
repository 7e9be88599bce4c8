"""The variance of a total within one stratum, for one sample or for many at once."""

import numpy as np

from gpupps.model.errors import InputError, listed
from gpupps.model.inclusion import Inclusion
from gpupps.model.values import Flags, Floats

FORMS = ("syg", "ht", "brewer", "wr")
PAIRWISE = ("syg", "ht")


def deltas(joint: Floats) -> Floats:
    """Δ_ij = 1 − π_i·π_j/π_ij, and NaN where π_ij is 0."""
    pi = joint.diagonal()
    return np.asarray(1 - np.outer(pi, pi) / np.where(joint > 0, joint, np.nan))


def variance_of_total(
    form: str, expanded: Floats, pi: Floats, drawn: Flags, delta: Floats | None
) -> Floats:
    """The last axis holds y/π of a sample's units; `drawn` is False for certain or empty places.

    With one drawn unit, it is NaN.
    """
    count, values = drawn.sum(axis=-1), expanded * drawn
    centred = (values - (values.sum(axis=-1) / np.maximum(count, 1))[..., None]) * drawn
    if delta is None:
        shrink = 1 - pi if form == "brewer" else 1
        result = count / np.maximum(count - 1, 1) * (shrink * centred**2).sum(axis=-1)
    else:
        delta = np.where(drawn[..., None] & drawn[..., None, :], delta, 0)
        values = centred if form == "syg" else values  # syg is the same about any centre
        result = np.einsum("...i,...ij,...j->...", values, delta, values)
        if form == "syg":
            result = result - (values**2 * delta.sum(axis=-1)).sum(axis=-1)
    return np.where(count == 1, np.nan, result)


def sample_joint(inclusion: Inclusion, ids: list[str]) -> Floats:
    """The joint probabilities of sampled units, each of which must be above 0."""
    index = {name: at for at, name in enumerate(inclusion.pair_ids.tolist())}
    missing = [name for name in ids if name not in index]
    if inclusion.joint is None or inclusion.joint_se is None or missing:
        raise InputError(
            f"The result has no joint probabilities for {listed(missing)}. Compute it with the "
            "sample (--sample) or these pairs, or use the variance 'brewer' or 'wr'."
        )
    rows = np.ix_(*[[index[name] for name in ids]] * 2)
    joint = inclusion.joint[rows]
    if (joint <= 0).any():
        a, b = np.argwhere(joint <= 0)[0]
        pair = f"The sampled pair {ids[a]!r} and {ids[b]!r}"
        if inclusion.joint_se[rows][a, b] > 0:
            raise InputError(
                f"{pair} was never seen together. Use more replicates, or the estimator "
                "'conditional'."
            )
        raise InputError(
            f"{pair} has the joint probability 0, so the design cannot have drawn it. Check the "
            "design and the ids."
        )
    return joint
