"""The options that commands share, and the library objects that they describe."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

import gpupps as gp
from gpupps.cli.help import DESIGN, FRAME, OUTPUT, PROBABILITIES, READING, REFUSALS, RUN
from gpupps.cli.output import say
from gpupps.model.catalog import METHODS, RULES
from gpupps.model.errors import InputError, listed

if TYPE_CHECKING:
    from gpupps.model.design import Design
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
SampleFile = Annotated[
    Path | None, REFUSALS.option("The sample drawn, with its refusals marked.", "FILE")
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


@dataclass(kw_only=True)
class FrameOptions(TableOptions):
    frame: Annotated[str, Argument(help="The frame's file, or - for standard input.")]
    size: Annotated[
        str, FRAME.option("The size column: its header, or #3; 1 for equal sizes.", "COL")
    ] = "size"
    count_rows: Annotated[
        bool, FRAME.switch("--count-rows", "A unit's size is its number of rows.")
    ] = False
    stratum: Annotated[
        list[str] | None, FRAME.option("The stratum column; repeat it to cross several.", "COL")
    ] = None
    missing_size: Annotated[
        str, FRAME.option("For a unit with no size.", "WHAT", choices=("error", "drop"))
    ] = "error"
    n: Annotated[
        str, DESIGN.option("The sample size in each stratum, or North=4,South=6.", "N", name="--n")
    ]

    def read_frame(self) -> "Frame":
        from gpupps.model.frame import largest_in_words, roster_of

        frame = gp.read_frame(
            self.frame,
            size=self.size,
            id=self.id,
            stratum=self.stratum,
            missing_size=self.missing_size,
            count_rows=self.count_rows,
            **self.reading(),
        )
        say(f"Read {frame}. {largest_in_words(frame)}".strip())
        if labels := roster_of(frame).stratum_labels:
            say(f"Strata: {listed((f'{code} = {label}' for code, label in labels.items()), 30)}.")
        return frame

    def sample_size(self) -> int | dict[str, int]:
        if "=" not in self.n and not self.n.startswith("@"):
            return count("--n", self.n)
        parts = (
            items([self.n])
            if self.n.startswith("@")
            else re.split(r"(?<=\d)\s*,(?=[^=]*=)", self.n)
        )
        return {name: count("--n", n) for name, n in assignments("--n", parts).items()}


@dataclass(kw_only=True)
class DesignOptions(FrameOptions):
    method: Annotated[
        str | None,
        DESIGN.option("How to select; randomized-systematic by default.", "NAME", choices=METHODS),
    ] = None
    plan: Annotated[Path | None, DESIGN.option("Draw from the samples listed here.", "FILE")] = None
    order: Annotated[
        list[str] | None, DESIGN.option("Sort by this, or COL:desc; may be repeated.", "COL")
    ] = None
    serpentine: Annotated[
        bool, DESIGN.switch("--serpentine", "Later --order columns go up and down in turn.")
    ] = False
    multiple_hits: Annotated[
        bool, DESIGN.switch("--multiple-hits", "Hit large units several times.")
    ] = False
    revise: Annotated[bool, DESIGN.switch("--revise", "Use Rao's revised sizes.")] = False
    refused: Annotated[
        list[str] | None, REFUSALS.option("The known refusers, or @file.", "IDS")
    ] = None
    rule: Annotated[str, REFUSALS.option("How refusers are replaced.", "NAME", choices=RULES)] = (
        "redraw"
    )
    rate: Annotated[
        str | None, REFUSALS.option("The chance of refusing: a number or a column.", "P")
    ] = None
    count: Annotated[
        int | None, REFUSALS.option("This many of each stratum's sample refuse.", "INTEGER")
    ] = None
    reserves: Annotated[
        int, REFUSALS.option("Reserves in each stratum, for the rule reserve.", "INTEGER")
    ] = 0
    top_up: Annotated[
        int, REFUSALS.option("Units added to each stratum afterwards.", "INTEGER")
    ] = 0
    max_rounds: Annotated[
        int | None, REFUSALS.option("The most rounds of substitutes.", "INTEGER")
    ] = None
    region: Annotated[
        str | None, REFUSALS.option("Substitutes come from the refuser's region.", "COL")
    ] = None
    draw_from: Annotated[
        list[str] | None, REFUSALS.option("Another region for a refuser.", "ID=REGION")
    ] = None

    def design(self) -> "Design":
        if self.plan and self.method:
            raise InputError("--plan is a method itself. Drop --method.")
        rate: Any = self.rate
        if rate is not None and re.fullmatch(r"[-+]?(\d+[.,]?\d*|\.\d+)([eE]-?\d+)?%?", rate):
            rate = float(rate.rstrip("%").replace(",", ".")) / (100 if "%" in rate else 1)
        n, frame = self.sample_size(), self.read_frame()
        substitution = gp.Substitution(
            items(self.refused, frame),
            rate=rate,
            draw_from=assignments("--draw-from", items(self.draw_from)) or None,
            **{
                name: getattr(self, name)
                for name in ("rule", "count", "reserves", "top_up", "max_rounds", "region")
            },
        )
        return gp.Design(
            frame,
            n,
            method=gp.read_plan(self.plan) if self.plan else self.method or "randomized-systematic",
            substitution=substitution,
            multiple_hits=self.multiple_hits,
            order=self.order or None,
            serpentine=self.serpentine,
            revise=self.revise,
        )


def sample_in(path: Path | None) -> "Sample | None":
    return None if path is None else gp.read_sample(path)


def pair_units(text: str, frame: "Frame") -> str | list[str]:
    return text if text in ("auto", "all", "none") else items([text], frame)
