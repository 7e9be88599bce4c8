"""A survey's data: a row for each sampled unit, or for each person."""

from typing import Any

import numpy as np

from gpupps.model.errors import InputError, listed, warn
from gpupps.model.values import Flags, Floats, Texts, locate, text_of
from gpupps.tables.conditions import conditions_of
from gpupps.tables.grids import Source
from gpupps.tables.table import Reading, Table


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

    def opened(first: list[str]) -> Table:
        value = first[0] if first and numeric else None
        return Table(source, [*keys, *first], Reading(**reading), keys[0], value)

    try:
        table = opened([name.split(",")[0].strip() for name in variables[:1]])
    except InputError:
        if not variables or "," not in variables[0]:
            raise
        table = opened(variables[:1])
    names = column_names(table, variables)
    frame_ids = set(known)
    table.drop_totals(names[0] if names and numeric else None, keys, units=frame_ids)
    ids = table.ids(keys)
    for at, name in enumerate(ids):
        if name not in frame_ids:
            try:
                locate(known, [name], "id", "the result")
            except InputError as error:
                raise table.error(at, keys[0], str(error)) from None
    return table, ids, names


def column_names(table: Table, given: list[str]) -> list[str]:
    parts = (part for name in given for part in ([name] if table.has(name) else name.split(",")))
    return [part.strip() for part in parts]


def domain_of(table: Table, conditions: list[str]) -> Flags:
    inside = np.ones(len(table.rows), bool)
    for condition in conditions_of(conditions):
        inside &= table.meeting(condition)
    if not inside.any():
        raise InputError(f"No row meets all of {listed(conditions)}. Check --domain.")
    return inside


def quantities(table: Table, name: str, inside: Flags) -> Floats:
    """A column to be added up, with NaN for a missing value. A labelled code is no quantity."""
    values = table.numbers(name, required=False)
    if labels := table.value_labels(name):
        seen = [text_of(value) for value in np.unique(values[inside & ~np.isnan(values)])]
        codes = [code for code in seen if code in labels]
        if codes and not set(seen) <= {"0", "1"}:
            named = ", ".join(f'{code} is labelled "{labels[code]}"' for code in codes[-3:])
            warn(
                f"In {name!r}, {named}, and counts as a number. If it stands for no answer, leave "
                f"it out with --domain '{name}!={codes[-1]}'."
            )
    return values


def cut_clusters(table: Table, keys: list[str], ids: list[str]) -> list[str]:
    """The clusters of which `where` dropped some rows, but not all."""
    kept = table.rows
    table.rows = np.setdiff1d(table.all_rows, kept)
    try:
        columns = [table.texts(key, required=False) for key in keys]
    finally:
        table.rows = kept
    return sorted(set(ids) & set(map("-".join, zip(*columns, strict=True))))
