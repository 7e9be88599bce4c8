"""Find CuPy and the devices, and turn their failures into errors that name the cure."""

import importlib
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gpupps.backends import NotHere
from gpupps.model.errors import BackendError

INSTALL = (
    'pip install ".[cuda13]" (or ".[cuda12]", for a driver before 580 or a card before Turing)'
)
CURES = {
    2: "The GPU is out of memory. Ask for fewer pair units, or use the back end 'cpu'.",
    3: "CUDA could not start, as happens after a fork. Use 'spawn', or the back end 'cpu'.",
    35: "There is no NVIDIA driver, or it is too old. Install version 580 or later, or 525 for "
    "CUDA 12, and check it with: nvidia-smi",
    100: "No GPU is visible. Check nvidia-smi and CUDA_VISIBLE_DEVICES.",
    702: "A kernel hit the display's time-out. Restart Python, and use a GPU with no screen, or "
    "the back end 'cpu'.",
}


def library() -> Any:
    try:
        return importlib.import_module("cupy")
    except ImportError as error:
        if shutil.which("nvidia-smi"):
            raise BackendError(
                f"CuPy is not installed. In the source folder run: {INSTALL}"
            ) from error
        raise NotHere(
            "No NVIDIA driver was found, and CuPy is not installed. On a machine with an NVIDIA "
            f"GPU, install its driver, then in the source folder run: {INSTALL}"
        ) from error


@contextmanager
def translated() -> Iterator[None]:
    try:
        yield
    except BackendError:
        raise
    except MemoryError as error:
        raise BackendError(CURES[2]) from error
    except Exception as error:  # CuPy's errors share no base class
        status = getattr(error, "status", 0)
        other = f"CUDA failed: {error}. Restart Python; use the back end 'cpu', or run: {INSTALL}"
        raise (NotHere if status in (35, 100) else BackendError)(
            CURES.get(status, other)
        ) from error


def devices() -> range:
    with translated():
        count = library().cuda.runtime.getDeviceCount()
    if not count:
        raise NotHere(CURES[100])
    return range(count)
