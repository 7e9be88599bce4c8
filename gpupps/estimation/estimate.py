"""Totals, means, proportions, ratios and quantiles, with their standard errors."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

from gpupps.adjustment.design_weights import DesignWeights
from gpupps.adjustment.joining.sampled_rows import GivenRows, JoinedRows, joined_rows
from gpupps.adjustment.joining.stages import Stage
from gpupps.adjustment.steps import Weighting
from gpupps.adjustment.weights import Weights, data_of, weighting_of
from gpupps.estimation.answering import Question, answered
from gpupps.estimation.columns import Columns
from gpupps.estimation.findings import Estimate
from gpupps.estimation.size_check import CURE_IN_ADJUST
from gpupps.estimation.variables import Variables
from gpupps.files.data import naming_rows
from gpupps.model.data_frames import check_indexes
from gpupps.model.errors import InputError, require_choice
from gpupps.model.inclusion import Inclusion
from gpupps.model.notices import Notice, collected, give, muted, with_notices
from gpupps.model.spelling import option
from gpupps.model.values import Id, Ids, Labels, Numbers, as_ids, text_of
from gpupps.tables.table import Table

# Notices of the weights that a table's reader must have too.
LASTING = (
    "no-respondent",
    "totals-matched",
    "totals-column-unused",
    "identical-rows",
    "negative-weights",
    "weights-vanish",
    "totals-far-off",
    "low-response",
    "clusters-cut",
    "rows-as-clusters",
)


def estimate(
    inclusion: Weights | Inclusion,
    y: Variables | None = None,
    *,
    ids: Ids | Variables | None = None,
    statistic: str = "total",
    variance: str = "auto",
    denominator: str | Numbers | None = None,
    by: Variables | None = None,
    domain: Iterable[bool] | Iterable[str] | None = None,
    missing: str = "error",
    stages: Sequence[Stage] = (),
    hit: Labels | None = None,
    empty: Id | Ids = (),
    collapse: Mapping[str, str] | Mapping[int, int] | None = None,
    adjust: str | None = None,
    confidence: float = 0.95,
    interval: str = "beta",
    no_stretch: bool = False,
    replicate_weights: bool = False,
    quantile: float | Numbers | None = None,
    split: str | None = None,
    margins: bool = False,
    compare: bool = False,
    compare_with: Iterable[str] | Numbers | None = None,
    table: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> Estimate:
    """Estimate from final weights, or from a sample that is joined to its probabilities by id.

    Parameters
    ----------
    inclusion : Weights or Inclusion
        With `Weights`, the arguments `y`, `by`, `denominator` and `compare_with` may name columns
        of their data, also by a pattern such as ``"q*"``, and `domain` may be conditions on them.
    y : a value for each row; or a dict, data frame or matrix of several variables
        Left out, only the weights are found.
    ids : the id of each row's first-stage unit
        With a result of several stages: a column for each stage, as for `by`, or each row's path.
    statistic : {"total", "mean", "proportion", "ratio", "median", "auto"}
        Horvitz-Thompson totals and Hájek means. A proportion is of a 0/1 variable, or of each
        category of any other. "auto" is a proportion for such variables, and else a mean.
    variance : {"auto", "syg", "ht", "brewer", "wr", "successive"}
        "auto" takes the one that suits the design. With multiple hits it is always "wr".
    denominator : a value for each row
        For a ratio.
    by : a label for each row; or a list, dict or data frame of such columns
        Estimate in each of these domains. Several columns are crossed.
    domain : True or False for each row, optional
        Estimate for this subgroup. All rows still count for the weights.
    missing : {"error", "omit", "keep"}
        "omit" puts a row with no value outside the domain; "keep" makes it a category.
    stages : list of Stage
        The stages below the result's own, where a row is a person.
    hit : a label for each row, optional
        With multiple hits and later stages, which hit of its unit a row belongs to.
    empty : ids
        Clusters that were visited and have no rows. A later stage's are named by their paths.
    collapse : dict, optional
        Join each of these strata to another, for the variance alone.
    adjust : "ratio", optional
        Scale each stratum to its frame's size, which stands in for units that are never drawn.
    confidence : float
    interval : {"beta", "logit", "wald"}
        The first two are for proportions, and the rest take Student's t. With "wald" all do.
    no_stretch : bool
        Stretch no interval for error that the sample cannot show, as from a lost giant.
    replicate_weights : bool
        Also make Fay's replicate weights, with which other tools give the same variance.
    quantile : float, or list of them, optional
        Estimate these quantiles, in place of `statistic`.
    split : str, optional
        What stands between several answers in one cell. Each answer gets its own estimate.
    margins : bool
        Also estimate by each column of `by` alone, and for the whole.
    compare : bool
        Add the estimates from nominal, conventional and inherited weights, and a `verdict`.
    compare_with : a weight for each row, optional
        Add the estimates from these, as they are.
    table : path, optional
        Write the table to this .csv, .xlsx or .html file.
    force : bool
        Replace that file.

    Returns
    -------
    Estimate

    Examples
    --------
    >>> import gpupps as gp
    >>> shops = gp.Frame([100, 200, 300, 1000], ids=["A", "B", "C", "D"])
    >>> inclusion = gp.exact(gp.Design(shops, n=2, method="draw-by-draw"))
    >>> gp.estimate(inclusion, [24, 245], ids=["C", "D"])
    Estimate: total, variance syg
      y: 316.67015 (se 57.095)
    """
    question = Question(
        y=y,
        statistic=statistic,
        variance=variance,
        denominator=denominator,
        by=by,
        domain=domain,
        missing=missing,
        confidence=confidence,
        interval=interval,
        no_stretch=no_stretch,
        quantile=quantile,
        split=split,
        margins=margins,
        compare=compare,
        compare_with=compare_with,
        replicate_weights=replicate_weights,
    )
    if not isinstance(inclusion, Weights | Inclusion):
        raise InputError("Pass the result of adjust, weigh, simulate, exact or load first.")
    if isinstance(inclusion, Inclusion) and ids is None:
        raise InputError(f"Give {option('ids')}, which join the rows to the result.")
    with collected() as notices:
        check_indexes(ids, y, by, domain, denominator, hit)
        if isinstance(inclusion, Inclusion):
            found = from_rows(
                joined_rows(inclusion, ids, stages, hit, empty), question, collapse, adjust
            )
        elif ids is not None or hit is not None or stages or as_ids("empty", empty):
            raise InputError(
                "Weights know how their rows were drawn. Drop ids, stages, hit and empty."
            )
        else:
            found = from_weights(inclusion, question, collapse, adjust)
    found = with_notices(found, *notices)
    if table is not None:
        found.save(table, force=force)
    return found


def from_rows(
    rows: JoinedRows,
    question: Question,
    collapse: Any,
    adjust: str | None,
    table: Table | None = None,
    tabulated: bool = False,
) -> Estimate:
    """With the design's own weights. Given a `table`, the question may name its columns."""
    if _matches(adjust) and rows.inclusion.design is None:
        raise InputError(
            "The ratio adjustment needs the frame's sizes, which given probabilities lack. "
            f"Drop {option('adjust')}."
        )
    with naming_rows(table) if table else nullcontext():
        design = DesignWeights(
            rows, "strata" if adjust else "", question.pools_strata, _pairs(collapse)
        )
    return _answered(Weighting(design), question, table, tabulated)


def from_weights(
    weights: Weights, question: Question, collapse: Any, adjust: str | None
) -> Estimate:
    design, steps = weighting_of(weights)
    if isinstance(design.rows, GivenRows) and question.variance not in ("auto", "wr"):
        raise InputError(
            f"Data that came with weights have the variance 'wr'. Drop {option('variance')}."
        )
    if _matches(adjust) and not design.matching:
        raise InputError(
            f"Weights are matched to the frame's size by adjust, unless it has "
            f"{option('no_match_size', True)}. Drop {option('adjust')}."
        )
    give(*(notice for notice in weights.notices if notice.code in LASTING))
    with muted(), collected() as of_joining:
        design = DesignWeights(
            design.rows, design.matching, question.pools_strata, _pairs(collapse)
        )
    give(*map(_sent_to_adjust, of_joining))
    question = replace(question, size_cure=CURE_IN_ADJUST)
    found = _answered(Weighting(design, steps), question, data_of(weights).table, tabulated=True)
    return replace(found, _of_weights=True)


def _sent_to_adjust(notice: Notice) -> Notice:
    """Weights keep their rows as they were joined, so estimate cannot take these options."""
    own = [option(name) for name in notice.options if name in ("empty", "hit")]
    if not own:
        return notice
    cure = f"For {' or '.join(own)}, run adjust again."
    return replace(notice, message=f"{notice.message} {cure}")


def _answered(
    weighting: Weighting, question: Question, table: Table | None, tabulated: bool
) -> Estimate:
    if table is None:
        own = {} if question.compare_with is None else {"own": question.compare_with}
        return answered(weighting, replace(question, compare_with=own))
    columns = Columns(table, weighting.counting, question.domain, question.missing, tabulated)
    with naming_rows(table):
        values = replace(
            question,
            y=columns.variables(question.y, question.statistic, question.split),
            denominator=columns.numbers(question.denominator),
            denominator_name=question.denominator if isinstance(question.denominator, str) else "",
            by=columns.by(question.by),
            domain=columns.domain,
            subgroup=columns.subgroup,
            compare_with=columns.weights(question.compare_with),
        )
        return answered(weighting, values)


def _matches(adjust: str | None) -> bool:
    if adjust is not None:
        require_choice("adjustment", adjust, ["ratio"])
    return adjust is not None


def _pairs(collapse: Any) -> dict[str, str]:
    if not isinstance(collapse or {}, Mapping):
        raise InputError("collapse must be a dict of strata, as in {'Island': 'North'}.")
    return {text_of(one): text_of(other) for one, other in (collapse or {}).items()}
