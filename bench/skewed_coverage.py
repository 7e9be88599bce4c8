"""Coverage with one row a unit, on frames whose smallest units are seldom drawn."""

import numpy as np

import gpupps as gp
from bench.race import table
from gpupps.model.notices import muted

UNITS, SURVEYS = 2000, 1000
DESIGNS = [(0.5, 24), (1.0, 60), (1.5, 40), (1.5, 150)]  # the deviation of log size, and n
TRUTHS = {"total": np.sum, "mean": np.mean, "proportion": np.mean}


def questions(sizes: np.ndarray, rng) -> dict[str, tuple]:
    """Each has its values, its statistic and its domain."""
    sales = sizes * rng.lognormal(0, 0.3, UNITS)
    score = np.log(sizes) + rng.normal(0, 0.5, UNITS)
    low, high = np.quantile(sizes, [0.15, 0.8])
    everyone = np.ones(UNITS, bool)
    return {
        "mean, in proportion to size": (sales, "mean", everyone),
        "mean, rising with log size": (score, "mean", everyone),
        "mean, unrelated to size": (rng.normal(50, 10, UNITS), "mean", everyone),
        "total, rising with log size": (score, "total", everyone),
        "5% proportion, unrelated to size": (rng.random(UNITS) < 0.05, "proportion", everyone),
        "proportion that only the smallest have": (sizes < low, "proportion", everyone),
        "mean of the largest fifth": (sales, "mean", sizes > high),
        "mean of the extremes": (sales, "mean", (sizes < low) | (sizes > high)),
    }


def score(deviation: float, n: int, surveys: int = SURVEYS) -> dict[str, np.ndarray]:
    """For each question: its coverage, the share told of small units, and its bias."""
    rng = np.random.default_rng(7)
    sizes = np.ceil(20 * rng.lognormal(0, deviation, UNITS))
    design = gp.Design(sizes, n)
    samples = [np.array(gp.draw(design, seed=seed).ids, int) for seed in range(surveys)]
    with muted():
        result = gp.exact(design, pairs="none")
        return {
            name: np.nanmean([_outcome(result, ids, *asked) for ids in samples], axis=0)
            for name, asked in questions(sizes, rng).items()
        }


def _outcome(result: gp.Inclusion, ids, y, statistic: str, domain) -> list[float]:
    true = TRUTHS[statistic](y[domain])
    found = gp.estimate(result, y[ids], ids=ids, statistic=statistic, domain=domain[ids])
    low, high = found.ci
    told = any(notice.code == "small-units-missed" for notice in found.notices)
    return [low <= true <= high if low <= high else np.nan, told, found.value / true - 1]


def skewed_coverage():
    """The coverage of 95% intervals where sizes are skewed, and each row is a unit."""
    scores = [score(*design) for design in DESIGNS]
    table(
        ["covered (told); bias", *(f"σ = {deviation:g}, n = {n}" for deviation, n in DESIGNS)],
        (
            [name, *("{:.0%} ({:.0%}); {:+z.0%}".format(*own[name]) for own in scores)]
            for name in scores[0]
        ),
    )
