"""What `estimate` returns."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gpupps.model.data_frames import data_frame
from gpupps.model.notices import Notice
from gpupps.model.values import Floats, Ints

if TYPE_CHECKING:
    import pandas

Figures = float | Floats  # one, or one for each label


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """One estimate, as floats; or several, as arrays in the order of `labels`.

    Attributes
    ----------
    value, variance, se
        `se` is NaN, with a warning, where the variance is negative or cannot be estimated.
    ci : (low, high)
        It is wider than `se` implies for the mean or ratio of a domain in few clusters, and where
        the sample lacks a giant or the frame's smallest units. A notice then says so.
    deff
        The design effect, against a simple random sample of as many rows.
    simulation_se
        The standard error that simulated probabilities add to `value`, or a bound on it.
    df : int
        The degrees of freedom of all the rows that were used. Beside a certainty cluster with a
        later stage they depend on the variable, and are the most that any estimate has.
    labels : tuple of (variable, domain)
    weights : numpy.ndarray
        Each row's final weight.
    uncovered : float
        The share of the population's size, over all stages, for which no row can stand.
    statistic, form, reason : str
        `form` is the first stage's variance, and `reason` says why it was taken.
    design_df : int
        Those of the whole sample, for any variable: a certainty cluster lends none to the rest.
    interval_df, domain_df
        Each estimate's own degrees of freedom, which its interval uses; and the same rounded down.
    variance_noise
        The relative error that simulated pairs may give `variance`.
    interval : str
    confidence : float
    replicate_weights : numpy.ndarray or None
        A row for each row of the data, and a column for each replicate.
    fay_rho : float or None
    table : dict
        The columns of the table that `save` writes.
    subgroup : str
        Where there is a `domain`, words for it, such as ``"where sex=male"``.
    denominator : str
        The column that a ratio is over, if it was named.
    verdict : str
        With `compare` or `compare_with`: how far other weights move the estimates.
    notices : tuple of Notice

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
    reason: str
    design_df: int
    domain_df: int | Ints
    variance_noise: Figures
    interval: str
    replicate_weights: Floats | None
    fay_rho: float | None
    interval_df: Figures = np.nan
    notices: tuple[Notice, ...] = ()
    table: Mapping[str, Sequence[str | float]] = field(default_factory=dict)
    verdict: str = ""
    confidence: float = 0.95
    subgroup: str = ""
    denominator: str = ""
    _of_weights: bool = False  # it was read from `Weights`

    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write the table as .csv, .xlsx or .html; `force` replaces an earlier file.

        Examples
        --------
        >>> import gpupps as gp
        >>> found = gp.estimate(gp.exact(gp.Design([1, 2, 3, 4], n=2)), [2.1, 3.2], ids=[2, 3])
        >>> found.save("results.xlsx")
        """
        from gpupps.publishing.estimate_tables import write_table

        write_table(self, Path(path), force)

    def to_pandas(self) -> "pandas.DataFrame":
        """Return a pandas DataFrame with a row for each estimate.

        From `Weights` it is the `table`. Otherwise its columns are ``variable``, ``domain``,
        ``statistic``, ``estimate`` (the `value`), ``se``, ``low``, ``high``, ``variance``,
        ``deff``, ``df``, ``interval_df``, ``simulation_se`` and ``variance_noise``.

        Examples
        --------
        >>> import gpupps as gp
        >>> found = gp.estimate(gp.exact(gp.Design([1, 2, 3, 4], n=2)), [2.1, 3.2], ids=[2, 3])
        >>> found.to_pandas()[["variable", "estimate"]].round(3).values.tolist()
        [['y', 7.5]]
        """
        if self._of_weights:
            return data_frame(self.table)
        numbers = {
            "estimate": self.value,
            "se": self.se,
            "low": self.ci[0],
            "high": self.ci[1],
            "variance": self.variance,
            "deff": self.deff,
            "df": self.domain_df,
            "interval_df": self.interval_df,
            "simulation_se": self.simulation_se,
            "variance_noise": self.variance_noise,
        }
        return data_frame(
            {
                "variable": [variable for variable, _ in self.labels],
                "domain": [domain for _, domain in self.labels],
                "statistic": self.table.get("statistic", [self.statistic] * len(self.labels)),
                **{name: np.ravel(values) for name, values in numbers.items()},
            }
        )

    def __repr__(self) -> str:
        rows = zip(self.labels, np.ravel(self.value), np.ravel(self.se), strict=True)
        lines = [
            f"  {name}{f' in {domain}' if domain else ''}: {value:.8g} (se {se:.5g})"
            for (name, domain), value, se in rows
        ]
        return "\n".join(
            [f"Estimate: {self.statistic}, variance {self.form}", *lines, self.verdict]
        ).rstrip()
