"""The flags that say a frame and a design, or a design file that says them once."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

import gpupps as gp
from gpupps.cli.help import DESIGN, FRAME, REFUSALS
from gpupps.cli.options import TableOptions, assignments, count, items
from gpupps.cli.output import say
from gpupps.model.catalog import METHODS, RULES
from gpupps.model.errors import InputError, listed, warn

if TYPE_CHECKING:
    from gpupps.model.design import Design
    from gpupps.model.frame import Frame


@dataclass(kw_only=True)
class FrameOptions(TableOptions):
    frame: Annotated[
        str, Argument(help="The frame's file, - for standard input, or a survey.toml.")
    ]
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
        str | None,
        DESIGN.option("The sample size in each stratum, or North=4,South=6.", "N", name="--n"),
    ] = None

    def given(self, names: Iterable[str]) -> dict[str, Any]:
        """Those of these flags that do not have their defaults."""
        defaults = {field.name: field.default for field in fields(self)}
        values = {name: getattr(self, name) for name in names if name in defaults}
        return {name: own for name, own in values.items() if own not in (defaults[name], [])}

    def survey(self) -> tuple["Frame", dict[str, dict[str, Any]]]:
        """The frame, and the settings of the design file with the flags over them."""
        from gpupps.files.surveys import KEYS, read_survey
        from gpupps.model.frame import largest_in_words, roster_of

        reading, stored = self.given(KEYS["frame"]), self.frame.lower().endswith(".toml")
        if stored and reading:
            flag = next(iter(reading)).replace("_", "-")
            raise InputError(f"{self.frame} says how the frame is read. Drop --{flag}, or edit it.")
        if stored:
            frame, settings = read_survey(Path(self.frame))
        elif self.n is None:
            raise InputError("Give the sample size with --n, or a survey.toml from gpupps init.")
        else:
            frame, settings = gp.read_frame(self.frame, **reading), {name: {} for name in KEYS}
        say(f"Read {frame}. {largest_in_words(frame)}".strip())
        if labels := roster_of(frame).stratum_labels:
            say(f"Strata: {listed((f'{code} = {label}' for code, label in labels.items()), 30)}.")
        for section in ("design", "substitution"):
            for name, text in self.given(KEYS[section]).items():
                settings[section][name] = _parsed(name, text, frame)
                if stored:
                    warn(f"--{name.replace('_', '-')} is used, over what {self.frame} says.")
        return frame, settings

    def design(self) -> "Design":
        from gpupps.files.surveys import design_from

        return design_from(*self.survey())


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
    min_size: Annotated[float | None, DESIGN.option("A floor on the size drawn on.", "SIZE")] = None
    max_size: Annotated[float | None, DESIGN.option("A cap on it.", "SIZE")] = None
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
    replacements: Annotated[int, REFUSALS.option("For each unit, under assigned.", "INTEGER")] = 2
    candidates: Annotated[
        list[str] | None, REFUSALS.option("Under assigned: closer-size, or columns of ids.", "COL")
    ] = None
    reserves: Annotated[str, REFUSALS.option("In each stratum, or North=2,South=3.", "N")] = "0"
    keep_certain: Annotated[
        bool, REFUSALS.switch("--keep-certain", "A certainty unit is never a reserve.")
    ] = False
    threshold: Annotated[
        float, REFUSALS.option("Under all-reserves: the share of n lost that calls them.", "P")
    ] = 0.1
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
        return super().design()


def per_stratum(flag: str, text: str, parse: Callable[[str, str], Any] = count) -> Any:
    """One number, or North=4,South=6."""
    if "=" not in text and not text.startswith("@"):
        return parse(flag, text)
    parts = items([text]) if text.startswith("@") else re.split(r"(?<=\d)\s*,(?=[^=]*=)", text)
    return {name: parse(flag, own) for name, own in assignments(flag, parts).items()}


def _parsed(name: str, given: Any, frame: "Frame") -> Any:
    if name in ("n", "reserves"):
        return per_stratum(f"--{name}", given)
    if name in ("refused", "candidates"):
        return items(given, frame)
    if name == "draw_from":
        return assignments("--draw-from", items(given))
    if name == "rate" and re.fullmatch(r"[-+]?(\d+[.,]?\d*|\.\d+)([eE]-?\d+)?%?", given):
        return float(given.rstrip("%").replace(",", ".")) / (100 if "%" in given else 1)
    return given
