"""The sample file, which users edit in a spreadsheet."""

from dataclasses import astuple, fields
from pathlib import Path

import numpy as np

from gpupps.model.errors import nearest
from gpupps.model.sample import STATUSES, Entry, Sample, entries_of, sample_of
from gpupps.tables.grids import Source
from gpupps.tables.table import Reading, Table
from gpupps.tables.text import spreadsheet_encoding, write_csv

COLUMNS = [field.name for field in fields(Entry)]


def write_sample(sample: Sample, path: Path) -> None:
    encoding = spreadsheet_encoding(entry.id + entry.stratum for entry in entries_of(sample))
    write_csv(path, COLUMNS, map(astuple, entries_of(sample)), encoding)


def read_sample(path: Source, *, sheet: str | None = None, encoding: str | None = None) -> Sample:
    """Read a sample file, as `save` wrote it or as typed by hand.

    Parameters
    ----------
    path : path
        A table with the columns ``id`` and ``status``, and perhaps those in docs/files.md.
    sheet, encoding : str, optional

    Returns
    -------
    Sample

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("typed.csv").write_text("id,status\\n03,participated\\n09,refused\\n")
    >>> read_sample("typed.csv").refused
    ('09',)
    """
    table = Table(path, ["id", "status"], Reading(sheet=sheet, encoding=encoding), key="id")
    blank = [""] * len(table.rows)
    columns = {
        name: table.texts(name, name in ("id", "status")) if table.has(name) else blank
        for name in COLUMNS
    }
    for name in ("status", "role", "method", "rule", "frame"):
        columns[name] = [text.lower() for text in columns[name]]
    for at, status in enumerate(columns["status"]):
        if status not in STATUSES:
            raise table.error(
                at, "status", f"{status!r} is not a status. {nearest(status, STATUSES)}"
            )
    rounds = (
        table.numbers("round", required=False)
        if table.has("round")
        else np.full(len(blank), np.nan)
    )
    if (wrong := (rounds < 0) | (rounds % 1 > 0) | (rounds > 2**23)).any():
        raise table.error(
            int(wrong.argmax()),
            "round",
            "a round is a whole number, 0 for the initial sample. Correct it.",
        )
    if not np.isnan(rounds).any() and not any(columns["role"]):
        rounds -= rounds.min()  # a file typed by hand may count from 1
    numbers = [None if np.isnan(each) else int(each) for each in rounds]
    rows = zip(*{**columns, "round": numbers}.values(), strict=True)
    return sample_of(Entry(*row) for row in rows)
