"""The commands that give inclusion probabilities."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

import gpupps as gp
from gpupps.cli import options as o
from gpupps.cli.designs import DesignOptions
from gpupps.cli.help import PROBABILITIES, REFUSALS, RUN
from gpupps.cli.output import say
from gpupps.cli.results import Output
from gpupps.model.errors import BackendError, InputError, installing

if TYPE_CHECKING:
    from gpupps.model.inclusion import Inclusion


@contextmanager
def _client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    import logging

    try:
        from distributed import Client

        client = Client(address, timeout=10, set_as_default=False)
    except ImportError:
        raise BackendError(f"--scheduler needs Dask. {installing('dask')}") from None
    except ValueError as error:
        raise InputError(
            f"--scheduler takes an address such as tcp://host:8786 ({error})."
        ) from None
    except OSError:
        raise BackendError(
            f"No scheduler answers at {address}. Check the address, or start one as in "
            "docs/long-runs.md."
        ) from None
    logging.disable(logging.ERROR)  # Dask logs tracebacks for the faults that we report
    try:
        with client:
            yield client
    finally:
        logging.disable(logging.NOTSET)


def weigh(
    *,
    given: DesignOptions,
    sample: Annotated[Path, REFUSALS.option("The final sample, with its refusals marked.", "FILE")],
    refusers: o.Refusers = "random",
    cells: o.Cells = None,
    precision: Annotated[
        float, RUN.option("The relative error allowed in weights and pairs.", "P")
    ] = 1e-3,
    minutes: Annotated[float, RUN.option("Stop then, with the best so far.", "NUMBER")] = 2,
    seed: o.Seed = None,
    progress: o.Progress = None,
    output: Output,
) -> None:
    """Find a sample's weights, by the quickest route, and write a report.

    Example:
        gpupps draw examples/city.csv --n 10 --seed 7 --out sample.csv
        gpupps weigh examples/city.csv --n 10 --sample sample.csv --out run/
    """
    output.check()
    result = gp.weigh(
        given.design(),
        gp.read_sample(sample),
        refusers=refusers,
        cells=cells,
        precision=precision,
        seed=seed,
        minutes=minutes,
        progress=sys.stderr.isatty() if progress is None else progress,
    )
    output.deliver(result, *(["--seed", str(result.seed)] if seed is None else []))


def simulate(
    *,
    given: DesignOptions,
    replicates: Annotated[
        str, RUN.option("How many, such as 1e8; with --precision, the most.", "K")
    ] = "1e6",
    seed: o.Seed = None,
    backend: o.Backend = "auto",
    sample: o.SampleFile = None,
    refusers: o.Refusers = "known",
    cells: o.Cells = None,
    pairs: o.Pairs = "auto",
    estimator: Annotated[
        str,
        PROBABILITIES.option("How to estimate them.", "NAME", choices=("counts", "conditional")),
    ] = "counts",
    precision: Annotated[
        float | None, RUN.option("Stop at this relative standard error.", "P")
    ] = None,
    threads: Annotated[int | None, RUN.option("All usable cores by default.", "INTEGER")] = None,
    start: Annotated[str, RUN.option("The index of the first replicate.", "K")] = "0",
    checkpoint: Annotated[
        Path | None, RUN.option("Save to this file, and resume from it.", "FILE")
    ] = None,
    scheduler: Annotated[str | None, RUN.option("Run on this Dask cluster.", "ADDRESS")] = None,
    progress: o.Progress = None,
    output: Output,
) -> None:
    """Estimate inclusion probabilities by repeating the whole procedure.

    Example:
        gpupps simulate examples/city.csv --n 10 --refused 9,13,19 --seed 1
    """
    output.check()
    total, first = o.count("--replicates", replicates), o.count("--start", start)
    design, automatic = given.design(), None
    if output.out and not checkpoint:
        automatic = Path(
            f"{os.path.relpath(output.out.resolve().parent)}/{output.out.resolve().name}.checkpoint"
        )
        if os.access(next(each for each in automatic.absolute().parents if each.exists()), os.W_OK):
            checkpoint = automatic
    elif output.out and checkpoint and output.out.resolve() in checkpoint.resolve().parents:
        raise InputError(f"The checkpoint cannot lie inside {output.out}. Put it beside it.")
    if checkpoint and checkpoint.exists():
        say(f"Found the checkpoint {checkpoint}.")
    try:
        with _client(scheduler) as executor:
            result = gp.simulate(
                design,
                total,
                seed=seed,
                backend=backend,
                sample=o.sample_in(sample),
                refusers=refusers,
                cells=cells,
                pairs=o.pair_units(pairs, design.frame),
                estimator=estimator,
                precision=precision,
                threads=threads,
                start=first,
                checkpoint=checkpoint,
                executor=executor,
                progress=sys.stderr.isatty() if progress is None else progress,
            )
    except (KeyboardInterrupt, BackendError):
        if checkpoint and checkpoint.exists():
            say(f"The run is saved in {checkpoint}. The same command resumes it.")
        raise
    output.deliver(result, *(["--seed", str(result.seed)] if seed is None else []))
    if automatic:
        automatic.unlink(missing_ok=True)


def exact(
    *,
    given: DesignOptions,
    approximation: Annotated[
        str | None,
        PROBABILITIES.option("Use this formula instead.", "NAME", choices=o.APPROXIMATIONS),
    ] = None,
    sample: o.SampleFile = None,
    refusers: o.Refusers = "known",
    cells: o.Cells = None,
    pairs: o.Pairs = "auto",
    output: Output,
) -> None:
    """Compute inclusion probabilities exactly, or by an approximation.

    Example:
        gpupps exact examples/shops.csv --n 2 --refused F
    """
    output.check()
    design = given.design()
    asked: dict[str, Any] = {
        "sample": o.sample_in(sample),
        "pairs": o.pair_units(pairs, design.frame),
    }
    output.deliver(
        gp.approximate(design, approximation, **asked)
        if approximation
        else gp.exact(design, refusers=refusers, cells=cells, **asked)
    )


def merge(
    *,
    results: Annotated[list[Path], Argument(help="Result folders.")],
    output: Output,
) -> None:
    """Add up runs of one design, with different seeds or starts.

    Example:
        gpupps simulate examples/shops.csv --n 2 --seed 1 --out first/
        gpupps simulate examples/shops.csv --n 2 --seed 2 --out second/
        gpupps merge first/ second/ --out both/
    """
    output.check()
    output.deliver(gp.merge(map(read_result, results)))


def read_result(folder: Path) -> "Inclusion":
    from gpupps.model.inclusion import summary_of

    result = gp.load(folder)
    say(f"Read {folder}: {result.design.frame if result.design else summary_of(result)}.")
    return result
