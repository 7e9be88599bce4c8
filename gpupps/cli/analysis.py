"""The commands that take values of y."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

import gpupps as gp
from gpupps.cli import options as o
from gpupps.cli.fieldwork import CsvOutput
from gpupps.cli.help import ESTIMATE, RUN, STAGES, STUDY
from gpupps.cli.output import print_json, print_table, say
from gpupps.cli.probabilities import read_result
from gpupps.model.catalog import METHODS
from gpupps.model.errors import counted, require_choice

if TYPE_CHECKING:
    from gpupps.estimation.estimate import Estimate
    from gpupps.estimation.stages import Stage
    from gpupps.tables.table import Table

STAGE_HELP = (
    "A later stage: count=COL, probability=COL or inclusion=FOLDER, and id=COL if its units have "
    "several rows. Repeat it for each stage."
)


def _stage(table: "Table", text: str) -> "Stage":
    parts = o.assignments("--stage", o.items([text]))
    readers: dict[str, Any] = {
        "id": table.texts,
        "count": table.numbers,
        "probability": table.numbers,
        "inclusion": gp.load,
    }
    for name in parts:
        require_choice("part of --stage", name, readers)
    return gp.Stage(
        **{name.replace("id", "ids"): readers[name](value) for name, value in parts.items()}
    )


def estimate(
    *,
    data: Annotated[str, Argument(help="One row a sampled unit, or a person.")],
    inclusion: Annotated[Path, STAGES.option("The result folder of the first stage.", "FOLDER")],
    y: Annotated[list[str], ESTIMATE.option("The variable; may be repeated.", "COL", name="--y")],
    statistic: Annotated[
        str,
        ESTIMATE.option(
            "What to estimate.", "NAME", choices=("total", "mean", "proportion", "ratio")
        ),
    ] = "total",
    variance: Annotated[
        str, ESTIMATE.option("The variance estimator.", "FORM", choices=o.VARIANCES)
    ] = "syg",
    denominator: Annotated[str | None, ESTIMATE.option("For a ratio.", "COL")] = None,
    by: Annotated[str | None, ESTIMATE.option("Estimate in each of these domains.", "COL")] = None,
    stage: Annotated[list[str] | None, STAGES.option(STAGE_HELP, "PARTS")] = None,
    hit: Annotated[str | None, STAGES.option("Tells a unit's repeated hits apart.", "COL")] = None,
    adjust: Annotated[
        str | None, ESTIMATE.option("Scale up to the frame's size.", "HOW", choices=["ratio"])
    ] = None,
    confidence: Annotated[float, ESTIMATE.option("Of the interval.", "P")] = 0.95,
    given: o.TableOptions,
    output: CsvOutput,
) -> None:
    r"""Estimate totals, means and ratios; --out writes each row's final weight.

    Example:
        gpupps simulate examples/districts.xlsx --id code --size 2020 \
          --stratum province --n North=4,South=5 --seed 1 --out districts/
        gpupps estimate examples/people.csv --inclusion districts/ --id code \
          --y smokes --by sex --statistic mean --stage count=adults
    """
    from gpupps.files.data import read_data, write_weights

    output.check()
    result, keys = read_result(inclusion), given.id or ["id"]
    table, ids, names = read_data(
        data, keys, y, given.reading(), result.ids, numeric=statistic != "proportion"
    )
    say(f"Read {counted(len(ids), 'row')} of {counted(len(set(ids)), 'unit')}.")
    hits = table.texts(hit) if hit else None
    found = gp.estimate(
        result,
        {
            name: table.labels(name) if statistic == "proportion" else table.numbers(name)
            for name in names
        },
        ids=ids,
        statistic=statistic,
        variance=variance,
        denominator=table.numbers(denominator) if denominator else None,
        by=table.labels(by) if by else None,
        stages=[_stage(table, text) for text in stage or ()],
        hit=hits,
        adjust=adjust,
        confidence=confidence,
    )
    if output.out:
        write_weights(table, found.weights, hits, output.out)
        say(f"Wrote {output.out}.")
    _print_estimate(found, confidence, output.json)


def _print_estimate(found: "Estimate", confidence: float, as_json: bool) -> None:
    import numpy as np

    layout = {
        "variable": "",
        "domain": "",
        "value": ",.8g",
        "variance": ".8g",
        "se": ",.6g",
        "low": ",.8g",
        "high": ",.8g",
        "deff": ".3g",
        "simulation_se": ".2g",
    }
    columns = (found.value, found.variance, found.se, *found.ci, found.deff, found.simulation_se)
    rows = [
        dict(zip(layout, (*label, *numbers), strict=True))
        for label, *numbers in zip(found.labels, *map(np.ravel, columns), strict=True)
    ]
    if as_json:
        facts = {name: getattr(found, name) for name in ("statistic", "form", "df", "uncovered")}
        return print_json({**facts, "confidence": confidence, "estimates": rows})
    del layout["variance"]
    if found.labels[0][1] is None:
        del layout["domain"]
    print_table(
        layout,
        ([row[name] for name in layout] for row in rows),
        f"Statistic {found.statistic}, variance {found.form}; {100 * confidence:g}% interval on "
        f"{found.df} degrees of freedom.",
        f"{found.uncovered:.1%} of the frame's size can never be drawn.",
    )


def study(
    *,
    given: o.DesignOptions,
    y: Annotated[str, STUDY.option("The frame's column of values.", "COL", name="--y")],
    samples: Annotated[str, STUDY.option("How many to draw, up to 1e6.", "B")] = "1e5",
    estimators: Annotated[
        list[str] | None,
        STUDY.option(
            "Variance estimators to compare, as in syg,pps.", "NAMES", choices=o.ESTIMATORS
        ),
    ] = None,
    methods: Annotated[
        list[str] | None,
        STUDY.option("Methods or plan files to compare.", "NAMES", choices=METHODS),
    ] = None,
    replicates: Annotated[
        str, RUN.option("For true probabilities that must be simulated.", "K")
    ] = "1e7",
    confidence: Annotated[float, STUDY.option("Of the intervals.", "P")] = 0.95,
    seed: o.Seed = None,
    backend: o.Backend = "auto",
    json: o.Json = False,
) -> None:
    """See how estimators behave over repeated samples.

    Example:
        gpupps study examples/shops.csv --n 2 --y sales --refused F --seed 1
    """
    from gpupps.model.frame import roster_of

    design = given.design()
    compared = {
        name: gp.read_plan(name) if name not in METHODS and Path(name).suffix else name
        for name in o.items(methods)
    }
    found = gp.study(
        design,
        roster_of(design.frame).columns_for("--y").numbers(y),
        samples=o.count("--samples", samples),
        seed=seed,
        estimators=o.items(estimators),
        methods=compared,
        replicates=o.count("--replicates", replicates),
        confidence=confidence,
        backend=backend,
    )
    if json:
        return print_json(asdict(found))
    layout = {
        "method": "", "estimator": "", "variance": ".6g", "bias": "+z.2%", "frame_bias": "+z.2%",
        "relative_bias": "+z.2%", "instability": ".3f", "coverage": ".1%", "frame_coverage": ".1%",
        "negative": ".1%", "undefined": ".1%",
    }  # fmt: skip
    print_table(
        layout,
        ([row[name] for name in layout] for row in found.rows),
        f"Total of the units that can be drawn: {found.total:,.8g}; of the frame: "
        f"{found.frame_total:,.8g}.",
        "bias is that of the total; relative_bias and instability are those of its variance "
        "estimator.",
        f"Pretending that the design is still PPS biases the total by {found.pps_bias:+z.2%}.",
        f"{found.samples:,} samples, seed {found.seed}.",
    )
