"""A survey's data in, and the same rows out with their final weights."""

from pathlib import Path
from typing import Any

from gpupps.files.atomic import new_file
from gpupps.model.errors import InputError
from gpupps.model.values import Floats, Texts, locate
from gpupps.tables.grids import Source
from gpupps.tables.numbers import CellError, looks_numeric, parse_numbers
from gpupps.tables.table import Reading, Table
from gpupps.tables.text import spreadsheet_encoding, write_csv


def read_data(
    source: Source,
    keys: list[str],
    variables: list[str],
    reading: dict[str, Any],
    known: Texts,
    *,
    numeric: bool,
) -> tuple[Table, list[str], list[str]]:
    """The table, each row's id, and the variables' columns. 'a,b' is two, unless it is a header."""
    first = variables[0].split(",")[0].strip()
    try:
        table = Table(
            source, [*keys, first], Reading(**reading), keys[0], first if numeric else None
        )
    except InputError:
        if first == variables[0]:
            raise
        table = Table(
            source,
            [*keys, variables[0]],
            Reading(**reading),
            keys[0],
            variables[0] if numeric else None,
        )
    names = [
        part.strip()
        for name in variables
        for part in ([name] if table.has(name) else name.split(","))
    ]
    frame_ids = set(known)
    table.drop_totals(names[0] if numeric else None, keys, units=frame_ids)
    ids = table.ids(keys)
    for at, name in enumerate(ids):
        if name not in frame_ids:
            try:
                locate(known, [name], "id", "the result")
            except InputError as error:
                raise table.error(at, keys[0], str(error)) from None
    return table, ids, names


def _column(table: Table, name: str) -> list[Any]:
    """Numbers that were written in a local form become plain; codes and other text stay text."""
    texts = table.texts(name, required=False)
    if table.key and table.header.column(table.key) == table.header.column(name):
        return list(texts)
    if all(looks_numeric(text) or not text for text in texts) and not all(
        text.isalnum() or not text for text in texts
    ):
        try:
            return list(
                parse_numbers(
                    table.cells(name), table.grid.separator, table.reading.decimal
                ).tolist()
            )
        except CellError:
            pass
    return list(texts)


def write_weights(table: Table, weights: Floats, hits: list[str] | None, path: Path) -> None:
    added: dict[str, list[Any]] = {
        "final_weight": weights.tolist(),
        **({"final_hit": hits} if hits else {}),
    }
    kept = [
        (name, _column(table, f"#{at}"))
        for at, name in enumerate(table.header.names, 1)
        if name not in added
    ]
    header, columns = zip(*kept, *added.items(), strict=True)
    encoding = spreadsheet_encoding(
        cell for column in (header, *columns) for cell in column if isinstance(cell, str)
    )
    with new_file(path) as draft:
        write_csv(draft, header, zip(*columns, strict=True), encoding)
