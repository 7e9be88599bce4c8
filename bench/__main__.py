import argparse
import platform
import re
import warnings
from pathlib import Path

import psutil

import gpupps as gp
from bench import (
    adjusting,
    arm,
    coverage,
    final_weights,
    kernels,
    refusals,
    shared_orders,
    skewed_coverage,
    staged_coverage,
    stages,
    tasks,
    throughput,
    weighing,
    weighing_limits,
)
from gpupps.backends import describe

PARTS = {
    part.__name__: part
    for part in (
        *(
            throughput.speed,
            shared_orders.shared,
            shared_orders.shared_memory,
            shared_orders.shared_precision,
            throughput.schools,
            throughput.sweep,
            throughput.scaling,
            throughput.rules,
            throughput.methods,
        ),
        *(
            tasks.commands,
            tasks.formulas,
            tasks.estimates,
            coverage.coverage,
            skewed_coverage.skewed_coverage,
            staged_coverage.staged_coverage,
            stages.stages,
            final_weights.weights,
            adjusting.adjusting,
            refusals.refusals,
            tasks.precision,
            weighing.weighing,
            weighing.weighing_routes,
            weighing_limits.weighing_limits,
            tasks.cluster,
            tasks.limits,
            arm.arm,
            kernels.kernels,
            kernels.instructions,
            kernels.shapes,
        ),
    )
}


def stolen_since(before) -> str:
    """A host that lends a virtual machine's second core elsewhere halves every threaded figure."""
    now = psutil.cpu_times()
    if not (stolen := getattr(now, "steal", 0) - getattr(before, "steal", 0)):
        return ""
    share = stolen / (stolen + now.user - before.user + now.system - before.system)
    return f"\nThe host withheld {share:.0%} of the processor time asked for.\n"


parser = argparse.ArgumentParser(
    "scripts/bench",
    description="\n".join(f"{name:10} {part.__doc__}" for name, part in PARTS.items()),
    formatter_class=argparse.RawDescriptionHelpFormatter,
)
parser.add_argument(
    "parts",
    nargs="*",
    default="speed",
    choices=[*PARTS, "all"],
    metavar="PART",
    help="speed by default, or all",
)
asked = parser.parse_args().parts
warnings.simplefilter("ignore", gp.GpuppsWarning)
facts = Path("/proc/cpuinfo")
model = facts.exists() and re.search(r"model name\s*: (.*)", facts.read_text())
print(
    f"{model[1] if model else platform.processor()}; {describe('cpu')}; Python "
    f"{platform.python_version()}"
)
for name, part in PARTS.items():
    if name in asked or "all" in asked:
        print(f"\n## {name}: {part.__doc__}")
        before = psutil.cpu_times()
        part()
        print(stolen_since(before), end="")
