"""Strata in which certainty units stand beside a random draw, or are all that is left of it."""

import numpy as np

from gpupps.adjustment.joining.levels import Level, StratumSample
from gpupps.model.values import Flags


class CertainUnits:
    """Of the first stage. `unanswered` marks its units in which nobody responded."""

    def __init__(self, level: Level, unanswered: Flags) -> None:
        self.level = level
        # Each of these has an entry for each unit.
        self.always_asked = np.zeros(len(level.pi), bool)  # though it might have refused
        self.beside_a_draw = np.zeros(len(level.pi), bool)
        self.left_alone = np.zeros(len(level.pi), bool)
        for stratum in level.strata if not level.multiple else ():
            units = stratum.units
            self.always_asked[units] = stratum.probabilities.nominal[stratum.places] >= 1
            certain = self.always_asked[units] | ~level.drawn[units]
            if certain.any() and _has_a_draw(stratum):
                self.beside_a_draw[units] = True
                self.left_alone[units] = (certain | unanswered[units]).all()
        self.at_random = level.drawn & ~self.always_asked

    def strata_left_alone(self, rows: Flags) -> list[str]:
        """Those of these rows in which none of the units that were drawn at random took part."""
        units = self.level.units_of(rows) & self.left_alone
        return [name or "the sample" for name in self.level.strata_of(units)]

    def fill_strata_left_alone(self, rows: Flags, eligible: Flags) -> bool:
        of_row = self.level.of_row
        if not (self.left_alone.any() and rows.any() and self.left_alone[of_row[rows]].all()):
            return False
        strata = (own.units for own in self.level.strata if self.left_alone[own.units].any())
        inside = (rows[eligible & np.isin(of_row, units)] for units in strata)
        return all(own.all() or not own.any() for own in inside)


def _has_a_draw(stratum: StratumSample) -> bool:
    probabilities = stratum.probabilities
    places = probabilities.strata[stratum.name]
    hits = probabilities.hits[places]
    return bool(((hits > 0) & (np.maximum(probabilities.nominal[places], hits) < 1)).any())
