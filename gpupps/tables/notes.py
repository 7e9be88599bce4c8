"""Rows that are not units: notes below a table, and totals."""

import re

import numpy as np

from gpupps.model.values import Floats
from gpupps.tables.headers import YEAR

NOTE = re.compile(
    r"(?i)(sources?|notes?|nb|n\.b\.|quellen?|stand|fuentes?|fontes?|notas?|anmerkung\w*)\s?:|©|_{3}|[=-]{4}"
)
NOTE_LIKE = re.compile(
    r"(?i)[*†‡§#¹²³(\[]|\w{1,2}[)/]\s|(sources?|notes?|end|page|generated|printed|exported|copyright)\b|.*:"
)
WORDS = (
    r"(?:sub-?\s?)?tota(?:ls?|al|les?|ux|lt)|sum|summe|suma|somme|gesamt\w*|insgesamt|zusammen|ensemble"
    r"|overall|all|ogółem|razem|toplam|jumlah|итого|всего|合计|总计|合計|總計|총계|합계|المجموع"
)
TOTAL_WORD = re.compile(rf"(?i)\b(?:{WORDS})\b")
TOTAL_LABEL = re.compile(rf"(?i)\W*(?:{WORDS})\W*|.*\btotals?\W*|\W*(?:sub-?\s?)?totals?\b.*")
SUBTOTAL = re.compile(
    r"(?im)^\W*(?:sub-? ?)?totals?\b|\btotals?\W*$|^(?:insgesamt|zusammen|summe)\b"
)


def footer_start(
    rows: list[list[str]], has_value: list[bool], after_gap: list[bool], usual_words: int
) -> int:
    """Where notes begin among the last rows. A unit with a missing size is never one."""
    start = len(rows)
    for at in reversed(range(len(rows))):
        filled = [cell for cell in rows[at] if cell]
        # A comma in a note can put a year where the value should be.
        if NOTE.match(filled[0]) and (not has_value[at] or any(map(YEAR.match, filled[1:]))):
            start = at
        elif has_value[at]:
            break
        elif (
            len(filled[0].split()) > max(usual_words + 2, 5)
            or (NOTE_LIKE.match(filled[0]) and " " in filled[0])
            or (after_gap[at] and len(filled) == 1 and " " in filled[0])
        ):
            start = at
    return start


def total_verdict(
    labels: list[str], has_id: bool, value: float, others: Floats, sizes: bool
) -> str:
    """'total', 'unit', 'doubtful', or 'coincidence' where small numbers happen to add up."""
    rest = float(np.nansum(others))
    equal = len(others) > 1 and abs(value - rest) <= 1e-9 * abs(rest) and rest != 0
    near = len(others) > 0 and abs(value - rest) <= 0.02 * abs(rest)
    if near and (any(map(TOTAL_WORD.search, labels)) or not has_id):
        return "total"
    if any(map(TOTAL_LABEL.fullmatch, labels)):
        return "doubtful" if sizes and value < np.nanmax(others, initial=0) else "total"
    if equal and sizes:
        return "doubtful" if rest >= 100 and len(others) >= 4 else "coincidence"
    return "unit"
