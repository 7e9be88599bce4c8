"""Read a frame from a file."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpupps.model.errors import InputError, counted, require_choice, warn
from gpupps.model.frame import Frame, roster_of
from gpupps.model.values import Floats
from gpupps.tables.conditions import Where
from gpupps.tables.grids import Source
from gpupps.tables.table import Reading, Table


@dataclass
class _OtherColumns:
    table: Table

    def texts(self, column: str) -> list[str]:
        return self.table.labels(column)

    def numbers(self, column: str) -> Floats:
        return self.table.numbers(column)


def id_columns(id: Any) -> list[str]:
    return [
        str(name) for name in (id if isinstance(id, list | tuple) else [id]) if name is not None
    ]


def read_frame(
    path: Source,
    *,
    size: str | int = "size",
    id: str | Sequence[str] | None = None,
    stratum: str | None = None,
    sheet: str | None = None,
    where: Where | None = None,
    missing_size: str = "error",
    header_row: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    totals: str = "auto",
) -> Frame:
    """Read a frame from CSV, a workbook, or a Stata, SPSS, SAS or Parquet file.

    Titles, notes and a row of totals are left out; docs/files.md says how.

    Parameters
    ----------
    path : path
        ``"-"`` is standard input.
    size, id, stratum : str
        A header in any letter case, or ``"#3"`` for the third column. `id` may list several
        columns; left out, it is the column named ``id``, else the row's number from 1.
    sheet : str, optional
    where : dict, or list of conditions
        Keep only rows with these values in these columns, or that meet ``"size>0"`` and the like.
    missing_size : {"error", "drop"}
    header_row : int, optional
        The header's last row, counted from 1; 0 if there is none.
    decimal : {".", ","}, optional
    encoding : str, optional
    totals : {"auto", "keep", "drop"}
        What to do with a row that may be a total.

    Returns
    -------
    Frame

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("towns.csv").write_text("Code;Size\\n007;1.200,5\\n008;980\\n")
    >>> read_frame("towns.csv", id="code")
    <Frame: 2 units, 1 stratum, total size 2,180.5>
    """
    require_choice("missing_size", missing_size, ("error", "drop"))
    size, keys, groups = str(size), id_columns(id), id_columns(stratum)
    reading = Reading(sheet, header_row, decimal, encoding, where or {}, totals)
    table = Table(path, [size, *keys, *groups], reading, key=(keys or ["id"])[0], value=size)
    if not keys and table.has("id"):
        keys = ["id"]
    sizes = _usable(
        table, size, table.drop_totals(size, [*keys, *groups], sizes=True), missing_size
    )
    ids = table.ids(keys) if keys else (np.searchsorted(table.all_rows, table.rows) + 1).tolist()
    try:
        frame = Frame(sizes, ids, table.labels(groups[0]) if groups else None)
    except InputError:
        seen: dict[str, int] = {}
        at = next((at for at, each in enumerate(ids) if seen.setdefault(each, at) != at), 0)
        if not at:
            raise
        raise table.error(
            at,
            keys[0],
            f"the id {ids[at]!r} is repeated from row "
            f"{table.rows[seen[ids[at]]] + 1 - table.grid.headed}. "
            "Correct it, add another --id column, or choose rows with --where.",
        ) from None
    if not groups and table.has("stratum") and any(table.texts("stratum", required=False)):
        warn(
            f"{table.grid.name} has a column 'stratum' that is not used. To use it: "
            "--stratum stratum"
        )
    roster_of(frame).columns = _OtherColumns(table)
    return frame


def _usable(table: Table, name: str, sizes: Floats, missing_size: str) -> Floats:
    missing = np.isnan(sizes)
    if missing.all() or (missing.any() and missing_size == "error"):
        raise table.error(
            int(missing.argmax()),
            name,
            f"the size is missing ({counted(int(missing.sum()), 'row')} in all). "
            "Fill it in, or leave such units out with --missing-size drop.",
        )
    if (sizes < 0).any():
        at = int((sizes < 0).argmax())
        raise table.error(at, name, f"the size {sizes[at]:g} is negative. Correct it.")
    if missing.any():
        warn(f"{table.grid.name}: {counted(int(missing.sum()), 'row')} with no size left out.")
        table.rows = table.rows[~missing]
    return sizes[~missing]
