"""The command that writes a design down, once."""

import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import gpupps as gp
from gpupps.cli import options as o
from gpupps.cli.designs import DesignOptions
from gpupps.cli.help import OUTPUT
from gpupps.cli.output import print_json, print_table, printable, say
from gpupps.model.catalog import METHODS, RULES
from gpupps.model.errors import InputError, nearest

if TYPE_CHECKING:
    from gpupps.model.design import Design

MOST_STRATA = 60


def init(
    *,
    given: DesignOptions,
    out: Annotated[Path, OUTPUT.option("The design file to write.", "FILE")] = Path("survey.toml"),
    force: o.Force = False,
    json: o.Json = False,
) -> None:
    r"""Write the design to a file that the other commands take; on a terminal, it asks.

    Example:
        gpupps init examples/districts.xlsx --id code --size 2020 --stratum province \
          --n North=4,South=5 --out survey.toml
        gpupps draw survey.toml --seed 7
    """
    from gpupps.files.saving import check_design_target

    check_design_target(out, force)
    if given.frame == "-":
        raise InputError("A design file names its frame. Save the frame as a file first.")
    if given.n is None and sys.stdin.isatty() and not given.frame.lower().endswith(".toml"):
        given = _completed(given)
    if given.n is None and not given.frame.lower().endswith(".toml"):
        raise InputError("Give the sample size with --n.")
    design = given.design()
    gp.save(design, out, force=force)
    _show(design, json)
    say(f"Wrote {out}. Next: gpupps draw {out} --out sample.xlsx")


def _ask(
    question: str, choices: Iterable[str] = (), default: str = "", needed: bool = False
) -> str:
    """A choice may be given by its number. Enter takes the default."""
    choices = list(choices)
    while True:
        usual = f" [{default or 'none'}]" if default or not needed else ""
        print(printable(f"{question}{usual}: "), end="", file=sys.stderr, flush=True)
        if not (line := sys.stdin.readline()):
            raise InputError("No answer came. Give the design with flags.")
        answer = line.strip() or default
        named = {each.casefold(): each for each in choices}
        named = {str(at): each for at, each in enumerate(choices, 1)} | named
        if answer.casefold() in named:
            return named[answer.casefold()]
        if (answer and not choices) or not (answer or needed):
            return answer
        say(nearest(answer, choices) if choices else "An answer is needed.")


def _offer(choices: Iterable[str]) -> None:
    for number, choice in enumerate(choices, 1):
        say(f"{number:4}  {choice}")


def _completed(given: DesignOptions) -> DesignOptions:
    from gpupps.tables.table import Reading, columns_of

    columns = columns_of(given.frame, Reading(**given.reading()))
    say(f"The columns of {given.frame}, each with a first value:")
    _offer(f"{name} ({first})" for name, first in columns.items())

    def column(question: str, flags: list[str] | None, usual: str = "") -> list[str] | None:
        default = next((each for each in columns if each.casefold() == usual), "")
        return flags or list(filter(None, [_ask(question, columns, default)])) or None

    given = replace(given, id=column("Which holds the ids", given.id, "id"))
    if given.size == "size" and not given.count_rows:
        given = replace(given, size=(column("Which holds the sizes", None, "size") or ["1"])[0])
    given = replace(given, stratum=column("Which holds the strata", given.stratum, "stratum"))
    given = replace(given, n=_ask("How many in each stratum, or as North=4,South=6", needed=True))
    if not (given.method or given.plan):
        _offer(METHODS)
        given = replace(given, method=_ask("Which method", METHODS, next(iter(METHODS))))
    if given.method in METHODS and METHODS[given.method].ordered:
        given = replace(given, order=column("Which column is the list sorted by", given.order))
    if given.rule == "redraw":
        _offer(RULES)
        given = replace(given, rule=_ask("How are refusers replaced", RULES, "redraw"))
    if given.rule in RULES and RULES[given.rule].source == "reserves" and given.reserves == "0":
        given = replace(given, reserves=_ask("How many reserves in each stratum", needed=True))
    return given


def _show(design: "Design", as_json: bool) -> None:
    from gpupps.model.design import terms_of
    from gpupps.procedure.weights import nominal

    terms, pi = terms_of(design), nominal(design)
    layout = {"stratum": "", "units": ",d", "size": ",.10g", "n": ",d", "certain": ",d"}
    rows = [
        (name, len(units), design.frame.sizes[units].sum(), terms.n[name], (pi[units] >= 1).sum())
        for name, units in terms.groups.items()
    ]
    if as_json:
        strata = [dict(zip(layout, row, strict=True)) for row in rows]
        return print_json({"design": str(design), "strata": strata})
    more = f"These are the first {MOST_STRATA} strata." if len(rows) > MOST_STRATA else ""
    print_table(layout, rows[:MOST_STRATA], more, f"{design}.")
