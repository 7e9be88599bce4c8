"""The remainder's batches, averaged, with the errors that their spread shows."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from gpupps.formulas.assembly import Part
from gpupps.formulas.remainder import Batch, Remainder
from gpupps.model.values import Floats

Mapping = Callable[[Callable[[int], Batch], range], Iterable[Batch]]
STEP, TRUSTED_BATCHES = 4, 24  # batches
STEP_CELLS = 2**21
VARIANCE_ROOM = 20  # an error that the pairs share may move a variance by so many precisions


class Means:
    def __init__(self, remainder: Remainder, seed: int) -> None:
        stratum = remainder.stratum
        self.remainder, self.stratum, self.seed, self.done = remainder, stratum, seed, 0
        self.most, self.dire = 0, 0.0
        # Each unit's gain, each pair's, the share that is short, and the shift of a variance.
        self.sums, self.squares = np.zeros((2, stratum.units + len(stratum.pair_units) ** 2 + 2))

    def batch(self, number: int) -> Batch:
        words = np.random.PCG64([self.seed, self.stratum.number, number])
        return self.remainder.batch(np.random.Generator(words))

    def advance(self, mapping: Mapping = map) -> None:
        """`mapping` may spread the batches over threads."""
        cells = max(self.remainder.rows * self.stratum.n, self.stratum.units)
        count = max(min(self.done // 32, STEP_CELLS // cells // STEP), 1) * STEP
        for found in mapping(self.batch, range(self.done, self.done + count)):
            shift = self.shift(found.gained, found.joint)
            values = np.concatenate([found.gained, found.joint.ravel(), [found.short, shift]])
            self.sums += values
            self.squares += values**2
            self.most, self.dire = max(self.most, found.most), max(self.dire, found.dire)
        self.done += count

    def shift(self, gained: Floats, joint: Floats) -> float:
        """How Σ π_ij/(π_i·π_j), on which a pairwise variance turns, moves with a batch."""
        paired = self.stratum.pair_units
        inverse = 1 / self.remainder.initial[paired]
        pairs = inverse @ joint @ inverse - inverse**2 @ joint.diagonal()
        return float(pairs - 2 * (len(paired) - 1) * gained[paired] @ inverse) / max(len(paired), 1)

    def errors(self) -> Floats:
        """With the spread of Student's t, since few batches show their own spread poorly."""
        scatter = np.maximum(self.squares - self.sums**2 / self.done, 0)
        return np.asarray(np.sqrt(scatter / (self.done * (self.done - 3))))

    def verdict(self) -> tuple[bool, float]:
        """Whether the errors can be trusted, and the precision that the pairs have together."""
        return self.done >= TRUSTED_BATCHES, float(self.errors()[-1]) / VARIANCE_ROOM

    def added_to(self, initial: Part) -> Part:
        stratum, unseen = self.stratum, self.remainder.unseen(self.most, self.dire)
        units, paired, means = stratum.units, stratum.pair_units, self.sums / self.done
        floors = np.append(*unseen) / self.done
        errors = np.hypot(self.errors()[:-2], floors)
        pi, se = np.clip(initial.pi + means[:units], 0, 1), errors[:units]
        joint = np.maximum(initial.joint + means[units:-2].reshape(initial.joint.shape), 0)
        joint_se = np.hypot(initial.joint_se, errors[units:].reshape(joint.shape))
        always = initial.pi[paired] == 1  # such a unit's pairs are the others' own π
        joint[always], joint_se[always] = pi[paired], se[paired]
        joint[:, always], joint_se[:, always] = pi[paired, None], se[paired, None]
        return replace(initial, pi=pi, pi_se=se, joint=joint, joint_se=joint_se, short=means[-2])
