"""A design as plain integer arrays: all that a back end knows.

`Stratum` and its pools mirror the structs of cuda_kernels/recipe.cuh, field for field.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpupps.methods import PYTHON_ONLY, Pool, nothing
from gpupps.model.values import Floats, Ints, Words

LIMBS = 6  # a fixed-point value in two 32-bit limbs, and its square in four
# The fixed-point scales; a pair can come to 2.
UNIT_ONE = 2.0**62
PAIR_ONE = 2.0**61


@dataclass(frozen=True)
class Stratum:
    number: int
    units: int
    n: int
    count: int
    reserves: int
    max_rounds: int  # of drawn substitutes
    most: int  # no later draw wants more than this
    multiple: bool
    capping: bool
    conditional: bool = field(init=False)  # how compiled code knows the estimator
    substitutes_refuse: bool  # else only the initial sample can
    smallest: int  # the least weight of any substitute
    tally: int  # where its tallies begin
    slot: int  # where its units begin in a recorded sample
    certain: Ints
    kept: Ints  # other certainty units, which cannot be held back as reserves
    known: Ints
    thresholds: Ints  # rate · 2^32 for each unit, or empty
    table: NDArray[Any]  # the rule's own
    pair_units: Ints
    survival: Floats  # each pair unit's chance of not refusing, and last a factor for any pair
    pair_factors: Floats  # their `factors`, for the conditional estimator
    pools: tuple[Pool, ...]  # the initial draw, the top-up, then each region's substitutes
    method: str = field(metadata=PYTHON_ONLY)  # the name of its module and its header
    rule: str = field(metadata=PYTHON_ONLY)  # likewise
    estimator: str = field(metadata=PYTHON_ONLY)  # the name of its module
    factors: Floats = field(metadata=PYTHON_ONLY)  # as in `DesignFacts`, or empty
    surplus: int = field(default=0, metadata=PYTHON_ONLY)  # by which a sample can pass its target
    random_order: bool = field(init=False)  # how compiled code knows the method
    block: int = 1  # replicates that share their orders
    # backends/sparse.py fills in the rest.
    span: int = 0
    room: int = 0
    wide: bool = False
    roles: Ints = field(default_factory=nothing)
    known_bits: Ints = field(default_factory=nothing)
    links: Ints = field(default_factory=nothing)  # the rule's own

    def __post_init__(self) -> None:
        object.__setattr__(self, "conditional", self.estimator == "conditional")
        object.__setattr__(self, "random_order", self.method == "randomized_systematic")

    @property
    def initial_pool(self) -> Pool:
        return self.pools[0]

    @property
    def top_up_pool(self) -> Pool:
        return self.pools[1]

    @property
    def substitute_pools(self) -> tuple[Pool, ...]:
        """One for each region that has a possible refuser."""
        return self.pools[2:]

    @property
    def target(self) -> int:
        return self.n + self.top_up_pool.wanted

    @property
    def capacity(self) -> int:
        return self.target + self.surplus

    @property
    def factors_first_only(self) -> bool:
        """Whether there are factors, and they apply only where a unit is first selected."""
        return bool(len(self.factors)) and not self.substitutes_refuse

    @property
    def unit_width(self) -> int:
        """Tallies of a unit: its count, then its hits and their squares, or its limbs.

        With blocks the squares are of a block's sums, and last comes that of its count.
        """
        return 1 + (LIMBS if self.conditional else 2 * self.multiple) + (self.block > 1)

    @property
    def pair_width(self) -> int:
        return LIMBS if self.conditional else 1 + (self.block > 1)

    @property
    def tally_size(self) -> int:
        pairs = len(self.pair_units) * (len(self.pair_units) - 1) // 2
        return 1 + self.units * self.unit_width + pairs * self.pair_width

    def split(self, tallies: Words) -> tuple[Words, Words, Words]:
        """Views of its tallies: short replicates, units, and pairs (a, b) with b < a in turn."""
        own = tallies[self.tally : self.tally + self.tally_size]
        end = 1 + self.units * self.unit_width
        return (
            own[:1],
            own[1:end].reshape(-1, self.unit_width),
            own[end:].reshape(-1, self.pair_width),
        )


@dataclass(frozen=True)
class Recipe:
    strata: tuple[Stratum, ...]
    compiled: bool

    @classmethod
    def of(cls, strata: Iterable[Stratum], compiled: bool) -> "Recipe":
        """Lay the strata's tallies and slots end to end."""
        placed: list[Stratum] = []
        tally = slot = 0
        for stratum in strata:
            placed.append(replace(stratum, tally=tally, slot=slot))
            tally += stratum.tally_size
            slot += stratum.capacity
        return cls(tuple(placed), compiled)

    @property
    def method(self) -> str:
        return self.strata[0].method

    @property
    def rule(self) -> str:
        return self.strata[0].rule

    @property
    def block(self) -> int:
        """The longest, which every other divides. Tallies are of whole ones."""
        return max(stratum.block for stratum in self.strata)

    def shared_out(self, start: int, stop: int, parts: int) -> list[tuple[int, int]]:
        """A range of replicates in so many parts of whole blocks. Some may be empty."""
        block = self.block
        edges = [start + (stop - start) // block * at // parts * block for at in range(parts)]
        return list(pairwise([*edges, stop]))

    @property
    def slots(self) -> int:
        return self.strata[-1].slot + self.strata[-1].capacity

    def zeros(self) -> Words:
        return np.zeros(self.tally_size, dtype=np.uint64)

    @property
    def tally_size(self) -> int:
        return self.strata[-1].tally + self.strata[-1].tally_size
