"""Each estimate's value and variance, by linearisation."""

from itertools import repeat

import numpy as np

from gpupps.estimation.few_cases import FewCases
from gpupps.estimation.figures import Figure, Subgroup, value_with
from gpupps.estimation.giants import LostGiants
from gpupps.estimation.joined_data import Extent, JoinedData
from gpupps.estimation.quantiles import QUANTILES
from gpupps.estimation.size_check import has_frame, is_calibrated
from gpupps.estimation.small_domains import spread_of, take_the_widest
from gpupps.estimation.small_units import SmallUnits
from gpupps.estimation.uneven_weights import UnevenWeights
from gpupps.estimation.variables import Domain, Variable
from gpupps.model.errors import InputError, listed
from gpupps.model.notices import warn
from gpupps.model.spelling import option
from gpupps.model.values import Flags, Floats

CELLS = 2**19  # rows times estimates that are worked on at once
LEAST_COLUMNS = 8
FIXED = 1e-14  # of a variance's scale: what rounding leaves where the steps settle an estimate

Cause = FewCases | LostGiants | SmallUnits | UnevenWeights  # of a stretch


def figures_of(
    joined: JoinedData,
    variables: list[Variable],
    denominator: Variable | None,
    domains: list[Domain],
    asked: Flags,
) -> list[Figure]:
    """Each variable's statistic in each domain. `asked` marks the rows of any of them."""
    figures: list[Figure] = []
    subgroups: dict[tuple[bytes, bool], list[Subgroup]] = {}
    for variable in variables:
        known = variable.known if denominator is None else variable.known & denominator.known
        key = np.packbits(known & joined.eligible).tobytes(), variable.statistic != "total"
        if key not in subgroups:
            subgroups[key] = [
                Subgroup(joined, own.rows[known[own.rows]], key[1]) for own in domains
            ]
        figures += map(Figure, repeat(variable), domains, subgroups[key])
    causes = _causes(joined, denominator, asked)
    step = max(CELLS // len(joined.weights), LEAST_COLUMNS)
    for given_response in (False, True):
        alike = [each for each in figures if each.subgroup.given_response == given_response]
        for first in range(0, len(alike), step):
            _measure(alike[first : first + step], denominator, asked, causes)
    return figures


def _causes(joined: JoinedData, denominator: Variable | None, asked: Flags) -> list[Cause]:
    first, *later = joined.levels
    causes: list[Cause] = [FewCases(joined), UnevenWeights(first, denominator)]
    if has_frame(first):
        causes.append(LostGiants(first, is_calibrated(joined.weighting)))
        if not later:
            causes.append(SmallUnits(first, joined.weights, asked))
    return causes


def _linearise(figure: Figure, denominator: Variable | None) -> Floats:
    """Find the estimate. Returns its rows' weighted values, whose total varies as it does."""
    subgroup = figure.subgroup
    rows = subgroup.rows
    weights = subgroup.weights
    if not len(rows):
        figure.obstacles = [f"{str(figure)!r} has no row with a value, and so no estimate."]
        return weights
    figure.obstacles = subgroup.obstacles
    figure.value = value_with(figure, denominator, weights)
    if np.isnan(figure.value):
        raise InputError(
            f"The denominator sums to 0 for {str(figure)!r}. Check it, or leave that domain out "
            f"with {option('domain')}."
        )
    values = figure.variable.values[rows].astype(np.float64)
    if figure.variable.statistic in QUANTILES:
        values = np.where(values <= figure.value, 1.0, 0.0)
    if figure.variable.statistic != "total":
        below = (
            np.ones(len(rows))
            if denominator is None
            else denominator.values[rows].astype(np.float64)
        )
        base = float(weights @ below)
        residuals = values - weights @ values / base * below
        values = np.where(np.abs(residuals) > 1e-14 * np.abs(values), residuals, 0) / base
        figure.small = spread_of(subgroup.joined, rows, weights * below, weights * values)
        alone = subgroup.in_one_cluster or (figure.small and not figure.small.df)
        if alone and not figure.obstacles:
            figure.obstacles = [
                f"{str(figure)!r} lies in one cluster, so it has no standard error and no "
                "interval: nothing shows how clusters differ. Use a wider domain."
            ]
    squares = weights @ (values - weights @ values / subgroup.population) ** 2
    simple = (subgroup.population - len(rows)) * float(squares) / max(len(rows) - 1, 1)
    figure.simple_variance = simple if simple > 0 and np.ptp(values) else np.nan
    return weights * values


def _measure(
    figures: list[Figure],
    denominator: Variable | None,
    asked: Flags,
    causes: list[Cause],
) -> None:
    joined = figures[0].subgroup.joined
    weighted = np.zeros((len(joined.weights), len(figures)))
    scale = np.zeros(len(figures))
    for at, figure in enumerate(figures):
        values = _linearise(figure, denominator)
        weighted[figure.subgroup.rows, at] = values
        scale[at] = values @ values
    totals = joined.weighting.linearised(weighted)
    variance, noise = joined.variance.of(totals)
    variance[(variance < 0) & (variance > -1e-13 * scale)] = 0  # rounding
    if joined.form == "auto" and (negative := variance < 0).any():
        variance[negative], noise[negative] = joined.without_pairs.of(
            [own[:, negative] for own in totals]
        )
        names = listed(figure for figure, own in zip(figures, negative, strict=True) if own)
        warn(
            "negative-variance-replaced",
            f"The pairwise variance is negative for {names}, which has Brewer's instead.",
        )
    fixed = (np.abs(variance) < FIXED * scale) & bool(joined.weighting.steps)
    variance[fixed] = noise[fixed] = 0
    share = noise / np.maximum(np.abs(variance), 1e-13 * scale + np.finfo(float).tiny)
    errors = joined.simulation_se(totals)
    mixed = any(figure.extent.mixed for figure in figures)
    inside = joined.variance.inside_certain(totals) if mixed else 0 * variance
    for at, figure in enumerate(figures):
        figure.simulation_se = errors[at]
        figure.df = _degrees(figure.extent, inside[at], variance[at] - inside[at])
        if fixed[at] and not figure.obstacles:
            figure.is_fixed = True
            figure.small = None
        if figure.small:
            take_the_widest(figure, figure.small, variance[at], denominator, asked)
        if not figure.obstacles:
            figure.variance = variance[at]
            figure.variance_noise = share[at]
        if figure.variance >= 0 and not figure.is_fixed:
            figure.allowances = [
                own
                for cause in causes
                for own in cause.allowances(figure, totals[0][:, at])
                if figure.margins(own) > cause.least_stretch
            ]


def _degrees(extent: Extent, inside: float, between: float) -> float:
    """The degrees of freedom, from the variance inside certainty clusters and the rest of it.

    Satterthwaite's (1946) formula keeps a certainty cluster from lending its many to the others.
    """
    if not extent.mixed:
        return extent.df
    df = float(extent.between_df)
    if inside > 0 and between > -1e-9 * inside:
        parts = inside**2 / max(extent.inside_df, 1) + between**2 / max(extent.between_df, 1)
        df = min((inside + between) ** 2 / parts, extent.df)
    return df
