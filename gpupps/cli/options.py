"""The options that commands share, and the library objects that they describe."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

import gpupps as gp
from gpupps.cli.help import OUTPUT, PROBABILITIES, READING, REFUSALS, RUN
from gpupps.model.errors import InputError

if TYPE_CHECKING:
    from gpupps.model.frame import Frame
    from gpupps.model.sample import Sample


# The library keeps these beside NumPy, which help must not import. A test holds them equal.
VARIANCES = ("auto", "syg", "ht", "brewer", "wr", "successive")
APPROXIMATIONS = (
    "hartley-rao", "hartley-rao-truncated", "hartley-rao-sample", "overton", "hajek", "brewer",
)  # fmt: skip
ESTIMATORS = (*VARIANCES, "pps", "hartley-rao", "hartley-rao-truncated", "overton", "hajek")

CONDITIONS = "Also COL!=VALUE, COL>NUMBER, COL<NUMBER and COL~PATTERN; may be repeated."

Json = Annotated[bool, OUTPUT.switch("--json", "Print JSON instead of a table.")]
Force = Annotated[bool, OUTPUT.switch("--force", "Replace what --out names.")]
Seed = Annotated[int | None, RUN.option("Left out, one is drawn and recorded.", "INTEGER")]
Backend = Annotated[
    str, RUN.option("What does the work.", "NAME", choices=("auto", "cuda", "cpu", "numpy"))
]
Progress = Annotated[bool | None, RUN.option("Show a bar; by default, on a terminal.")]
SampleFile = Annotated[
    Path | None, REFUSALS.option("The sample drawn, with its refusals marked.", "FILE")
]
Refusers = Annotated[
    str, REFUSALS.option("How to read the sample's refusals.", "WHAT", choices=("known", "random"))
]
Cells = Annotated[
    str | None, REFUSALS.option("For random: rates are by these cells; else by stratum.", "COL")
]
Pairs = Annotated[
    str,
    PROBABILITIES.option(
        "Whose joint probabilities to find: auto, all, none, ids, or @file.", "UNITS"
    ),
]
ResultFolder = Annotated[Path | None, OUTPUT.option("The result folder to write.", "FOLDER")]
Result = Annotated[Path, Argument(help="A result folder.")]


def count(flag: str, text: str) -> int:
    """A whole number, as in 1e8 or 100_000_000."""
    from decimal import Decimal

    try:
        value = Decimal(text.replace(",", "") if re.fullmatch(r"\d{1,3}(,\d{3})+", text) else text)
        if abs(value) < 10**30 and value == int(value):
            return int(value)
    except ArithmeticError:
        pass
    raise InputError(f"{flag} takes a whole number, such as 10, 1e8 or 100_000_000, not {text!r}.")


def items(texts: list[str] | None, frame: "Frame | None" = None) -> list[str]:
    """Values between commas, with quotes round any that holds one; @file lists them in a file."""
    from gpupps.tables.lists import read_list

    found: list[str] = []
    for text in texts or ():
        if text.startswith("@"):
            found += read_list(text[1:], set(frame.ids) if frame else ())
        else:
            found += [
                each.strip()
                for row in csv.reader(text.splitlines(), skipinitialspace=True)
                for each in row
            ]
    return list(filter(None, found))


def assignments(flag: str, texts: list[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.rpartition("="))
        if not name or name in found:
            raise InputError(f"{flag} takes NAME=VALUE, with each name once, not {text!r}.")
        found[name] = value
    return found


@dataclass(kw_only=True)
class TableOptions:
    id: Annotated[
        list[str] | None, READING.option("The id column; repeat it for a code of several.", "COL")
    ] = None
    sheet: Annotated[str | None, READING.option("The sheet of a workbook.", "NAME")] = None
    where: Annotated[
        list[str] | None, READING.option(f"Keep only these rows. {CONDITIONS}", "COL=VALUE")
    ] = None
    header_row: Annotated[
        int | None, READING.option("The header's last row; 0 if there is none.", "ROW")
    ] = None
    decimal: Annotated[str | None, READING.option("The decimal mark.", "MARK", choices=".,")] = None
    encoding: Annotated[str | None, READING.option("Such as utf-8 or cp1251.", "NAME")] = None
    totals: Annotated[
        str,
        READING.option("For a row that may be a total.", "WHAT", choices=("auto", "keep", "drop")),
    ] = "auto"

    def reading(self) -> dict[str, Any]:
        shared = {
            name: getattr(self, name)
            for name in ("sheet", "header_row", "decimal", "encoding", "totals")
        }
        return {**shared, "where": self.where or []}


def sample_in(path: Path | None) -> "Sample | None":
    return None if path is None else gp.read_sample(path)


def pair_units(text: str, frame: "Frame") -> str | list[str]:
    return text if text in ("auto", "all", "none") else items([text], frame)
