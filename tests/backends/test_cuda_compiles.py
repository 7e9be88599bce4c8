import shutil

import pytest
from helpers import ROOT, lacking, run, tool

from bench.kernels import TARGETS, compile_kernel

KERNELS = ROOT / "cuda_kernels"
CODES = sorted(path.stem for path in (KERNELS / "methods").glob("*.cuh"))
RULES = sorted(path.stem for path in (KERNELS / "rules").glob("*.cuh"))
# Each method meets every target under one rule, and each rule does so in the small kernel,
# which has the tightest bounds.
PROGRAMS = [
    ("large", "", "redraw"),
    *(("small", "", rule) for rule in RULES),
    *(("method", code, RULES[at % len(RULES)]) for at, code in enumerate(CODES)),
]


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(path.name for path in KERNELS.glob("*.cu")))
def test_each_file_compiles_alone(name):
    if not shutil.which("nvcc"):
        pytest.skip("nvcc is not installed")
    run("nvcc", "-arch=sm_75", "-cubin", KERNELS / name, "-o", "kernel.cubin")


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(path.name for path in KERNELS.glob("*.cu")))
def test_each_file_has_a_default_method_and_rule(name):
    shim = ("-include", ROOT / "tests" / "shim" / "cuda.hpp", "-D__shared__=")
    run(tool("g++"), "-std=c++20", "-fsyntax-only", *shim, "-x", "c++", KERNELS / name)


@pytest.mark.slow
@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize(("kernel", "code", "rule"), PROGRAMS)
def test_nvrtc_compiles_what_cupy_is_given(kernel, code, rule, target):
    try:
        found = compile_kernel(kernel, code, rule, target)
    except ImportError:
        lacking("NVRTC")
    if kernel == "small":
        assert found["stack"] == found["spills"] == 0
        assert found["registers"] <= 128
