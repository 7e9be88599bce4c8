"""The estimates as a table to publish."""

from typing import Any

import numpy as np

from gpupps.estimation.doubts import FEW_DEGREES
from gpupps.estimation.figures import Figure
from gpupps.model.values import Floats

# After the presentation standards of the US National Center for Health Statistics.
FEW_ROWS = 30
WIDE_INTERVAL = 0.3  # of a proportion
HIGH_CV = 0.3  # of any other estimate
FLAGS = {
    "no standard error": "The variance cannot be estimated.",
    "few rows": f"It rests on under {FEW_ROWS} rows.",
    "few clusters": f"It has under {FEW_DEGREES} degrees of freedom.",
    "imprecise": f"A proportion's interval is over {100 * WIDE_INTERVAL:.0f} points wide, or "
    f"another estimate's standard error is over {HIGH_CV:.0%} of it.",
    "stretched": "Its interval allows for absent units, few cases or uneven weights.",
}
LEADING = ("variable", "category")
FIGURES = (
    "statistic",
    "estimate",
    "se",
    "low",
    "high",
    "cv",
    "deff",
    "n",
    "weighted_n",
    "df",
    "flag",
)


def table_of(
    figures: list[Figure], by: list[str], numbers: dict[str, Any], compared: dict[str, Floats]
) -> dict[str, list[Any]]:
    """Its columns, by their names. One of the data's that has a name of ours gets a suffix."""
    value = numbers["value"]
    cv = numbers["se"] / np.where(value != 0, np.abs(value), np.nan)
    widths = numbers["high"] - numbers["low"]
    columns: dict[str, list[Any]] = {
        "variable": [figure.variable.name for figure in figures],
        "category": [figure.variable.category for figure in figures],
    }
    for at, name in enumerate(by):
        taken = name in (*LEADING, *FIGURES, *compared)
        columns[f"{name}_by" if taken else name] = [figure.domain.parts[at] for figure in figures]
    columns |= {
        "statistic": [figure.variable.statistic for figure in figures],
        "estimate": value.tolist(),
        **{name: numbers[name].tolist() for name in ("se", "low", "high")},
        "cv": cv.tolist(),
        "deff": numbers["deff"].tolist(),
        "n": [figure.rows for figure in figures],
        "weighted_n": [figure.subgroup.population for figure in figures],
        "df": numbers["domain_df"].tolist(),
        "flag": list(map(_flag, figures, numbers["se"], cv, widths)),
    }
    for name, own in compared.items():
        columns[f"{name}_weights" if name in columns else name] = own.tolist()
    return columns


def _flag(figure: Figure, se: float, cv: float, width: float) -> str:
    if figure.is_fixed or not (figure.extent.clusters or np.isnan(se)):
        return ""
    is_proportion = figure.variable.statistic == "proportion"
    faults = (
        np.isnan(se),
        figure.rows < FEW_ROWS,
        figure.df < FEW_DEGREES - 1e-9,
        width > WIDE_INTERVAL if is_proportion else cv > HIGH_CV,
        figure.is_stretched,
    )
    return "; ".join(name for name, holds in zip(FLAGS, faults, strict=True) if holds)
