"""Totals, means, proportions and ratios, with their standard errors."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from gpupps.estimation.stages import Stage, checked_stages
from gpupps.estimation.survey import Survey
from gpupps.estimation.variances import FORMS
from gpupps.model import limits
from gpupps.model.design import terms_of
from gpupps.model.errors import InputError, require_choice, warn
from gpupps.model.inclusion import Inclusion
from gpupps.model.values import (
    Flags,
    Floats,
    Ids,
    Ints,
    Labels,
    Numbers,
    as_list,
    as_numbers,
    as_texts,
    fraction,
    groups_of,
)

Figures = float | Floats  # one, or one for each label


class DataFrame(Protocol):
    """As much of a pandas or polars table as is used."""

    @property
    def columns(self) -> Iterable[str]: ...
    def __getitem__(self, name: str, /) -> Labels: ...


Variables = Labels | Iterable[Labels] | Mapping[str, Labels] | DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """One estimate, as floats; or several, as arrays in the order of `labels`.

    Attributes
    ----------
    value, variance, se
        `se` is NaN, with a warning, where the variance is negative or cannot be estimated.
    ci : (low, high)
        By Student's t on `df` degrees of freedom.
    deff
        The design effect, against a simple random sample of as many rows.
    simulation_se
        The standard error that simulated probabilities add to `value`, or a bound on it.
    labels : tuple of (variable, domain)
    weights : numpy.ndarray
        Each row's final weight.
    uncovered : float
        The share of the frame's size that can never be drawn.
    statistic, form : str

    Examples
    --------
    >>> import gpupps as gp
    >>> found = gp.estimate(gp.exact(gp.Design([1, 2, 3, 4], n=2)), [2.1, 3.2], ids=[2, 3])
    >>> round(found.value, 3), round(found.se, 3)
    (7.5, 0.085)
    """

    value: Figures
    variance: Figures
    se: Figures
    ci: tuple[Figures, Figures]
    deff: Figures
    simulation_se: Figures
    df: int
    labels: tuple[tuple[str, str | None], ...]
    weights: Floats
    uncovered: float
    statistic: str
    form: str

    def __repr__(self) -> str:
        rows = zip(self.labels, np.ravel(self.value), np.ravel(self.se), strict=True)
        lines = [
            f"  {name}{f' in {domain}' if domain else ''}: {value:.8g} (se {se:.5g})"
            for (name, domain), value, se in rows
        ]
        return "\n".join([f"Estimate: {self.statistic}, variance {self.form}", *lines])


def estimate(
    inclusion: Inclusion,
    y: Variables,
    *,
    ids: Ids,
    statistic: str = "total",
    variance: str = "syg",
    denominator: Numbers | None = None,
    by: Labels | None = None,
    stages: Sequence[Stage] = (),
    hit: Labels | None = None,
    adjust: str | None = None,
    confidence: float = 0.95,
) -> Estimate:
    """Estimate from a sample, joined to its probabilities by id.

    Parameters
    ----------
    inclusion : Inclusion
    y : a value for each row; or a dict, data frame or matrix of several variables
    ids : the id of each row's first-stage unit
    statistic : {"total", "mean", "proportion", "ratio"}
        Horvitz-Thompson totals and Hájek means. A proportion is of a 0/1 variable, or of each
        category of any other.
    variance : {"syg", "ht", "brewer", "wr"}
        With multiple hits it is always "wr", which is Hansen and Hurwitz's.
    denominator : a value for each row
        For a ratio.
    by : a label for each row, optional
        Estimate in each of these domains.
    stages : list of Stage
        The later stages, where a row is a person.
    hit : a label for each row, optional
        With multiple hits and later stages, which hit of its unit a row belongs to.
    adjust : "ratio", optional
        Scale each stratum to its frame's size, which stands in for units that are never drawn.
    confidence : float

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
    from scipy.special import stdtrit

    if not isinstance(inclusion, Inclusion):
        raise InputError("Pass the result of simulate, exact, approximate or load first.")
    require_choice("statistic", statistic, ("total", "mean", "proportion", "ratio"))
    require_choice("variance", variance, FORMS)
    if adjust is not None:
        require_choice("adjustment", adjust, ["ratio"])
    if (statistic == "ratio") != (denominator is not None):
        raise InputError(
            "The statistic 'ratio' and a denominator go together. Give both, or neither."
        )
    names = as_texts("ids", ids)
    if not (rows := len(names)):
        raise InputError("The data have no rows. Give at least one.")
    variables, single = _variables(y, rows, statistic == "proportion")
    domains: dict[Any, Ints] = (
        {None: np.arange(rows)}
        if by is None
        else dict(sorted(groups_of(as_texts("by", by, rows)).items()))
    )
    labels = tuple((name, domain) for name in variables for domain in domains)
    limits.require_memory(
        64 * rows * len(labels), "So many estimates", "Use fewer domains or variables."
    )
    inside = np.zeros((rows, len(labels)), dtype=bool)
    for column, (_, domain) in enumerate(labels):
        inside[domains[domain], column] = True
    hits = None if hit is None else as_texts("hit", hit, rows)
    survey = Survey(
        inclusion, names, hits, checked_stages(stages, rows), variance, adjust is not None
    )

    linear = np.column_stack([variables[name] for name, _ in labels]) * inside
    value = survey.weights @ linear
    if statistic != "total":
        below = inside * (
            1.0 if denominator is None else as_numbers("denominator", denominator, rows)[:, None]
        )
        if not (base := survey.weights @ below).all():
            raise InputError(
                f"The denominator sums to 0 for {labels[np.argmin(base != 0)]}. Check it, or join "
                "domains."
            )
        value = value / base
        linear = (linear - value * below) / base
    spread, noise = survey.variances(linear)
    spread = _cleaned(spread, (survey.weights**2) @ linear**2, survey.form)
    se = np.sqrt(np.where(spread >= 0, spread, np.nan))
    margin = np.where(
        se == 0, 0, stdtrit(survey.degrees, (1 + fraction("confidence", confidence)) / 2) * se
    )
    numbers = [
        value,
        spread,
        se,
        value - margin,
        value + margin,
        spread / _simple_random(linear, inside, survey.weights),
        noise,
    ]
    shaped: list[Any] = [float(each[0]) if single and by is None else each for each in numbers]
    value, spread, se, low, high, deff, noise = shaped
    uncovered = _uncovered(inclusion, warned=adjust is None and statistic == "total")
    return Estimate(
        value,
        spread,
        se,
        (low, high),
        deff,
        noise,
        survey.degrees,
        labels,
        survey.weights,
        uncovered,
        statistic,
        survey.form,
    )


def _variables(y: Any, rows: int, categories: bool) -> tuple[dict[str, Floats], bool]:
    """Named columns of numbers, and whether one plain variable was given."""
    if isinstance(y, Mapping) or hasattr(y, "columns"):
        given = {str(name): y[name] for name in (y if isinstance(y, Mapping) else y.columns)}
    elif (values := as_list("y", y)) and isinstance(values[0], list | tuple | np.ndarray):
        given = {f"y{at}": column for at, column in enumerate(np.array(values, dtype=object).T, 1)}
    else:
        given = {"": values}
    variables = {}
    for key, values in given.items():
        name = key or "y"
        if not categories:
            variables[name] = as_numbers(name, values, rows)
        elif set(texts := as_texts(name, values, rows)) <= {"0", "1", "False", "True"}:
            variables[name] = np.isin(texts, ["1", "True"]).astype(np.float64)
        else:
            variables.update(
                {
                    f"{name}={level}": np.bincount(own, minlength=rows).astype(np.float64)
                    for level, own in sorted(groups_of(texts).items())
                }
            )
    if not variables:
        raise InputError("y has no variables. Give at least one.")
    return variables, "" in given and len(variables) == 1


def _cleaned(variance: Floats, scale: Floats, form: str) -> Floats:
    """Rounding below 0 is 0; a truly negative variance is reported as it is."""
    variance = np.where((variance < 0) & (variance > -1e-13 * scale), 0, variance)
    if (variance < 0).any():
        warn(
            f"The {form!r} variance is negative ({np.nanmin(variance):.6g}), so there is no "
            "standard "
            "error. That can happen with an unbiased form; 'brewer' and 'wr' are never negative."
        )
    return variance


def _simple_random(values: Floats, inside: Flags, weights: Floats) -> Floats:
    """The variance of each total under simple random sampling of its domain's rows."""
    rows, population = inside.sum(axis=0), weights @ inside
    squares = weights @ (inside * (values - weights @ values / population) ** 2)
    variance = (population - rows) * squares / np.maximum(rows - 1, 1)
    return np.where(variance > 0, variance, np.nan)


def _uncovered(inclusion: Inclusion, warned: bool) -> float:
    if inclusion.design is None:
        return 0.0
    sizes = inclusion.design.frame.sizes
    share = float(sizes[(inclusion.pi == 0) & (inclusion.pi_se == 0)].sum() / sizes.sum())
    if share and warned:
        warn(
            f"{share:.1%} of the frame's size can never be drawn, and this total leaves it out. "
            'To scale up to the whole frame, use adjust="ratio" (--adjust ratio).'
        )
    if terms_of(inclusion.design).altered and inclusion.source not in (
        "counts",
        "conditional",
        "exact",
    ):
        warn(
            f"{inclusion.source!r} ignores the design's substitution, so this estimate is biased. "
            "Use simulate."
        )
    return share
