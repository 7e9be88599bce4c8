"""The PTX executor itself: that it finds faults, and counts as it says."""

import executor
import numpy as np
import pytest

KERNEL = """extern "C" __global__ void trial(unsigned* out) {{
  __shared__ unsigned cells[64];
  const unsigned at = threadIdx.x;
  {body}
}}"""


def launch(cupy, body):
    module = cupy.RawModule(code=KERNEL.format(body=body), options=("--fmad=false",))
    out = cupy.zeros(64, np.uint32)
    module.get_function("trial")((1,), (64,), (out,), shared_mem=0)
    return out.get().tolist()


@pytest.mark.parametrize(
    ("body", "fault"),
    [
        ("out[at + 1] = 1;", "outside global memory, at kernel.cu:4"),
        ("cells[at + 1] = at; __syncthreads(); out[at] = cells[at];", "outside shared memory"),
        ("*(unsigned*)((char*)out + at % 2) = 1;", "misaligned"),
        ("cells[at] = at; out[at] = cells[63 - at];", "race"),
        ("cells[at] = at; out[at] = __shfl_xor_sync(~0u, at, 1) + cells[at ^ 1];", "race"),
        ("cells[at] = at; __syncwarp(); out[at] = cells[at ^ 32];", "race"),
        ("out[at] = at; atomicAdd(out + (at ^ 32), 1);", "race in global memory"),
        ("if (at < 32) __syncthreads();", "different barriers"),
        ("if (at == 5) return; __syncthreads(); out[at] = 1;", "left before|wait at different"),
    ],
)
def test_faults_are_found(executed, body, fault):
    with pytest.raises(executor.Fault, match=fault):
        launch(executed(), body)


def test_ordered_accesses_are_no_race(executed):
    body = "cells[at] = at; __syncwarp(); out[at] = cells[at ^ 1];"
    body += "__syncthreads(); out[at] += cells[63 - at];"
    assert launch(executed(), body) == [(at ^ 1) + 63 - at for at in range(64)]


def test_a_warp_that_works_alone_is_the_critical_path(executed):
    cupy = executed()
    launch(
        cupy, "if (at < 8) for (int k = 0; k < 500; k++) atomicAdd(out + at, k); __syncthreads();"
    )
    issued, lanes = cupy.counts.issued.total(), cupy.counts.lanes.total()
    assert 500 < cupy.counts.critical.total() < issued < cupy.counts.critical.total() + 20
    assert lanes / issued == pytest.approx(8, abs=0.5)
