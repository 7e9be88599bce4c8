"""The text that CuPy compiles."""

import re
from functools import cache
from pathlib import Path

OPTIONS = ("--std=c++17", "--fmad=false")


def kernel_folder() -> Path:
    package = Path(__file__).parents[2]
    installed = package / "cuda_kernels"
    return installed if installed.is_dir() else package.parent / "cuda_kernels"


@cache
def source(kernel: str, code: str, rule: str) -> str:
    """A kernel's file with its headers pasted in, since CuPy's cache does not notice headers."""
    seen: set[Path] = set()

    def pasted(path: Path) -> str:
        if path.resolve() in seen:
            return ""
        seen.add(path.resolve())
        text = path.read_text(encoding="utf-8").replace("#pragma once\n", "")
        return re.sub(r'^#include "(.+)"', lambda m: pasted(path.parent / m[1]), text, flags=re.M)

    folder = kernel_folder()
    text = pasted(folder / "rules" / f"{rule}.cuh") + f"\n#define RULE {rule}\n"
    if kernel == "method":
        text += pasted(folder / "methods" / f"{code}.cuh") + f"\n#define METHOD {code}\n"
    return text + pasted(folder / ("large.cu" if kernel == "conditional" else f"{kernel}.cu"))
