"""The options that commands share, and the library objects that they describe."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import gpupps as gp
from gpupps.cli.output import say
from gpupps.model.errors import InputError

if TYPE_CHECKING:
    from gpupps.model.design import Design
    from gpupps.model.frame import Frame
    from gpupps.model.sample import Sample


def option(help: str, metavar: str | None = None) -> Any:
    return Option(help=help, metavar=metavar)


Json = Annotated[bool, Option("--json", help="Print JSON instead of a table.")]
Force = Annotated[bool, Option("--force", help="Replace what --out names.")]
Seed = Annotated[int | None, option("Left out, one is drawn and recorded.", "INTEGER")]
Backend = Annotated[str, option("auto, cuda, cpu or numpy.", "NAME")]
SampleFile = Annotated[Path | None, option("The sample drawn, with its refusals marked.", "FILE")]
Pairs = Annotated[str, option("auto, all, none, ids, or @file.", "UNITS")]
ResultFolder = Annotated[Path | None, option("The result folder to write.", "FOLDER")]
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
        list[str] | None, option("The id column; repeat it for a code of several.", "COL")
    ] = None
    sheet: Annotated[str | None, option("The sheet of a workbook.", "NAME")] = None
    where: Annotated[
        list[str] | None, option("Keep only these rows; may be repeated.", "COL=VALUE")
    ] = None
    header_row: Annotated[
        int | None, option("The header's last row; 0 if there is none.", "ROW")
    ] = None
    decimal: Annotated[str | None, option("The decimal mark, . or ,", "MARK")] = None
    encoding: Annotated[str | None, option("Such as utf-8 or cp1251.", "NAME")] = None
    totals: Annotated[str, option("auto, keep or drop a row that may be a total.", "WHAT")] = "auto"

    def reading(self) -> dict[str, Any]:
        shared = {
            name: getattr(self, name)
            for name in ("sheet", "header_row", "decimal", "encoding", "totals")
        }
        return {**shared, "where": assignments("--where", self.where or [])}


@dataclass(kw_only=True)
class FrameOptions(TableOptions):
    frame: Annotated[str, Argument(help="The frame's file, or - for standard input.")]
    n: Annotated[str, Option("--n", metavar="N", help="In each stratum, or North=4,South=6.")]
    size: Annotated[str, option("The size column: its header, or #3.", "COL")] = "size"
    stratum: Annotated[str | None, option("The stratum column.", "COL")] = None
    missing_size: Annotated[str, option("error, or drop such units.", "WHAT")] = "error"

    def read_frame(self) -> "Frame":
        frame = gp.read_frame(
            self.frame,
            size=self.size,
            id=self.id,
            stratum=self.stratum,
            missing_size=self.missing_size,
            **self.reading(),
        )
        say(f"Read {frame}.")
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
        str | None, option("The selection method; randomized-systematic by default.", "NAME")
    ] = None
    plan: Annotated[Path | None, option("Draw from the samples listed here.", "FILE")] = None
    order: Annotated[str | None, option("Sort by this column, for systematic.", "COL")] = None
    multiple_hits: Annotated[
        bool, Option("--multiple-hits", help="Hit large units several times.")
    ] = False
    revise: Annotated[bool, Option("--revise", help="Use Rao's revised sizes.")] = False
    refused: Annotated[list[str] | None, option("The known refusers, or @file.", "IDS")] = None
    rule: Annotated[
        str, option("redraw, rounds, neighbour, reserve, none or self-weighting.", "NAME")
    ] = "redraw"
    rate: Annotated[str | None, option("The chance of refusing: a number or a column.", "P")] = None
    count: Annotated[
        int | None, option("This many of each stratum's sample refuse.", "INTEGER")
    ] = None
    reserves: Annotated[
        int, option("Reserves in each stratum, for the rule reserve.", "INTEGER")
    ] = 0
    top_up: Annotated[int, option("Units added to each stratum afterwards.", "INTEGER")] = 0
    max_rounds: Annotated[int | None, option("The most rounds of substitutes.", "INTEGER")] = None
    region: Annotated[str | None, option("Substitutes come from the refuser's region.", "COL")] = (
        None
    )
    draw_from: Annotated[list[str] | None, option("Another region for a refuser.", "ID=REGION")] = (
        None
    )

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
            order=self.order,
            revise=self.revise,
        )


def sample_in(path: Path | None) -> "Sample | None":
    return None if path is None else gp.read_sample(path)


def pair_units(text: str, frame: "Frame") -> str | list[str]:
    return text if text in ("auto", "all", "none") else items([text], frame)
