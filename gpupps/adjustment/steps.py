"""What each step after the first must do, and the chain of them."""

from typing import NamedTuple, Protocol

import numpy as np

from gpupps.adjustment.design_weights import DesignWeights
from gpupps.adjustment.response import Response
from gpupps.model.values import Flags, Floats


class Step(Protocol):
    """A step that was fitted to the sample's weights."""

    name: str
    weights: Floats  # after it

    def again(self, weights: Floats) -> Floats | None:
        """The same step on other weights, such as a replicate's. None if it cannot be met."""

    def pull_back(self, weighted: Floats) -> None:
        """Turn w·∂θ/∂w after the step into the same before it, in place, for each column."""


class Weighting(NamedTuple):
    """The design's weights, and the steps that followed."""

    design: DesignWeights
    steps: tuple[Step, ...] = ()

    @property
    def weights(self) -> Floats:
        return self.steps[-1].weights if self.steps else self.design.weights

    @property
    def counting(self) -> Flags:
        """The rows that have a part in an estimate."""
        return np.asarray(self.weights != 0)

    @property
    def unanswered(self) -> Flags:
        """The eligible rows that did not respond."""
        found = np.zeros(len(self.weights), bool)
        for step in self.steps:
            if isinstance(step, Response):
                found |= step.answers.eligible & ~step.answers.responded
        return found

    def linearised(self, weighted: Floats) -> list[Floats]:
        """Demnati and Rao's (2004) values, for each stage's units. It overwrites `weighted`."""
        for step in reversed(self.steps):
            step.pull_back(weighted)
        return self.design.totals(weighted)

    def again(self, weights: Floats) -> tuple[Floats, bool]:
        """Take other design weights through the steps, and say whether all could be met.

        A step that cannot be met keeps the factors that the sample had.
        """
        before = self.design.weights
        met = True
        for step in self.steps:
            after = step.again(weights)
            if after is None:
                met = False
                after = weights * step.weights / np.where(before != 0, before, 1)
            weights = after
            before = step.weights
        return weights, met
