"""The commands that hand a result to other tools and to readers."""

from pathlib import Path
from typing import Annotated

from gpupps.cli import options as o
from gpupps.cli.help import OUTPUT
from gpupps.cli.output import say
from gpupps.cli.probabilities import read_result


def export(
    *,
    result: o.Result,
    to: Annotated[str, OUTPUT.option("The format.", "FORMAT", choices=("r", "xlsx", "stata"))],
    out: Annotated[Path, OUTPUT.option("A folder for r, and else a file.", "PATH")],
    force: o.Force = False,
) -> None:
    """Write a result for R's survey package, a spreadsheet or Stata.

    Example:
        gpupps exact examples/shops.csv --n 2 --refused F --out shops/
        gpupps export shops/ --to xlsx --out weights.xlsx
    """
    from gpupps.publishing import exports

    exports.export(read_result(result), to.lower(), out, force)
    say(f"Wrote {out}.")
    if to.lower() == "r":
        say(
            f'In R: source("{(out / "gpupps.R").as_posix()}", chdir = TRUE); gpupps_design(data, '
            'id = "id")'
        )


def report(
    *,
    result: o.Result,
    out: Annotated[Path, OUTPUT.option("The HTML file to write.", "FILE")],
    force: o.Force = False,
) -> None:
    """Write a self-contained HTML report on a result.

    Example:
        gpupps simulate examples/city.csv --n 10 --refused 9,13,19 --out city/
        gpupps report city/ --out report.html
    """
    from gpupps.publishing.report import write_report

    write_report(read_result(result), out, force)
    say(f"Wrote {out}.")
