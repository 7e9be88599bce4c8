"""Back ends: each repeats a recipe over a range of replicates, and gives the same tallies."""

import importlib
from typing import Protocol

from gpupps.model.errors import BackendError, require_choice, warn
from gpupps.model.values import Hits, Words
from gpupps.procedure.recipe import Recipe

BACKENDS = ("cuda", "cpu", "numpy")


class Engine(Protocol):
    """A recipe and a seed, loaded on one back end."""

    pace: float  # the seconds that one `add` should take
    lags: bool  # `add` starts its range, and waits only for the one before

    @property
    def name(self) -> str:
        """The back end that did the work."""

    def add(self, start: int, stop: int) -> None:
        """Add these replicates to the tallies, which stay with the back end."""

    def collect(self) -> Words:
        """Wait for all that was added, hand over its tallies, and start again from zero."""


class Sampler(Engine, Protocol):
    def samples(self, start: int, stop: int) -> Hits:
        """A row a replicate: each stratum's units in its slots, then -1 for places lost."""


class NotHere(BackendError):
    """The machine simply lacks this back end, or the back end this design."""


def open_engine(name: str, recipe: Recipe, seed: int, threads: int | None = None) -> Sampler:
    require_choice("backend", name, ("auto", *BACKENDS))
    if name == "auto":
        for each in BACKENDS[:-1] if recipe.compiled else ():
            try:
                return open_engine(each, recipe, seed, threads)
            except BackendError as error:
                if each == "cpu" or not isinstance(error, NotHere):
                    warn(f"A slower back end is used, numpy at worst. {error}")
        name = "numpy"
    if name != "numpy" and not recipe.compiled:
        raise NotHere(f"This method runs on numpy alone, not on {name}. Use the back end 'auto'.")
    engine: Sampler = importlib.import_module(f"gpupps.backends.{name}").start(
        recipe, seed, threads
    )
    return engine


def describe(name: str) -> str:
    """What a back end would run on. Raises BackendError, with the cure, if it cannot run."""
    return str(importlib.import_module(f"gpupps.backends.{name}").describe())
