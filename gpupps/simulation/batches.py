"""Feed an engine batches that each take a moment, so that progress shows and Ctrl-C works."""

import time

from gpupps.backends import Engine
from gpupps.procedure.recipe import Recipe


class Batches:
    def __init__(self, engine: Engine, recipe: Recipe) -> None:
        self.engine, self.in_flight = engine, 0
        work = sum(stratum.units for stratum in recipe.strata) + recipe.tally_size // 16
        self.size = max(2**16 // work, 2)

    def advance(self, start: int, limit: int) -> int:
        """Add one batch from `start`, and return where it ends."""
        stop = min(start + self.size, limit)
        if stop < limit and self.size > 256:
            stop -= stop % 64  # whole groups of lanes
        began = time.perf_counter()
        self.engine.add(start, stop)
        elapsed = max(time.perf_counter() - began, 1e-6)
        timed = self.in_flight if self.engine.lags else stop - start
        self.in_flight = stop - start
        if timed and stop < limit:
            fitting = int(timed / elapsed * self.engine.pace)
            # Shrink slowly: a batch has a fixed cost, and a device needs enough work to fill it.
            growth = 2 if self.engine.lags else 4
            grown = self.size * growth if elapsed < self.engine.pace / 4 else 0
            self.size = max(min(max(fitting, grown), self.size * growth), self.size // 2, 2)
        return stop
