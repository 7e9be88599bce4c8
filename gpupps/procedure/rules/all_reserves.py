"""If enough hits are lost, every reserve is approached; otherwise none is."""

import math

import numpy as np

from gpupps.model.values import Ints
from gpupps.procedure.fieldwork import Fieldwork
from gpupps.procedure.setting import Setting


def table(setting: Setting) -> Ints:
    """The lost hits that it takes. In floats, 0.1 · 30 is a little over 3."""
    return np.array([max(math.ceil(setting.design.substitution.threshold * setting.n - 1e-9), 1)])


def substitute(work: Fieldwork) -> None:
    (needed,) = work.stratum.table
    work.call_reserves(np.where(work.declined.sum(axis=1) >= needed, work.stratum.reserves, 0))
