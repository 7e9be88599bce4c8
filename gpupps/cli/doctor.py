"""The command that says what works on this machine."""

import platform
from typing import Annotated, Any

from typer import Exit

import gpupps as gp
from gpupps.cli import options as o
from gpupps.cli.help import RUN
from gpupps.cli.output import print_json, say
from gpupps.model.errors import BackendError


def doctor(
    *,
    full: Annotated[
        bool, RUN.switch("--full", "Also try every GPU kernel, and time three designs.")
    ] = False,
    json: o.Json = False,
) -> None:
    """Say which back ends work, and what would cure the others.

    Example:
        gpupps doctor
    """
    from gpupps.backends import BACKENDS, describe

    found: dict[str, dict[str, Any]] = {}
    for name in BACKENDS:
        try:
            found[name] = {"works": True, "detail": describe(name)}
        except BackendError as error:
            found[name] = {"works": False, "detail": str(error)}
    chosen = next(name for name in found if found[name]["works"])
    report: dict[str, Any] = {"version": gp.__version__, "backends": found, "auto": chosen}
    report |= _checkup(found) if full else {}
    if json:
        print_json(report)
    else:
        _print(report)
    if any(report.get("kernels", {}).values()):
        raise Exit(1)


def _checkup(backends: dict[str, dict[str, Any]]) -> dict[str, Any]:
    from gpupps.planning import checkup

    kernels = {}
    if backends["cuda"]["works"] or "self-check" in backends["cuda"]["detail"]:
        for kernel, fault in checkup.findings():
            say(f"{kernel}: {'FAILED' if fault else 'matches NumPy'}")
            kernels[kernel] = fault
    timed = [name for name in ("cuda", "cpu") if backends[name]["works"]]
    if any(kernels.values()):
        timed = [name for name in timed if name != "cuda"]
    return {"kernels": kernels, "replicates_per_second": checkup.speeds(timed or ["numpy"])}


def _print(report: dict[str, Any]) -> None:
    print(
        f"gpupps {gp.__version__}, Python {platform.python_version()}, {platform.system()} "
        f"{platform.machine()}"
    )
    for name, state in report["backends"].items():
        print(f"{name}: {'works' if state['works'] else 'does not work'}. {state['detail']}")
    print(f"auto uses {report['auto']}.")
    if kernels := report.get("kernels"):
        faults = {kernel: fault for kernel, fault in kernels.items() if fault}
        print(f"{len(kernels) - len(faults)} of {len(kernels)} kernels match NumPy.")
        for kernel, fault in list(faults.items())[:5]:
            print(f"  {kernel}: {fault}")
    for case, rates in report.get("replicates_per_second", {}).items():
        each = ", ".join(f"{name} {rate:,.0f}" for name, rate in rates.items())
        print(f"{case}, replicates a second: {each}")
