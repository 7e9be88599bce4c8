import argparse
import platform
import re
import warnings
from pathlib import Path

import gpupps as gp
from bench import tasks, throughput
from gpupps.backends import describe

PARTS = {
    part.__name__: part
    for part in (
        *(
            throughput.speed,
            throughput.sweep,
            throughput.scaling,
            throughput.rules,
            throughput.methods,
        ),
        *(
            tasks.commands,
            tasks.formulas,
            tasks.precision,
            tasks.election,
            tasks.cluster,
            tasks.limits,
            tasks.kernels,
        ),
    )
}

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
        part()
