"""The instructions that 64-bit ARM executes, counted under qemu. Nothing here is a timing."""

import contextlib
import subprocess
import tempfile
from collections import Counter

from bench.cases import named_cases
from bench.race import table
from gpupps.procedure.prepare import prepare


def _executed(*arguments) -> int:
    """qemu logs each block's instructions once, and its address each time that it runs."""
    command = ["qemu-aarch64", "-d", "in_asm,exec,nochain", "./replay", *map(str, arguments)]
    lengths, runs, block = Counter(), Counter(), None
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        for line in process.stderr:
            if line.startswith(b"Trace"):
                runs[line.split(b"/", 2)[1]] += 1
                block = None
            elif line.startswith(b"0x"):
                if block is None:
                    block = b"%016x" % int(line.partition(b":")[0], 16)
                    lengths[block] = 0
                lengths[block] += 1
    assert not process.returncode, "the counts differ from NumPy's"
    assert runs.keys() <= lengths.keys()
    return sum(times * lengths[block] for block, times in runs.items())


def arm():
    """Instructions a replicate on ARM, with NEON and with the portable path."""
    import native

    def row(name, case):
        recipe, few = prepare(case.design(), case.pairs), 2048 if len(case.pairs) else 64
        counts = []
        for path in ("neon", "portable"):
            # The difference of two runs leaves out the setting up.
            short, long = (_executed(*native.replaying(recipe, 0, k), path) for k in (few, 2 * few))
            counts.append((long - short) / few)
        return name, *(f"{each:,.0f}" for each in counts), f"{counts[0] / counts[1]:.2f}"

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        native.build("-O3", *native.FOR_ARM)
        table(
            ["case", "`neon`", "`portable`", "ratio"],
            (row(*each) for each in named_cases().items()),
        )
