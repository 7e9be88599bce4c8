"""CSV that a spreadsheet opens as text, never as formulas, and that reads back the same."""

import csv
import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

# What needs a leading apostrophe: a formula's first character, or padding that a reader would trim.
GUARDED = re.compile(r"'*(?:[=+@\s]|-(?!\d+\Z)|.*\s\Z)", re.DOTALL)
# A sign before digits and punctuation alone, as in a phone number, can call nothing.
FORMULA = re.compile(r"\s*(?:[=@]|[+-](?![\d\s().,/%-]*(?:[eE][+-]?\d+)?\Z))")


def escaped(text: str) -> str:
    return "'" + text if GUARDED.match(text) else text


def harmless(text: str) -> str:
    """Users' own cells stay as they are, unless a spreadsheet would run them."""
    return "'" + text if FORMULA.match(text) else text


def unescaped(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and GUARDED.match(cell, 1) else cell.strip()


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return escaped(value)
    return "" if value is None or math.isnan(value) else value


def write_csv(
    path: Path, header: Iterable[str], rows: Iterable[Iterable[Any]], encoding: str = "utf-8"
) -> None:
    with path.open("w", newline="", encoding=encoding) as file:
        writer = csv.writer(file)
        writer.writerow(map(escaped, header))
        writer.writerows(map(_cell, row) for row in rows)


def write_columns(path: Path, columns: dict[str, Any], encoding: str = "utf-8") -> None:
    write_csv(path, columns, zip(*columns.values(), strict=True), encoding)


def spreadsheet_encoding(texts: Iterable[str]) -> str:
    """Excel reads UTF-8 only after a byte-order mark."""
    return "utf-8" if "".join(texts).isascii() else "utf-8-sig"
