"""Any table file as a grid of cells, before anything is known of headers or numbers."""

import importlib
import io
import os
import re
import sys
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from gpupps.model import limits
from gpupps.model.errors import InputError, installing, nearest
from gpupps.model.values import text_of
from gpupps.tables.delimited import Grid, read_delimited, refuse_size

STATS = {
    ".dta": "dta",
    ".sav": "sav",
    ".zsav": "sav",
    ".por": "por",
    ".sas7bdat": "sas7bdat",
    ".xpt": "xport",
}
Source = str | os.PathLike[str]


def read_grids(
    source: Source, sheet: str | None, encoding: str | None, score: Callable[[Grid], int]
) -> Iterator[Grid]:
    """The file's grid, or each visible sheet's. `score` says how well a reading fits."""
    path, piped = Path(source), str(source) == "-"
    name = "standard input" if piped else str(path)
    try:
        if path.is_file() and path.stat().st_size > limits.FILE_BYTES:
            raise InputError(
                f"{name} is over the limit of {limits.FILE_BYTES:,} bytes. Save only the "
                "columns needed."
            )
        with open(sys.stdin.fileno() if piped else path, "rb", closefd=not piped) as file:
            chunks = []
            while chunk := file.read(2**24):
                chunks.append(chunk)
                if len(chunks) * 2**24 > limits.FILE_BYTES + 2**24:
                    raise InputError(
                        f"{name} is over the limit of {limits.FILE_BYTES:,} bytes. Save only the "
                        "columns needed."
                    )
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}. Check the name.") from None
    content, suffix = b"".join(chunks), path.suffix.lower()
    del chunks
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        yield from _sheets(name, content, sheet)
    elif sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheet {sheet!r}. Drop --sheet.")
    elif (content.startswith(b"PAR1") and content.endswith(b"PAR1")) or suffix == ".parquet":
        yield _parquet(name, content)
    elif suffix in STATS:
        yield _statistical(name, path, encoding)
    else:
        yield read_delimited(name, content, encoding, score)


@contextmanager
def _parsing(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a Rust panic is not an Exception
        raise InputError(
            f"{name} cannot be read as {kind} ({error}). Save it again, or as CSV."
        ) from None


def optional(module: str, extra: str, name: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(f"{name} needs the extra {extra!r}. {installing(extra)}") from None


def _check_archive(name: str, content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.UNPACKED_BYTES:
            raise InputError(
                f"{name} unpacks to over {limits.UNPACKED_BYTES:,} bytes. Save the one "
                "sheet as CSV."
            )
        for member in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                with archive.open(member) as part:
                    corner = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', part.read(4096))
                if corner:
                    width = sum((letter - 64) * 26**at for at, letter in enumerate(corner[1][::-1]))
                    refuse_size(name, int(corner[2]), width)


def _sheets(name: str, content: bytes, wanted: str | None) -> Iterator[Grid]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    parsing = partial(_parsing, name, "a workbook")
    with parsing():
        if content.startswith(b"PK"):
            _check_archive(name, content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    if wanted is None:
        titles = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
    else:
        titles = [
            each.name
            for each in sheets
            if each.name.strip().casefold() == str(wanted).strip().casefold()
        ]
        if not titles:
            raise InputError(
                f"{name} has no sheet {wanted!r}. {nearest(str(wanted), book.sheet_names)}"
            )
    for title in titles:
        with parsing():
            sheet = book.get_sheet_by_name(title)
            columns = [
                list(each) for each in zip(*sheet.to_python(skip_empty_area=False), strict=True)
            ]
            # A label merged down several rows belongs to each of them.
            for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
                if (
                    left < len(columns)
                    and top < len(column := columns[left])
                    and isinstance(column[top], str)
                ):
                    column[top : bottom + 1] = [column[top]] * len(column[top : bottom + 1])
        yield Grid(f"{name}, sheet {title!r}" if len(sheets) > 1 else name, columns)


def _named(name: str, columns: dict[str, Any]) -> Grid:
    cells = [
        [title, *("" if v is None or v != v else v for v in values)]
        for title, values in columns.items()
    ]
    return Grid(name, cells, headed=True)


def _parquet(name: str, content: bytes) -> Grid:
    parquet = optional("pyarrow.parquet", "parquet", name)
    with _parsing(name, "Parquet"):
        file = parquet.ParquetFile(io.BytesIO(content))
        refuse_size(name, file.metadata.num_rows, file.metadata.num_columns)
        return _named(name, file.read().to_pydict())


def _statistical(name: str, path: Path, encoding: str | None) -> Grid:
    kind = STATS[path.suffix.lower()]
    reader = getattr(optional("pyreadstat", "stats", name), f"read_{kind}")
    options = {"output_format": "dict", **({"encoding": encoding} if encoding else {})}
    with _parsing(name, f"a {path.suffix} file"):
        facts = reader(str(path), metadataonly=True, **options)[1]
        refuse_size(name, facts.number_rows or 0, facts.number_columns)
        columns, facts = reader(str(path), **options)
    grid = _named(name, columns)
    for at, title in enumerate(columns):
        grid.column_labels[at] = facts.column_names_to_labels.get(title) or ""
        if labels := facts.variable_value_labels.get(title):
            grid.value_labels[at] = {text_of(code): label for code, label in labels.items()}
    return grid
