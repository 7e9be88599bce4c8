import sys

import executor
import pytest
import shim
from helpers import need_nvrtc, tool


@pytest.fixture
def emulated(monkeypatch):
    """Installs a CuPy that runs the kernels' source on host threads."""

    def install(**options):
        tool("g++")
        monkeypatch.setitem(sys.modules, "cupy", cupy := shim.Cupy(**options))
        return cupy

    return install


@pytest.fixture
def executed(monkeypatch):
    """Installs a CuPy that runs NVRTC's PTX."""

    def install(**options):
        need_nvrtc()
        monkeypatch.setitem(sys.modules, "cupy", cupy := executor.Cupy(**options))
        return cupy

    return install
