"""Fifty units from two strata, one of which has the heavier weights."""

from functools import cache

import numpy as np
from helpers import said

import gpupps as gp

places = np.arange(50)


@cache
def two_strata(heavy, n):
    frame = gp.Frame([1] * (heavy + 200), strata=["heavy"] * heavy + ["light"] * 200)
    return gp.exact(gp.Design(frame, {"heavy": n, "light": 50 - n}), pairs="none")


def asked(y, statistic, heavy=1000, n=10, **options):
    """From n of the heavy stratum's units, and then 50 − n of 200."""
    ids = np.where(places < n, places, heavy + places)
    return said(gp.estimate, two_strata(heavy, n), y, ids=ids, statistic=statistic, **options)
