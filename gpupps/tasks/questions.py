"""What is asked of a survey's data."""

from dataclasses import dataclass
from typing import Annotated, Any

from gpupps.model.catalog import STATISTICS, VARIANCES
from gpupps.model.options import CONDITIONS, Option
from gpupps.tasks import parsing
from gpupps.tasks.requests import Texts

ESTIMATE = "The estimate"


@dataclass(kw_only=True)
class Question:
    y: Annotated[
        Texts, Option(ESTIMATE, "The column to estimate from, or a pattern such as 'q*'.", "COL")
    ] = None
    statistic: Annotated[
        str,
        Option(
            ESTIMATE,
            "What to estimate; auto is a proportion for categories, and else a mean.",
            "NAME",
            choices=STATISTICS,
        ),
    ] = "total"
    quantile: Annotated[
        str | None, Option(ESTIMATE, "Estimate these quantiles, such as 0.5,0.9.", "P,P")
    ] = None
    split: Annotated[
        str | None,
        Option(
            ESTIMATE,
            "The separator of multiple answers; each answer gets its own estimate.",
            "TEXT",
        ),
    ] = None
    denominator: Annotated[
        str | None, Option(ESTIMATE, "The column of a ratio's denominator.", "COL")
    ] = None
    by: Annotated[
        Texts,
        Option(ESTIMATE, "Estimate in each domain of this column, or of several crossed.", "COL"),
    ] = None
    margins: Annotated[
        bool, Option(ESTIMATE, "Also estimate by each domain column alone, and overall.")
    ] = False
    domain: Annotated[
        Texts,
        Option(
            ESTIMATE,
            "Estimate only for the rows that meet this condition.",
            "COL=VALUE",
            hint=CONDITIONS,
        ),
    ] = None
    missing: Annotated[
        str,
        Option(
            ESTIMATE,
            "On a missing answer: stop, omit the row, or keep it as a category.",
            "WHAT",
            choices=("error", "omit", "keep"),
        ),
    ] = "error"
    variance: Annotated[
        str, Option(ESTIMATE, "The variance estimator.", "FORM", choices=VARIANCES)
    ] = "auto"
    collapse: Annotated[
        Texts, Option(ESTIMATE, "Join stratum A to stratum B, for the variance alone.", "A=B")
    ] = None
    adjust: Annotated[
        str | None,
        Option(
            ESTIMATE,
            "Scale each stratum's weights to its total size in the frame.",
            "HOW",
            choices=["ratio"],
        ),
    ] = None
    compare: Annotated[
        bool,
        Option(ESTIMATE, "Add the estimates from nominal, conventional and inherited weights."),
    ] = False
    compare_with: Annotated[
        Texts, Option(ESTIMATE, "Add the estimates from this column of weights in the data.", "COL")
    ] = None
    confidence: Annotated[
        float, Option(ESTIMATE, "The confidence level of the intervals.", "P")
    ] = 0.95
    interval: Annotated[
        str,
        Option(
            ESTIMATE,
            "The kind of confidence interval for a proportion.",
            "NAME",
            choices=("beta", "logit", "wald"),
        ),
    ] = "beta"
    no_stretch: Annotated[
        bool, Option(ESTIMATE, "Stretch no interval for error that the sample cannot show.")
    ] = False

    def arguments(self) -> dict[str, Any]:
        """As the library takes them."""
        return vars(self) | {
            "domain": self.domain or None,
            "quantile": None
            if self.quantile is None
            else parsing.numbers("quantile", self.quantile),
            "collapse": parsing.assignments("collapse", parsing.items(self.collapse)),
        }
