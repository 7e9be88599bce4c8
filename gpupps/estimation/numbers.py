"""The figures as arrays, with their standard errors and intervals."""

from itertools import compress
from typing import Any

import numpy as np

from gpupps.estimation import intervals
from gpupps.estimation.figures import Figure
from gpupps.estimation.quantiles import QUANTILES, woodruff
from gpupps.model.errors import listed
from gpupps.model.notices import Notice, give, warn
from gpupps.model.values import Floats


def numbers_of(figures: list[Figure], interval: str, confidence: float) -> dict[str, Any]:
    """By the names of `Estimate`."""

    def each(name: str, kind: type = float) -> Any:
        return np.array([getattr(figure, name) for figure in figures], kind)

    value = each("value")
    variance = each("variance")
    df = each("df")
    se = np.sqrt(np.where(variance >= 0, variance, np.nan))
    df = np.where(se > 0, np.maximum(df, 1), df)
    spread = each("spread")
    t = intervals.quantile(df, confidence)
    stretches = np.reshape(list(map(Figure.stretch, figures, t)), (-1, 2))
    low, high = intervals.wald(value, spread, df, confidence)
    shares = np.array(
        [own.variable.statistic == "proportion" and _has_error(own) for own in figures], bool
    )
    if interval != "wald" and shares.any():
        method = intervals.beta if interval == "beta" else intervals.logit
        ends = method(
            value.clip(0, 1)[shares],
            spread[shares],
            df[shares],
            each("rows", int)[shares],
            confidence,
        )
        low[shares], high[shares] = ends
        give(_no_cases(list(compress(figures, shares)), (high - low)[shares], confidence))
    for at in np.flatnonzero(stretches.any(axis=1)).tolist():
        least, most = _bounds(figures[at])
        usual = low[at], high[at]
        low[at] = min(low[at], max(low[at] - stretches[at, 0], least))
        high[at] = max(high[at], min(high[at] + stretches[at, 1], most))
        if (low[at], high[at]) == usual and figures[at].variable.statistic not in QUANTILES:
            figures[at].drop_stretches()
    numbers = {
        "value": value,
        "variance": variance,
        "se": se,
        "low": low,
        "high": high,
        "deff": variance / each("simple_variance"),
        "simulation_se": each("simulation_se"),
        "variance_noise": each("variance_noise"),
        "interval_df": df,
        "domain_df": np.floor(df + 1e-9).astype(int),
    }
    _invert_for_quantiles(figures, numbers, t, (t * spread)[:, None] + stretches)
    flat = [own for own, at in zip(figures, low == high, strict=True) if at and own.extent.clusters]
    if flat := [own for own in flat if own.value == 0 and own.variable.statistic not in QUANTILES]:
        warn(
            "zero-width",
            f"{listed(flat)} is 0 in all its rows, so its interval has no width. That does "
            "not make it 0 in the population: a proportion's default interval gives a bound.",
        )
    return numbers


def _bounds(figure: Figure) -> tuple[float, float]:
    """No stretch takes an end past 0 where all the values have one sign, nor a share's past 1."""
    values = figure.variable.values[figure.subgroup.rows]
    if figure.variable.statistic in ("proportion", "mean") and (values == (values > 0)).all():
        return 0, 1
    values = np.append(values, figure.value)
    return 0 if values.min() >= 0 else -np.inf, 0 if values.max() <= 0 else np.inf


def _has_error(figure: Figure) -> bool:
    """Not if the weights were made to meet it, nor if its domain was taken whole."""
    is_whole = not (figure.extent.clusters or figure.subgroup.in_certain_alone)
    return not (figure.is_fixed or is_whole)


def _invert_for_quantiles(
    figures: list[Figure], numbers: dict[str, Any], t: Floats, margins: Floats
) -> None:
    """So far their errors are of a share. The standard error is the interval's width over 2t."""
    doubtful = []
    for at, figure in enumerate(figures):
        share_se = numbers["se"][at]
        if figure.variable.statistic not in QUANTILES or np.isnan(share_se):
            continue
        values = figure.variable.values[figure.subgroup.rows].astype(np.float64)
        both = np.array([[t[at] * share_se] * 2, margins[at, ::-1]])
        usual, ends = woodruff(values, figure.subgroup.weights, figure.value, both)
        numbers["low"][at], numbers["high"][at] = ends
        if np.array_equal(usual, ends, equal_nan=True):
            figure.drop_stretches()
        se = numbers["se"][at] = (usual[1] - usual[0]) / (2 * t[at])
        numbers["variance"][at] = se**2
        numbers["simulation_se"][at] *= se / share_se if share_se else 0
        if figure.extent.clusters and not ends[0] < ends[1]:
            doubtful.append(figure)
    if doubtful:
        warn(
            "quantile-interval",
            f"The interval of {listed(doubtful)} has no width, or lacks an end: the sample has few "
            "units or different values there, or few clusters. The proportions under some "
            "thresholds would say more.",
        )


def _no_cases(figures: list[Figure], widths: Floats, confidence: float) -> Notice | None:
    """With no cases the interval takes the rows as independent, since nothing shows otherwise."""
    found = []
    for figure, width in zip(figures, widths, strict=True):
        clusters = figure.extent.first_stage
        if min(figure.value, 1 - figure.value) < 1e-12 and 0 < clusters < figure.rows:
            bound = figure.subgroup.clustered * (1 - ((1 - confidence) / 2) ** (1 / clusters))
            found += [(figure, width, bound)] if bound > width else []
    if not found:
        return None
    figure, width, bound = found[0]
    if figure.value > 0.5:
        state = "holds for every row, and its lower"
        width = 1 - width
        bound = 1 - bound
    else:
        state = "has no cases, and its upper"
    others = f" So it is with {listed(own for own, *_ in found[1:])}." if found[1:] else ""
    return Notice(
        "no-cases",
        f"{str(figure)!r} {state} bound of {width:.1%} takes the {figure.rows:,} rows as "
        f"independent. If whole clusters are alike, its {figure.extent.first_stage:,} clusters "
        f"allow {bound:.1%}.{others}",
    )
