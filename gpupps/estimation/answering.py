"""A question, and its answer from weighted rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpupps.adjustment.joining.uncovered import uncovered
from gpupps.adjustment.steps import Weighting
from gpupps.estimation import comparison, intervals, replicates, size_check
from gpupps.estimation.doubts import give_doubts
from gpupps.estimation.figures import Figure, value_with
from gpupps.estimation.findings import Estimate
from gpupps.estimation.joined_data import Extent, JoinedData
from gpupps.estimation.linearisation import figures_of
from gpupps.estimation.numbers import numbers_of
from gpupps.estimation.stretch_notices import give_stretches
from gpupps.estimation.table import table_of
from gpupps.estimation.variables import MISSING, Selection, Variable
from gpupps.model.catalog import STATISTICS, VARIANCES
from gpupps.model.errors import InputError, require_choice
from gpupps.model.notices import give
from gpupps.model.spelling import option
from gpupps.model.values import Floats, as_list, as_numbers, fraction


@dataclass(frozen=True, kw_only=True)
class Question:
    """The arguments of `estimate` that say what is asked."""

    y: Any
    statistic: str
    variance: str
    denominator: Any
    by: Any
    domain: Any
    missing: str
    confidence: float
    interval: str
    no_stretch: bool
    quantile: Any
    split: str | None
    margins: bool
    compare: bool
    compare_with: Any
    replicate_weights: bool
    size_cure: str = size_check.CURE
    subgroup: str = ""  # the domain's conditions, once it is a mark for each row
    denominator_name: str = ""  # likewise its column

    def __post_init__(self) -> None:
        require_choice("statistic", self.statistic, STATISTICS)
        require_choice("variance", self.variance, VARIANCES)
        require_choice("choice for missing values", self.missing, MISSING)
        require_choice("interval", self.interval, intervals.INTERVALS)
        fraction("confidence", self.confidence)
        if self.levels and (others := self.given(but=("total", "median"))):
            raise InputError(f"{option('quantile')} names the statistic itself. Drop {others}.")
        if (self.statistic == "ratio") != (self.denominator is not None):
            raise InputError(
                f"The statistic 'ratio' and {option('denominator')} go together. Give both, or "
                "neither."
            )
        if self.split is not None and (
            not isinstance(self.split, str)
            or not self.split
            or self.levels
            or self.statistic in ("median", "ratio")
        ):
            rival = "quantile" if self.levels else "denominator" * (self.statistic == "ratio")
            raise InputError(
                f"{option('split')} takes the text between a cell's answers, such as ' ', and goes "
                f"with {option('statistic', 'proportion')}"
                + f", without {option(rival)}" * bool(rival)
                + "."
            )

    def given(self, but: tuple[str, ...]) -> str:
        """The options that name a statistic other than these."""
        asked = {
            "statistic": self.statistic not in but,
            "denominator": self.denominator is not None,
        }
        return " and ".join(option(name) for name, own in asked.items() if own)

    @property
    def levels(self) -> list[float]:
        """Of the quantiles."""
        if self.quantile is None:
            return []
        given = (
            [self.quantile] if np.isscalar(self.quantile) else as_list("quantile", self.quantile)
        )
        return [fraction("quantile", each) for each in given]

    @property
    def pools_strata(self) -> bool:
        """Whether the variance takes a later stage's strata in one parent together."""
        return self.variance in ("brewer", "wr")


def answered(weighting: Weighting, question: Question) -> Estimate:
    joined = JoinedData(weighting, question.variance, question.size_cure)
    statistic = "quantile" if question.levels else question.statistic
    selection = Selection(joined.eligible, question.domain, question.missing)
    variables: list[Variable] = []
    single = False
    if question.y is not None:
        variables, single = selection.variables(
            question.y, statistic, question.levels, question.split
        )
    by, domains = selection.domains(question.by, question.margins)
    below = None
    if question.denominator is not None:
        below = selection.numbers(question.denominator_name or "denominator", question.denominator)
    asked = np.zeros(len(joined.weights), bool)
    asked[np.concatenate([domain.rows for domain in domains])] = True
    figures = figures_of(joined, variables, below, domains, asked)
    if question.no_stretch:
        for figure in figures:
            figure.allowances = [own._replace(stretches=False) for own in figure.allowances]
    give_doubts(joined, figures, below)
    numbers = numbers_of(figures, question.interval, float(question.confidence))
    give_stretches(figures)
    compared = _compared(weighting, question, figures, below)
    table = table_of(figures, by, numbers, compared)
    verdict = comparison.verdict(figures, numbers["se"], compared) if figures else ""
    if single and not by:
        numbers = {name: each.item() for name, each in numbers.items()}
    used = asked & np.any([each.known for each in variables] or True, axis=0)
    weights, rho = _replicates(joined) if question.replicate_weights else (None, None)
    has_proportions = statistic == "proportion" or "proportion" in table["statistic"]
    return Estimate(
        ci=(numbers.pop("low"), numbers.pop("high")),
        **numbers,
        df=_common_df(joined.extent(used), figures),
        design_df=_common_df(joined.extent(joined.eligible), []),
        labels=tuple((figure.variable.label, figure.domain.label) for figure in figures),
        weights=joined.weights,
        uncovered=frame_left_out(weighting, statistic == "total", question.size_cure),
        statistic=statistic,
        form=joined.variance.choice.name,
        reason=joined.variance.reason,
        interval=question.interval if has_proportions else "wald",
        replicate_weights=weights,
        fay_rho=rho,
        table=table,
        verdict=verdict,
        subgroup=question.subgroup or ("" if question.domain is None else "in a subgroup"),
        denominator=question.denominator_name,
        confidence=float(question.confidence),
    )


def frame_left_out(weighting: Weighting, totals: bool, cure: str) -> float:
    """The share of the frame for which no row stands. Gives the notices of the weights' fit."""
    design = weighting.design
    calibrated = size_check.is_calibrated(weighting)
    left_out = uncovered(design.levels, design.reach, totals and not calibrated, cure)
    give(*size_check.notices(weighting, totals, cure))
    return left_out


def _compared(
    weighting: Weighting, question: Question, figures: list[Figure], below: Variable | None
) -> dict[str, Floats]:
    """The estimates from other weights, by their names."""
    others = comparison.usual_weights(weighting) if question.compare else {}
    for name, given in question.compare_with.items():
        own = f"{name}_column" if name in comparison.PRACTICES else name
        others[own] = as_numbers("compare_with", given, len(weighting.weights))
    return {
        name: np.array(
            [
                value_with(each, below, weights[each.subgroup.rows]) if each.rows else np.nan
                for each in figures
            ]
        )
        for name, weights in others.items()
    }


def _common_df(extent: Extent, figures: list[Figure]) -> int:
    if not extent.mixed:
        return extent.df
    return int(max((figure.df for figure in figures), default=extent.between_df) + 1e-9)


def _replicates(joined: JoinedData) -> tuple[Floats, float]:
    if obstacles := joined.obstacles(np.ones(len(joined.weights), bool)):
        raise InputError(f"There can be no replicate weights. {' '.join(obstacles)}")
    return replicates.replicate_weights(joined.variance, joined.weighting)
