"""Selection methods, and the integer plan that back ends repeat.

A method is a module named in `model.catalog`. It defines:

- ``draw(pool, weights, wanted, stream)``: the hits of each unit, a row for each replicate. A
  weight of 0 closes a unit, certainty units are already out, and every row wants at least one.
- ``distribution(weights, wanted)``: each sample's probability, for a small pool.
- optionally ``exact(pool, paired)``: π, π_ij and its error, with no refusals;
  ``table(weights, wanted)``: what the compiled initial draw can work out beforehand;
  ``first_order(sizes, wanted)``: π, from which sizes are revised; and
  ``enumerable(units, wanted)``, if `distribution` reaches past the usual limit.
"""

import importlib
from types import ModuleType


def module_of(code: str) -> ModuleType:
    return importlib.import_module(f"gpupps.methods.{code}")
