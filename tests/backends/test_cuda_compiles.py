import shutil

import pytest
from helpers import ROOT, lacking, run

from bench.kernels import TARGETS, compile_kernel

KERNELS = ROOT / "cuda_kernels"
CODES = sorted(path.stem for path in (KERNELS / "methods").glob("*.cuh"))


@pytest.mark.parametrize("name", sorted(path.name for path in KERNELS.glob("*.cu")))
def test_each_file_compiles_alone(name):
    if not shutil.which("nvcc"):
        pytest.skip("nvcc is not installed")
    run("nvcc", "-arch=sm_75", "-cubin", KERNELS / name, "-o", "kernel.cubin")


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize(
    ("kernel", "code"), [("small", ""), ("large", ""), *(("method", code) for code in CODES)]
)
def test_nvrtc_compiles_what_cupy_is_given(kernel, code, target):
    try:
        found = compile_kernel(kernel, code, target)
    except ImportError:
        lacking("NVRTC")
    if kernel == "small":
        assert found["stack"] == found["spills"] == 0
        assert found["registers"] <= 128
