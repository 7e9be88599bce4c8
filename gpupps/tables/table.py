"""The one reader of frames, samples, plans and data."""

import copy
import unicodedata
from collections.abc import Container, Sequence
from dataclasses import dataclass
from itertools import compress, count, islice
from operator import not_
from typing import Any

import numpy as np

from gpupps.model.errors import InputError, counted, listed, nearest, require_choice, warn
from gpupps.model.values import Flags, Floats, Ints, text_of, whole
from gpupps.tables import margins
from gpupps.tables.conditions import COMPARISONS, Condition, Where, conditions_of, plain
from gpupps.tables.delimited import TOP_ROWS, Grid, PackedColumn
from gpupps.tables.grids import Source, read_grids
from gpupps.tables.headers import Header, cells_of, find_header, named, rows_with
from gpupps.tables.numbers import CellError, is_missing, looks_numeric, parse_numbers
from gpupps.tables.text import unescaped


@dataclass(frozen=True)
class Reading:
    """What the user can say about a file, over what is detected."""

    sheet: str | None = None
    header_row: int | None = None
    decimal: str | None = None
    encoding: str | None = None
    where: Where = ()
    totals: str = "auto"


class Table:
    """The rows of a file that hold data. Errors name the file, the row and the column."""

    def __init__(
        self,
        source: Source,
        names: Sequence[str],
        reading: Reading,
        key: str | None = None,
        value: str | None = None,
    ) -> None:
        """`names` must be columns. `key` may be one and labels rows; `value` holds numbers."""
        if reading.decimal is not None:
            require_choice("decimal mark", reading.decimal, ".,")
        require_choice("choice for totals", reading.totals, ("auto", "keep", "drop"))
        conditions = conditions_of(reading.where)
        self.reading, names = reading, [*names, *(each.column for each in conditions)]
        self.grid = _chosen_grid(source, names, reading)
        if reading.header_row is None:
            self.header = find_header(self.grid, names, key, value)
        else:
            self.header = Header(
                self.grid, whole("header_row", reading.header_row, 0, self.grid.height) - 1
            )
            self.header.stacked = not all(map(self.header.matches, names))
        for name in names:
            self.header.column(name)
        self.key = key if key and self.has(key) else None
        self.rows = self._filled_rows()
        self._drop_footer(value or names[-1], numeric=value is not None)
        self._check_widths()
        self._keep_blank_values()
        self.all_rows = self.rows
        for condition in conditions:
            self.rows = self.rows[self.meeting(condition)]
            if not len(self.rows):
                raise InputError(f"{self.grid.name} has no row with {str(condition)!r}. Check it.")
        if not len(self.rows):
            raise InputError(f"{self.grid.name} has no rows under its header. Check the file.")

    def has(self, name: str) -> bool:
        return bool(self.header.matches(name))

    def error(self, index: int, name: str | None, message: str) -> InputError:
        column = "" if name is None else f", column {self.header.names[self.header.column(name)]!r}"
        return InputError(
            f"{self.grid.name}, row {self.rows[index] + 1 - self.grid.headed}{column}: {message}"
        )

    def cells(self, name: str) -> list[Any]:
        column = self.grid.columns[self.header.column(name)]
        if len(self.rows) and self.rows[-1] - self.rows[0] + 1 == len(self.rows):
            return list(islice(column, self.rows[0], self.rows[-1] + 1))
        return list(compress(column, np.bincount(self.rows).tolist()))

    def texts(self, name: str, required: bool = True) -> list[str]:
        cells = self.cells(name)
        if self.grid.widths and "'" not in (joined := "".join(cells)):
            texts = cells if joined.isalnum() else list(map(str.strip, cells))
        else:
            texts = [unescaped(text_of(cell)) for cell in cells]
        if required and "" in texts:
            raise self.error(texts.index(""), name, "the cell is empty. Fill it in.")
        if self.grid.guessed_encoding and not "".join(texts).isascii():
            example = next(text for text in texts if not text.isascii())
            warn(
                f"{self.grid.name} is not UTF-8, and was read as {self.grid.guessed_encoding}. If "
                f"{example!r} looks wrong, set --encoding."
            )
            self.grid.guessed_encoding = ""
        return texts

    def labels(self, name: str, required: bool = True) -> list[str]:
        """Texts that group rows, so that two spellings of one name must not pass as two groups."""
        texts = [unicodedata.normalize("NFC", text) for text in self.texts(name, required)]
        spellings: dict[str, str] = {}
        for text in dict.fromkeys(texts):
            if not required and is_missing(text):
                continue
            if (other := spellings.setdefault(plain(text).rstrip("."), text)) != text:
                raise self.error(
                    texts.index(text),
                    name,
                    f"{text!r} may or may not be {other!r}. Spell them alike, or apart.",
                )
        return texts

    def ids(self, names: Sequence[str]) -> list[str]:
        """A code made of several columns is joined with hyphens."""
        parts = [self.texts(name) for name in names]
        return parts[0] if len(parts) == 1 else ["-".join(row) for row in zip(*parts, strict=True)]

    def numbers(self, name: str, required: bool = True) -> Floats:
        try:
            values = parse_numbers(self.cells(name), self.grid.separator, self.reading.decimal)
        except CellError as error:
            first = error.index == 0 and "not a" in str(error)
            hint = " If the row is part of the header, set --header-row." if first else ""
            raise self.error(error.index, name, f"{error}{hint}") from None
        if required and np.isnan(values).any():
            at = int(np.isnan(values).argmax())
            raise self.error(at, name, "the value is missing. Fill it in.")
        return values

    def _filled_rows(self) -> Ints:
        first = self.header.row + 1
        leading, *others = self.grid.columns
        texts = leading if isinstance(leading, PackedColumn) else map(str, leading)
        empty = list(compress(count(), map(not_, map(str.strip, texts))))
        for column in others:
            empty = [row for row in empty if type(cell := column[row]) is str and not cell.strip()]
        filled = np.ones(self.grid.height, dtype=bool)
        filled[:first] = filled[empty] = False
        return np.flatnonzero(filled)

    def _drop_footer(self, name: str, numeric: bool) -> None:
        tail, at = self.rows[-TOP_ROWS:].tolist(), self.header.column(name)
        rows = [cells_of(self.grid, row) for row in tail]
        rows = [row if any(row) else ["?"] * len(row) for row in rows]
        has_value = [
            looks_numeric(row[at]) if numeric else bool(row[at]) and " " not in row[at]
            for row in rows
        ]
        gaps = np.diff(tail, prepend=tail[:1]) > 1
        words = (
            len(next(filter(None, row)).split())
            for row, valued in zip(rows, has_value, strict=True)
            if valued
        )
        start = margins.footer_start(
            rows,
            has_value,
            (gaps & (gaps.mean() < 0.4)).tolist() if tail else [],
            max(words, default=1),
        )
        if start < len(tail):
            self.rows = self.rows[: start - len(tail)]
            first = next(filter(None, rows[start]))
            warn(
                f"{self.grid.name}: {counted(len(tail) - start, 'row')} from row "
                f"{tail[start] + 1} left out as notes ({first!r:.40})."
            )

    def _keep_blank_values(self) -> None:
        """In a table of one column an empty row is a missing value, unless all rows are spaced."""
        if len(self.grid.columns) == 1 and (np.diff(self.rows) == 1).any():
            self.rows = np.arange(self.rows[0], self.rows[-1] + 1)

    def _check_widths(self) -> None:
        row = self.header.row
        width = max(self.grid.widths[max(row - self.header.stacked, 0) : row + 1], default=0)
        for at in range(width, len(self.grid.columns)) if width else ():
            if any(extra := self.texts(f"#{at + 1}", required=False)):
                index = next(index for index, text in enumerate(extra) if text)
                raise self.error(
                    index,
                    None,
                    "it has more cells than the header. Put quotes round any value with "
                    f"{self.grid.separator!r} in it.",
                )

    def meeting(self, condition: Condition) -> Flags:
        """The rows that meet a condition. A value that no row has is taken for a slip."""
        if compare := COMPARISONS.get(condition.relation):
            values = self.numbers(condition.column, required=False)
            if gaps := int(np.isnan(values).sum()):
                warn(f"{counted(gaps, 'row')} with no value did not meet {str(condition)!r}.")
            return np.asarray(compare(values, condition.number))
        texts = self.texts(condition.column, required=False)
        distinct = dict.fromkeys(texts)
        found = condition.matching(distinct)
        for value in condition.values:
            if not condition._replace(values=(value,)).matching(distinct):
                verb = "matches" if condition.relation == "~" else "is"
                message = (
                    f"{self.grid.name} has no row where {condition.column!r} {verb} {value!r}. "
                    f"{nearest(value, distinct)}"
                )
                if not found and condition.relation != "!=":
                    raise InputError(message)
                warn(message)
        wanted = condition.relation != "!="
        return np.array([(text in found) == wanted for text in texts], bool)

    def only(self, rows: Ints) -> "Table":
        """The same table, with these rows of the file."""
        other = copy.copy(self)
        other.rows = rows
        return other

    def value_labels(self, name: str) -> dict[str, str]:
        """What Stata or SPSS calls each code of a column."""
        return self.grid.value_labels.get(self.header.column(name), {})

    def drop_totals(
        self,
        name: str | None,
        labelled_by: Sequence[str] = (),
        sizes: bool = False,
        units: Container[str] = (),
    ) -> Floats:
        """Leave out totals of the column `name`, with a notice, or stop if a row only may be one.

        A row whose key is among `units` is never a total. Returns the values of the rows kept.
        """
        choice = self.reading.totals
        if choice == "keep" or len(self.rows) < 2:
            return self._values(name)
        cure = "Set --totals drop if so, or --totals keep if it is a unit."
        for column in {self.header.column(each): each for each in ["#1", *labelled_by]}.values():
            raw = self.grid.columns[self.header.column(column)]
            joined = "".join(raw.chunks if isinstance(raw, PackedColumn) else map(str, raw)).lower()
            if any(word in joined for word in ("total", "summe", "gesamt", "zusammen")):
                texts = self.texts(column, required=False)
                found = [
                    at
                    for at, text in enumerate(texts)
                    if margins.SUBTOTAL.search(text) and text not in units
                ]
                if len(found) < len(texts) and (
                    inner := [at for at in found if 0 < at < len(texts) - 1]
                ):
                    if choice != "drop":
                        raise self.error(
                            inner[0], column, f"{texts[inner[0]]!r} may be a subtotal. {cure}"
                        )
                    self._leave_out(found)
        values = self._values(name)
        for at in (-1, 0):
            if len(self.rows) < 2:
                break
            cells, beside = (cells_of(self.grid, self.rows[each]) for each in (at, -2 if at else 1))
            labels = [
                cell
                for cell, other in zip(cells, beside, strict=True)
                if not margins.TOTAL_WORD.search(other)
            ]
            key = cells[self.header.column(self.key)] if self.key else ""
            if key in units:
                continue
            has_id = bool(key if self.key else cells[0] or not beside[0])
            verdict = margins.total_verdict(
                labels, has_id, values[at], np.delete(values, at), sizes
            )
            if verdict == "doubtful" and choice != "drop":
                raise self.error(at, name, f"this row may be the total of the others. {cure}")
            if verdict in ("total", "doubtful") or (verdict, choice) == ("coincidence", "drop"):
                self._leave_out([at])
                values, sizes = np.delete(values, at), False  # a second needs a label
            elif verdict == "coincidence":
                warn(
                    str(
                        self.error(
                            at,
                            name,
                            "it equals the sum of the others, and is kept. If it is a total, set "
                            "--totals drop.",
                        )
                    )
                )

        return values

    def _values(self, name: str | None) -> Floats:
        return self.numbers(name, required=False) if name else np.full(len(self.rows), np.nan)

    def _leave_out(self, indices: list[int]) -> None:
        rows = self.rows[indices]
        numbers = listed(rows + 1 - self.grid.headed).replace("'", "")
        warn(f"{self.grid.name}: row {numbers} left out as a total.")
        self.rows, self.all_rows = (
            np.delete(self.rows, indices),
            np.delete(self.all_rows, np.searchsorted(self.all_rows, rows)),
        )


def _chosen_grid(source: Source, names: Sequence[str], reading: Reading) -> Grid:
    def fits(grid: Grid) -> int:
        found = rows_with(grid, named(names)) if named(names) else []
        return max((min(sum(map(bool, header.own)), 2) for header in found), default=0)

    grids = [
        grid
        for grid in read_grids(source, reading.sheet, reading.encoding, fits)
        if any(any(cells_of(grid, row)) for row in range(min(grid.height, TOP_ROWS)))
    ]
    if not grids:
        raise InputError(
            f"{source} is empty, in its first {TOP_ROWS} rows at least. Check the file."
        )
    fitting = (
        grids if len(grids) == 1 or not named(names) else [grid for grid in grids if fits(grid)]
    )
    if len(fitting) > 1:
        sheets = listed(grid.name.rpartition(", sheet ")[2][1:-1] for grid in fitting)
        raise InputError(
            f"{source} has several sheets that fit: {sheets}. Choose one with --sheet."
        )
    return fitting[0] if fitting else max(grids, key=lambda grid: grid.height)
