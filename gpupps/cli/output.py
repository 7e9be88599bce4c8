"""Results on standard output; everything else on standard error."""

import json
import math
import sys
from collections.abc import Iterable, Sequence
from typing import Any


def printable(text: str) -> str:
    """Users' text must not steer the terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def say(message: str) -> None:
    print(printable(message), file=sys.stderr)


def _plain(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(value: Any) -> None:
    print(json.dumps(_plain(value)))


def print_table(columns: dict[str, str], rows: Iterable[Sequence[Any]], *notes: str) -> None:
    """`columns` maps each heading to its numbers' format, or to '' for text."""
    from rich.box import SIMPLE_HEAD
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=SIMPLE_HEAD, show_edge=False)
    for heading, spec in columns.items():
        table.add_column(heading, justify="right" if spec else "left")
    for row in rows:
        cells = zip(row, columns.values(), strict=True)
        table.add_row(
            *(Text("" if v is None or v != v else printable(format(v, spec))) for v, spec in cells)
        )
    Console(width=10_000).print(table)  # never cut a number to fit the window
    for note in filter(None, notes):
        print(printable(note))
