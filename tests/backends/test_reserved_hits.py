"""The shared fieldwork holds back hits, not units, so that a rule can have reserves among them."""

import sys
from dataclasses import replace

import numpy as np
import pytest
import shim
from helpers import S, tool

import gpupps as gp
from gpupps.backends.cpu import CpuEngine
from gpupps.backends.cuda import CudaEngine
from gpupps.backends.numpy import NumpyEngine
from gpupps.methods.stream import Purpose, Stream, below
from gpupps.procedure.prepare import prepare

REPLICATES, RESERVES = 100, 2


@pytest.mark.parametrize("backend", ["cpu", "cuda"])
def test_reserves_are_hits(backend, monkeypatch):
    sizes = [4, 6, 7, 9, 10, 12, 15, 37]
    whole = prepare(gp.Design(sizes, n=6, multiple_hits=True, substitution=S(rule="none")))
    rows, hits = np.arange(REPLICATES), NumpyEngine(whole, 1).samples(0, REPLICATES)
    uniforms = Stream(1, rows, 0).uniforms(RESERVES, Purpose.SHUFFLE)
    for step in range(RESERVES):
        other = step + below(uniforms[:, step], 6 - step)
        hits[rows, other], hits[rows, step] = hits[rows, step], hits[rows, other]
    held = replace(whole, strata=(replace(whole.strata[0], n=6 - RESERVES, reserves=RESERVES),))
    if backend == "cuda":
        tool("g++")
        monkeypatch.setitem(sys.modules, "cupy", shim.Cupy())
    engine = CpuEngine(held, 1, 1) if backend == "cpu" else CudaEngine(held, 1, range(1))
    assert np.array_equal(engine.samples(0, REPLICATES), np.sort(hits[:, RESERVES:]))
