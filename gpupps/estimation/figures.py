"""One estimate, and the rows that it is from."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gpupps.estimation.intervals import quantile
from gpupps.estimation.joined_data import Extent, JoinedData
from gpupps.estimation.quantiles import QUANTILES, quantiles_of
from gpupps.estimation.variables import Domain, Variable
from gpupps.model.values import Floats, Ints


class Spread(NamedTuple):
    """What an interval is made from."""

    variance: float
    df: float


class Allowance(NamedTuple):
    """What could move an estimate, and does not show in its standard error."""

    cause: str
    units: float
    shift: float
    error: float = 0  # the shift's standard error
    stretches: bool = True  # else it gets only a notice

    def stretch(self, spread: float, t: float) -> Floats:
        """How much further an interval must reach, down and up."""
        wider = t * (np.hypot(spread, self.error) - spread)
        return np.array([wider - self.shift, wider + self.shift]).clip(0)


class Subgroup:
    """The rows of a domain that have a value, and what their estimates share."""

    def __init__(self, joined: JoinedData, rows: Ints, is_ratio: bool) -> None:
        inside = np.zeros(len(joined.weights), bool)
        inside[rows] = True
        self.rows = rows
        self.given_response = joined.turns_on_no_answer(inside, is_ratio)
        self.joined = joined = joined.given_response if self.given_response else joined
        self.extent = joined.extent(inside, is_ratio)
        self.in_certain_alone = joined.is_part_of_certain_clusters(inside)
        # A lone row of a certainty unit is no census, if the domain may have other members.
        self.in_one_cluster = joined.in_one_cluster(inside) or (
            self.in_certain_alone and len(joined.levels) == len(rows) == 1
        )
        self.obstacles = joined.obstacles(inside)
        self.weights = joined.weights[rows]
        self.population = float(self.weights.sum())
        # The share of its weight in clusters of the first stage's draw.
        self.clustered = float(self.weights @ joined.in_drawn_cluster[rows]) / (
            self.population or 1
        )


@dataclass(eq=False)
class Figure:
    """One estimate. For a quantile, its variance is that of the share at or under it."""

    variable: Variable
    domain: Domain
    subgroup: Subgroup
    value: float = np.nan
    simple_variance: float = np.nan  # under simple random sampling of as many rows
    variance: float = np.nan
    simulation_se: float = np.nan
    variance_noise: float = np.nan
    small: Spread | None = None  # where it is the mean or ratio of a small domain
    borrows: bool = False  # that interval takes the spread of other clusters
    allowances: list[Allowance] = field(default_factory=list)
    df: float = 0  # of its interval
    is_fixed: bool = False  # by the totals that the weights were made to meet
    obstacles: list[str] = field(default_factory=list)  # why it has no variance

    @property
    def rows(self) -> int:
        return len(self.subgroup.rows)

    @property
    def extent(self) -> Extent:
        return self.subgroup.extent

    @property
    def is_share(self) -> bool:
        return self.variable.statistic in ("proportion", *QUANTILES)

    @property
    def spread(self) -> float:
        """The standard error that its interval takes."""
        if not self.variance >= 0:
            return np.nan
        return float(np.sqrt(self.small.variance if self.small else self.variance))

    @property
    def varies(self) -> bool:
        """By more than rounding."""
        return self.spread > 1e-9 * abs(self.value)

    @property
    def is_stretched(self) -> bool:
        return any(own.stretches for own in self.allowances)

    def margins(self, allowance: Allowance) -> float:
        """How far this stretches its 95% interval, in margins of error."""
        t = float(quantile(np.array(self.df), 0.95))
        least = 3 / self.rows if self.is_share else 1e-9 * abs(self.value)  # 3/n with no cases
        return float(allowance.stretch(self.spread, t).max() / (max(t * self.spread, least) or 1))

    def stretch(self, t: float) -> Floats:
        """How much further its interval must reach, down and up."""
        each = [own.stretch(self.spread, t) for own in self.allowances if own.stretches]
        return np.asarray(np.max(each, axis=0)) if each else np.zeros(2)

    def drop_stretches(self) -> None:
        """They moved neither end, so nothing is to be said of them."""
        self.allowances = [own for own in self.allowances if not own.stretches]

    def __str__(self) -> str:
        return self.variable.label + (f" in {self.domain.label}" if self.domain.parts else "")


def value_with(figure: Figure, denominator: Variable | None, weights: Floats) -> float:
    """Its estimate from these weights of its rows."""
    variable = figure.variable
    values = variable.values[figure.subgroup.rows].astype(np.float64)
    if variable.statistic in QUANTILES:
        return float(quantiles_of(values, weights, np.array([variable.level]))[0])
    if variable.statistic == "total":
        return float(weights @ values)
    base = (
        weights.sum() if denominator is None else weights @ denominator.values[figure.subgroup.rows]
    )
    return float(weights @ values / base) if base else np.nan
