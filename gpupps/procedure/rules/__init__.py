"""A module for each substitution rule, named in `model.catalog`. It defines:

- ``substitute(work)``: fill the places in ``work.declined``, by the steps of `Fieldwork`. The
  simulation, the enumeration and the real draw all run this one function. The enumeration adds
  rows at every step, so a rule reads `work` afresh after each, and keeps no array across one
  but in ``work.marks``.
- optionally ``table(setting)``: integers that it works out beforehand, for ``stratum.table``.
- ``tune(stratum, setting)``, if its row says that it tunes: the substitutes' weights.
"""

import importlib
from types import ModuleType


def rule_of(code: str) -> ModuleType:
    return importlib.import_module(f"gpupps.procedure.rules.{code}")
