"""Whole surveys, repeated as a user would run them: how often does a 95% interval cover?"""

import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import NamedTuple

import numpy as np

import gpupps as gp
from bench.race import table
from gpupps.model.catalog import RULES

SURVEYS, FLOOR, INTERVIEWS = 500, 0.9, 8
METHODS = {
    "randomized-systematic": {},
    "systematic": {"method": "systematic"},
    "sampford": {"method": "sampford"},
    "multiple hits": {"method": "systematic", "multiple_hits": True},
}
FRAMES = ("plain", "strata and certainty units")
QUESTIONS = {
    "total": ("income", {}),
    "mean": ("income", {"statistic": "mean"}),
    "rare proportion": ("rare", {"statistic": "proportion"}),
    "small domain's mean": ("income", {"statistic": "mean", "domain": "minority"}),
    "small domain's total": ("income", {"domain": "minority"}),
}
# Only a notice of the very cause counts.
CAUSES = ("lies in few", "lies in one cluster", "weights large or small together")


class Setting(NamedTuple):
    method: str
    rule: str
    refusal: str
    frame: str


class Cell(NamedTuple):
    setting: Setting
    stages: int
    question: str
    covered: float
    covered_or_warned: float


def settings() -> list[Setting]:
    rules = ("redraw", "rounds", "neighbour", "reserve", "none")
    found = map(Setting._make, product(METHODS, rules, ("known", "random"), FRAMES))
    return [each for each in found if (each.method, each.rule) != ("multiple hits", "reserve")]


class Population:
    """150 clusters in a list along which incomes rise, and the people in them."""

    def __init__(self, stratified: bool) -> None:
        rng, count = np.random.default_rng(1), 150
        self.sizes = np.round(rng.lognormal(4.5, 0.5, count)).astype(int) + INTERVIEWS
        if stratified:
            self.sizes[10::25] *= 15
        self.frame = gp.Frame(self.sizes, strata=np.arange(count) // 50 if stratified else None)
        self.n = 9 if stratified else 24
        self.starts = np.cumsum(self.sizes) - self.sizes
        owner = np.repeat(np.arange(count), self.sizes)
        level = np.linspace(80, 120, count) * rng.lognormal(0, 0.2, count)
        minority = rng.random(count) < 0.15
        people = {
            "cluster": owner,
            "income": level[owner] * rng.gamma(4, 0.25, len(owner)),
            "rare": rng.random(len(owner)) < rng.gamma(1, 0.02, count)[owner],
            "minority": minority[owner] & (rng.random(len(owner)) < 0.6),
        }
        clusters = {
            "cluster": np.arange(count),
            "income": np.bincount(owner, people["income"]),
            "rare": rng.random(count) < 0.05,
            "minority": minority,
        }
        self.columns = {1: clusters, 2: people}
        self.refusers = rng.choice(count, 22, replace=False)

    def design(self, setting: Setting) -> gp.Design:
        refusal = {"refused": self.refusers} if setting.refusal == "known" else {"rate": 0.2}
        reserves = self.n // 3 * (setting.rule == "reserve")
        rule = gp.Substitution(rule=setting.rule, reserves=reserves, **refusal)
        return gp.Design(self.frame, self.n, substitution=rule, **METHODS[setting.method])

    def truth(self, stages: int, question: str, drawable: np.ndarray) -> float:
        (name, options), columns = QUESTIONS[question], self.columns[stages]
        inside = drawable[columns["cluster"]] & columns.get(options.get("domain"), True)
        return (np.mean if "statistic" in options else np.sum)(columns[name][inside])

    def interview(self, clusters: np.ndarray, stages: int, rng) -> tuple[np.ndarray, dict]:
        """The rows of the data, and how they were drawn."""
        if stages == 1:
            return clusters, {}
        rows = [self.starts[c] + rng.choice(self.sizes[c], INTERVIEWS, False) for c in clusters]
        return np.concatenate(rows), {"stages": [gp.Stage(count="size")]}


def field(design: gp.Design, refuses: np.ndarray, seed: int) -> gp.Sample:
    sample = gp.draw(design, seed=seed)
    while refusers := [name for name in sample.ids if refuses[int(name)]]:
        sample = gp.substitute(design, sample.refuse(refusers), seed=seed)
        if not RULES[design.substitution.rule].substitutes_refuse:
            break
    return sample


def score(setting: Setting, surveys: int = SURVEYS) -> list[Cell]:
    population, rng = Population(setting.frame != "plain"), np.random.default_rng(2)
    design = population.design(setting)
    outcomes = {key: [] for key in product((1, 2), QUESTIONS)}
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always", gp.GpuppsWarning)
        result = gp.simulate(design, seed=1, start=2**32, threads=1)
        truths = {key: population.truth(*key, result.pi > 0) for key in outcomes}
        for seed in range(surveys):
            refuses = np.isin(np.arange(len(result.pi)), population.refusers)
            if setting.refusal == "random":
                refuses = rng.random(len(result.pi)) < design.substitution.rate
            clusters = np.array(field(design, refuses, seed).ids, dtype=int)
            for stages in (1, 2):
                rows, given = population.interview(clusters, stages, rng)
                data = {name: own[rows] for name, own in population.columns[stages].items()}
                if design.multiple_hits and stages == 2:
                    given["hit"] = np.arange(len(rows)) // INTERVIEWS
                for question, (name, options) in QUESTIONS.items():
                    if "domain" in options:
                        options = options | {"domain": data[options["domain"]]}
                        if not options["domain"].any():  # nobody would ask
                            continue
                    notices.clear()
                    found = gp.estimate(result, data[name], ids=data["cluster"], **given, **options)
                    covers = found.ci[0] <= truths[stages, question] <= found.ci[1]
                    warned = any(cause in str(n.message) for n in notices for cause in CAUSES)
                    outcomes[stages, question].append((covers, covers or warned))
    return [Cell(setting, *key, *np.mean(own, axis=0)) for key, own in outcomes.items()]


def _range(cells: list[Cell]) -> str:
    shares = [cell.covered for cell in cells]
    return f"{np.mean(shares):.0%} ({min(shares):.0%})"


def coverage():
    """The coverage of 95% intervals over whole surveys, with default options."""
    with ProcessPoolExecutor() as pool:
        cells = [cell for own in pool.map(score, settings()) for cell in own]
    kinds = {
        **{
            value: [cell for cell in cells if value in cell.setting]
            for values in zip(*settings(), strict=True)
            for value in values
        },
        "one stage": [cell for cell in cells if cell.stages == 1],
        "two stages": [cell for cell in cells if cell.stages == 2],
    }
    table(
        ["mean (least) coverage", *QUESTIONS],
        (
            [kind, *(_range([c for c in own if c.question == question]) for question in QUESTIONS)]
            for kind, own in kinds.items()
        ),
    )
    short = [cell for cell in cells if cell.covered < FLOOR]
    silent = [cell for cell in short if cell.covered_or_warned < FLOOR]
    print(f"\nOf {len(cells)} cells, {len(short)} cover under 90%; {len(silent)} with no warning.")
    for question in QUESTIONS:
        if warned := [cell for cell in short if cell.question == question and cell not in silent]:
            least = min(cell.covered_or_warned for cell in warned)
            print(f"{question}: {len(warned)} cells, covered or warned in {least:.0%} or more.")
    table(
        ["design", "stages", "estimate", "covered", "covered or warned"],
        (
            [
                ", ".join(c.setting),
                c.stages,
                c.question,
                f"{c.covered:.1%}",
                f"{c.covered_or_warned:.1%}",
            ]
            for c in silent
        ),
    )
