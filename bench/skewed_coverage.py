"""Coverage with one row a unit, on frames whose smallest units are seldom drawn."""

import numpy as np

import gpupps as gp
from bench.race import numbers_from_r, table
from gpupps.model.notices import muted

UNITS, SURVEYS = 2000, 1000
DESIGNS = [(0.5, 24), (1.0, 60), (1.5, 40), (1.5, 150)]  # the deviation of log size, and n
SWISS_SAMPLES = (50, 200)
SWISS = """data(swissmunicipalities, package = "sampling")
own <- swissmunicipalities[c("POPTOT", "H00PTOT", "Pop65P", "HApoly", "Alp", "REG")]
write.table(own, row.names = FALSE, col.names = FALSE)"""
TRUTHS = {"total": np.sum, "mean": np.mean, "proportion": np.mean}
CAUSES = {"small-units-missed", "few-cases", "uneven-weights", "rare-values", "zero-width"}
Question = tuple[np.ndarray, str, np.ndarray]  # its values, its statistic and its domain


def made_up(deviation: float) -> tuple[np.ndarray, dict[str, Question]]:
    rng = np.random.default_rng(7)
    sizes = np.ceil(20 * rng.lognormal(0, deviation, UNITS))
    sales = sizes * rng.lognormal(0, 0.3, UNITS)
    score = np.log(sizes) + rng.normal(0, 0.5, UNITS)
    unrelated = rng.normal(50, 10, UNITS)
    rare = rng.random(UNITS) < 0.05
    low, high = np.quantile(sizes, [0.15, 0.8])
    everyone = np.ones(UNITS, bool)
    return sizes, {
        "mean, in proportion to size": (sales, "mean", everyone),
        "mean, rising with log size": (score, "mean", everyone),
        "mean, unrelated to size": (unrelated, "mean", everyone),
        "total, rising with log size": (score, "total", everyone),
        "5% proportion, unrelated to size": (rare, "proportion", everyone),
        "the number of those cases": (rare, "total", everyone),
        "proportion that only the smallest have": (sizes < low, "proportion", everyone),
        "mean of the largest fifth": (sales, "mean", sizes > high),
        "mean of the extremes": (sales, "mean", (sizes < low) | (sizes > high)),
    }


def swiss() -> tuple[np.ndarray, dict[str, Question]]:
    """The municipalities of R's package sampling, with their populations as sizes."""
    people, households, old, area, pasture, region = numbers_from_r(SWISS).T
    everyone = np.ones(len(people), bool)
    return people, {
        "mean number of households": (households, "mean", everyone),
        "mean size of a household": (people / households, "mean", everyone),
        "mean share of people over 65": (old / people, "mean", everyone),
        "total area": (area, "total", everyone),
        "proportion with over 22% of them": (old / people > 0.22, "proportion", everyone),
        "proportion with mountain pasture": (pasture > 0, "proportion", everyone),
        "proportion in the seventh region": (region == 7, "proportion", everyone),
    }


def score(
    sizes: np.ndarray, questions: dict[str, Question], n: int, surveys: int = SURVEYS
) -> dict[str, np.ndarray]:
    """For each question: the shares that cover, that cover or are told, and are told; its bias."""
    design = gp.Design(sizes, n)
    samples = [np.array(gp.draw(design, seed=seed).ids, int) for seed in range(surveys)]
    with muted():
        result = gp.exact(design, pairs="none")
        return {
            name: np.nanmean([_outcome(result, ids, *asked) for ids in samples], axis=0)
            for name, asked in questions.items()
        }


def _outcome(result: gp.Inclusion, ids, y, statistic: str, domain) -> list[float]:
    true = TRUTHS[statistic](y[domain])
    found = gp.estimate(result, y[ids], ids=ids, statistic=statistic, domain=domain[ids])
    low, high = found.ci
    told = any(notice.code in CAUSES for notice in found.notices)
    covers = low <= true <= high
    judged = [covers, covers or told] if low <= high else [np.nan] * 2
    return [*judged, told, found.value / true - 1]


def _show(scores: dict[str, dict[str, np.ndarray]]) -> None:
    entry = "{:.0%}, {:.0%} ({:.0%}); {:+z.0%}"
    table(
        ["covered, or told (told); bias", *scores],
        (
            [name, *(entry.format(*own[name]) for own in scores.values())]
            for name in next(iter(scores.values()))
        ),
    )


def skewed_coverage():
    """The coverage of 95% intervals where sizes are skewed, and each row is a unit."""
    _show(
        {f"σ = {deviation:g}, n = {n}": score(*made_up(deviation), n) for deviation, n in DESIGNS}
    )
    print()
    real = swiss()
    _show({f"n = {n}": score(*real, n) for n in SWISS_SAMPLES})
