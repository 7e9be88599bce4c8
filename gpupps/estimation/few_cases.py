"""What an interval allows for a variable of 0 and 1 whose cases are few, or lie in light rows.

An exact interval's upper end allows for one more case. Korn and Graubard's takes that to weigh as
the cases seen do, and Student's has none. docs/variances.md gives the formula.
"""

import numpy as np

from gpupps.estimation.figures import Allowance, Figure
from gpupps.estimation.joined_data import JoinedData
from gpupps.model.values import Flags, Floats

CAUSE = "few cases"
BEYOND_STUDENT = 2  # cases, roughly, by which Poisson's upper end passes k + 1.96 √k


class FewCases:
    least_stretch = 0.25  # of a margin of error; without it, 95% coverage would be 88%

    def __init__(self, joined: JoinedData) -> None:
        first, *later = joined.levels
        # The part of each row's weight that stands for others, roughly.
        self.unsampled = (joined.clusters >= 0) * 1.0
        if not (later or first.multiple):
            self.unsampled *= 1 - first.pi[first.of_row]

    def allowances(self, figure: Figure, totals: Floats) -> list[Allowance]:
        statistic = figure.variable.statistic
        if statistic not in ("proportion", "mean", "total"):
            return []
        values = figure.variable.values[figure.subgroup.rows]
        cases = values == 1
        if (values != cases).any() or not (figure.is_share or 0 < cases.mean() < 1):
            return []
        base = 1 if statistic == "total" else figure.subgroup.population
        shifts = self._further(figure, cases), -self._further(figure, ~cases)
        return [Allowance(CAUSE, 1, shift / base) for shift in shifts]

    def _further(self, figure: Figure, cases: Flags) -> float:
        """The weight of more such rows, beyond what the usual interval allows for."""
        weights = np.abs(figure.subgroup.weights)
        unsampled = self.unsampled[figure.subgroup.rows]
        drawn = unsampled > 0
        others = drawn & ~cases
        if not others.any() or (not figure.varies and (cases & drawn).any()):  # the strata fix it
            return 0.0
        stands_for = weights * unsampled
        typical = np.average(stands_for[others], weights=weights[others])
        if not cases.any():  # the interval takes all rows as equal
            return max(float(typical - stands_for.mean()), 0)
        seen = np.average(stands_for[cases], weights=weights[cases])
        # Cases that were certain to be found leave no more allowance than Student's has.
        lacking = np.average(~drawn[cases], weights=weights[cases]) if figure.is_share else 1
        more = typical * (1 + BEYOND_STUDENT * lacking) - seen
        return max(float(more), 0) * float(weights[~cases].sum() / weights.sum())
