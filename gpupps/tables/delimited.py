"""CSV and its kin, in any usual encoding, separator and line end."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice, zip_longest
from typing import Any

from gpupps.model import limits
from gpupps.model.errors import InputError

TOP_ROWS = 100  # a header lies within these
CHUNK = 256
SEPARATORS = "\t;|,"
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
Chunk = tuple[list[int], Iterable[Sequence[str]]]  # the cells in each row, and the columns


class PackedColumn(Sequence[str]):
    """Cells joined a chunk at a time, since millions of small strings cost time and memory."""

    def __init__(self, empty_chunks: int) -> None:
        self.chunks, self.length = ["\0" * (CHUNK - 1)] * empty_chunks, CHUNK * empty_chunks
        self.opened: tuple[int, list[str]] = -1, []

    def add(self, cells: Sequence[str]) -> None:
        self.chunks.append("\0".join(cells))
        self.length += len(cells)

    def __len__(self) -> int:
        return self.length

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(chunk.split("\0") for chunk in self.chunks)

    def __getitem__(self, row: Any) -> Any:
        number, place = divmod(row, CHUNK)
        if (opened := self.opened)[0] != number:
            opened = self.opened = number, self.chunks[number].split("\0")
        return opened[1][place]


@dataclass
class Grid:
    """Columns of equal length. A cell is text, or whatever a typed file holds; '' is empty."""

    name: str
    columns: Sequence[Sequence[Any]]
    headed: bool = False  # the first row holds the names, for certain
    separator: str = ""
    widths: list[int] = field(default_factory=list)  # cells written in each of the top rows
    guessed_encoding: str = ""
    value_labels: dict[int, dict[str, str]] = field(default_factory=dict)  # by column and code
    column_labels: dict[int, str] = field(default_factory=dict)

    @property
    def height(self) -> int:
        return len(self.columns[0]) if self.columns else 0


def refuse_size(name: str, rows: int, columns: int) -> None:
    if (
        rows > limits.UNITS + 2 * TOP_ROWS
        or columns > limits.COLUMNS
        or rows * columns > limits.CELLS
    ):
        raise InputError(
            f"{name} has {rows:,} rows of {columns:,} cells. The limits are {limits.UNITS:,} rows, "
            f"{limits.COLUMNS:,} columns and {limits.CELLS:,} cells: save only the "
            "columns needed, or a few strata at a time."
        )


def _decoded(name: str, content: bytes, encoding: str | None) -> tuple[str, str]:
    """The text, and the name of its encoding if that was a guess."""
    encoding = encoding or next((codec for mark, codec in MARKS if content.startswith(mark)), None)
    if not encoding and content[:1000].count(0) > len(content[:1000]) / 10:
        encoding = (
            "utf-16-le" if content[1:1000:2].count(0) >= content[:1000:2].count(0) else "utf-16-be"
        )
    for codec in [encoding] if encoding else ["utf-8", "cp1252", "latin-1"]:
        try:
            text = content.decode(codec)
            break
        except (ValueError, LookupError) as error:
            if encoding:
                raise InputError(
                    f"{name} cannot be read as {encoding} ({error}). Set --encoding."
                ) from None
    if "\0" in text:
        raise InputError(
            f"{name} is not a table in text. Save it as CSV or xlsx, or set --encoding."
        )
    return text.lstrip("\ufeff").rstrip("\x1a"), "" if encoding or codec == "utf-8" else codec


def _chunks(text: str, separator: str, strict: bool) -> Iterator[Chunk]:
    quoted, separator = '"' in text, separator or "\0"
    content = io.BytesIO(text.encode(errors="replace"))
    lines = io.TextIOWrapper(content, "utf-8", newline="" if quoted else None)
    if quoted:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
        while rows := list(islice(reader, CHUNK)):
            yield list(map(len, rows)), zip_longest(*rows, fillvalue="")
    while chunk := list(islice(lines, CHUNK)):  # with no quotes, splitting is much faster
        widths = [line.count(separator) + 1 for line in chunk]
        if min(widths) == max(widths):
            cells = "".join(chunk).removesuffix("\n").replace("\n", separator).split(separator)
            yield widths, (cells[at :: widths[0]] for at in range(widths[0]))
        else:
            split = (line.removesuffix("\n").split(separator) for line in chunk)
            yield widths, zip_longest(*split, fillvalue="")


def _grid(name: str, chunks: Iterator[Chunk], separator: str) -> Grid:
    columns: list[PackedColumn] = []
    grid = Grid(name, columns, separator=separator)
    for widths, parts in chunks:
        height, width = grid.height, max(len(columns), max(widths), 1)
        refuse_size(name, height + len(widths), width)
        grid.widths = grid.widths or widths
        columns += [PackedColumn(height // CHUNK) for _ in range(width - len(columns))]
        for column, cells in zip_longest(columns, parts):
            column.add(cells or [""] * len(widths))
    return grid


def _separator(name: str, text: str, score: Callable[[Grid], int]) -> str:
    """The one that finds the wanted header, and then gives the most rows of one width.

    `score` is 0 without that header, 1 if it has one name, and 2 if it has more.
    """
    if declared := re.match(r'"?sep=([^\r\n"])"?\s*[\r\n]', text):
        return declared[1]

    def top(separator: str) -> Grid:
        try:
            return _grid(name, islice(_chunks(text[: 2**17], separator, False), 1), separator)
        except csv.Error:
            return Grid(name, [])

    def merit(separator: str) -> tuple[int, int]:
        grid = top(separator)
        return score(grid), max(Counter(w for w in grid.widths if w > 1).values(), default=0)

    best = max(SEPARATORS, key=merit)
    found, rows = merit(best)
    # Under a header that stands alone, a comma can only be part of a number.
    return "" if not rows or found == 1 == score(top("")) else best


def read_delimited(
    name: str, content: bytes, encoding: str | None, score: Callable[[Grid], int]
) -> Grid:
    refuse_size(name, max(content.count(b"\n"), content.count(b"\r")), 1)
    text, guess = _decoded(name, content, encoding)
    separator = _separator(name, text, score)
    try:
        try:
            grid = _grid(name, _chunks(text, separator, True), separator)
        except csv.Error:  # harmless if it is only padding after a closing quote
            grid = _grid(name, _chunks(text, separator, False), separator)
            for column in grid.columns:
                for row, cell in enumerate(column):
                    if "\n" in cell or "\r" in cell:
                        raise InputError(
                            f"{name}, row {row + 1}: a quote is never closed. Close or remove it."
                        ) from None
    except csv.Error as error:
        raise InputError(
            f"{name} cannot be read as CSV ({error}). Look for a stray quote."
        ) from None
    grid.guessed_encoding = guess
    return grid
