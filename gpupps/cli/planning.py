"""The commands for before a run."""

from pathlib import Path
from typing import Annotated, Any

import gpupps as gp
from gpupps.cli import options as o
from gpupps.cli.designs import DesignOptions, FrameOptions
from gpupps.cli.fieldwork import CsvOutput
from gpupps.cli.help import ACCURACY, DESIGN
from gpupps.cli.output import print_json, print_table


def _duration(seconds: float) -> str:
    for unit, length in (
        ("years", 31_557_600),
        ("days", 86_400),
        ("hours", 3_600),
        ("minutes", 60),
    ):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.3g} s"


def plan(
    *,
    given: DesignOptions,
    error: Annotated[
        float, ACCURACY.option("The relative error allowed in an estimate.", "P")
    ] = 0.01,
    confidence: Annotated[float, ACCURACY.option("The chance of staying within it.", "P")] = 0.98,
    sample: o.SampleFile = None,
    inclusion: Annotated[
        Path | None, ACCURACY.option("A result; with --sample, it gives sharper bounds.", "FOLDER")
    ] = None,
    backend: o.Backend = "auto",
    json: o.Json = False,
) -> None:
    """Say how many replicates are enough, and how long they would take here.

    Example:
        gpupps plan examples/city.csv --n 10 --refused 9,13,19 --error 0.02
    """
    from gpupps.backends import open_engine
    from gpupps.planning.timing import replicates_per_second
    from gpupps.procedure.prepare import prepare
    from gpupps.samples.request import resolve

    drawn = o.sample_in(sample)
    design, pairs = resolve(given.design(), drawn, "auto")[:2]
    scopes: dict[str, dict[str, Any]] = {"any sample": {}}
    if inclusion:
        scopes["this sample"] = {"sample": drawn, "result": gp.load(inclusion)}
    rows: list[dict[str, Any]] = []
    for order in (1, 2):
        needed = {
            scope: gp.replicates_needed(
                design, error=error, confidence=confidence, order=order, **known
            )
            for scope, known in scopes.items()
        }
        recipe = prepare(design, pairs if order == 2 else None)
        engine = open_engine(backend, recipe, 0)
        rate = replicates_per_second(engine, recipe)
        rows += [
            {"order": order, "holds_for": scope, "replicates": k, "seconds": k / rate}
            for scope, k in needed.items()
        ]
    if json:
        return print_json(
            {"error": error, "confidence": confidence, "backend": engine.name, "bounds": rows}
        )
    print_table(
        {"for": "", "in": "", "replicates": ",d", "time": ""},
        (
            (
                ("totals", "variances")[r["order"] - 1],
                r["holds_for"],
                r["replicates"],
                _duration(r["seconds"]),
            )
            for r in rows
        ),
        f"Thompson and Wu's bounds for a relative error of {error:g} with confidence "
        f"{confidence:g}.",
        f"Times are projected from a short trial on the back end {engine.name}.",
        "The bounds are cautious: simulate --precision stops when the errors are small enough.",
    )


def optimize(
    *,
    given: FrameOptions,
    k: Annotated[
        float | None, DESIGN.option("Kim's bound; the largest by default.", "NUMBER", name="--k")
    ] = None,
    t: Annotated[
        int | None,
        DESIGN.option("Find Nigam, Kumar and Gupta's plan instead.", "INTEGER", name="--t"),
    ] = None,
    output: CsvOutput,
) -> None:
    """Find Kim's optimal plan; --plan then draws from it.

    Example:
        gpupps optimize examples/shops.csv --n 2 --out plan.csv
        gpupps draw examples/shops.csv --n 2 --plan plan.csv --seed 1
    """
    output.check()
    frame, settings = given.survey()
    kept = {
        key: own for key, own in settings["design"].items() if key in ("n", "min_size", "max_size")
    }
    found = gp.optimal_plan(gp.Design(frame, **kept), k=k, t=t)
    output.save(found)
    if output.json:
        return print_json(
            {"k": found.k, "samples": found.samples, "probabilities": found.probabilities}
        )
    rows = zip(map(", ".join, found.samples[:60]), found.probabilities, strict=False)
    print_table(
        {"sample": "", "probability": ".6f"},
        rows,
        f"{len(found.samples):,} samples; k = {found.k:.6f}.",
    )
