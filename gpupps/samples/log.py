"""One stratum's rows of a sample file."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gpupps.model.design import Design, terms_of
from gpupps.model.frame import roster_of
from gpupps.model.sample import Entry
from gpupps.model.values import Flags, Hits, Ints
from gpupps.samples.fit import method_label


class Log:
    """Units are numbered within the stratum. New rows carry the seed and the design's labels."""

    def __init__(self, design: Design, name: str, seed: int, rows: list[tuple[int, Entry]]) -> None:
        """`rows` has each entry with its position in the frame."""
        terms = terms_of(design)
        units = terms.groups[name]
        self.n, self.ids, self.known = (
            terms.n[name],
            design.frame.ids[units],
            terms.rates[units] == 1,
        )
        self.rows = [(int(np.searchsorted(units, at)), entry) for at, entry in rows]
        self.blank = Entry(
            "",
            name,
            seed=str(seed),
            method=method_label(design),
            rule=design.substitution.rule,
            frame=roster_of(design.frame).hash,
        )

    @property
    def entries(self) -> list[Entry]:
        return [entry for _, entry in self.rows]

    @property
    def last_round(self) -> int:
        return max((entry.round or 0 for entry in self.entries), default=0)

    @property
    def top_up_round(self) -> int:
        """0 until there is a top-up."""
        return max((each.round or 0 for each in self.entries if each.role == "top-up"), default=0)

    @property
    def vacancies(self) -> int:
        return self.n + sum((each.role == "top-up") - each.is_live for each in self.entries)

    def hits(self, test: Callable[[Entry], object] = bool) -> Hits:
        units = np.array([unit for unit, entry in self.rows if test(entry)], dtype=np.int64)
        return np.bincount(units, minlength=len(self.ids)).astype(np.int32)

    def reserves(self) -> list[int]:
        """Those called so far, and then the others in their turn."""
        held = [row for row in self.rows if row[1].is_reserve]
        held.sort(key=lambda row: (row[1].status == "reserve", len(row[1].role), row[1].role))
        return [unit for unit, _ in held]

    def new_entry(self, unit: int, number: int, role: str) -> Entry:
        status = "refused" if number and self.known[unit] else "selected"
        return replace(self.blank, id=self.ids[unit], round=number, status=status, role=role)

    def add(self, hits: Hits, number: int, role: str) -> None:
        """A unit that was an unused reserve is drawn anew, and loses that row."""
        self.rows = [row for row in self.rows if not hits[row[0]]]
        units = np.repeat(np.arange(len(hits)), hits).tolist()
        self.rows += [(unit, self.new_entry(unit, number, role)) for unit in units]

    def hold(self, reserves: Ints) -> None:
        for turn, unit in enumerate(reserves.tolist(), 1):
            entry = self.new_entry(unit, 0, f"reserve {turn}")
            self.rows.append((unit, replace(entry, status="reserve")))

    def call(self, approached: Flags, number: int) -> None:
        """Mark the reserves that have now been approached. They keep the seed that drew them."""
        for at, (unit, entry) in enumerate(self.rows):
            if entry.status == "reserve" and approached[unit]:
                called = self.new_entry(unit, number, entry.role)
                self.rows[at] = unit, replace(called, seed=entry.seed)
