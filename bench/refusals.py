"""What each reading of the refusals does to an estimate, on the high schools of R's `apipop`."""

from functools import cache

import numpy as np

import gpupps as gp
from bench.race import numbers_from_r, table
from bench.worlds import field

SCRIPT = """data(api, package = "survey")
own <- subset(apipop, stype == "H" & !is.na(enroll))
write.table(own[c("enroll", "meals", "api00")], row.names = FALSE, col.names = FALSE)"""
DESIGNS = {"systematic": "neighbour", "randomized-systematic": "rounds"}
# An earlier, independent trial: the bias of the mean score, and the total over the truth.
PUBLISHED = [
    ("systematic", "known", -11.5, 0.86),
    ("systematic", "nominal", -3.3, None),
    ("systematic", "random", 0.8, 1.004),
    ("randomized-systematic", "nominal", -20.0, None),
    ("randomized-systematic", "random", -1.1, 0.999),
]


@cache
def schools() -> np.ndarray:
    found = numbers_from_r(SCRIPT)
    return found[np.argsort(found[:, 1], kind="stable")]  # listed from rich to poor


def errors(method: str, reading: str, surveys: int) -> np.ndarray:
    """For each survey: the error of the pupils' mean score, and the total over the truth."""
    pupils, meals, score = schools().T
    richer, rng, found = meals < np.median(meals), np.random.default_rng(1), []
    design = gp.Design(
        pupils, n=76, method=method, substitution=gp.Substitution(rule=DESIGNS[method])
    )
    nominal = 76 * pupils / pupils.sum()
    for seed in range(surveys):
        sample = field(design, rng.random(len(pupils)) < np.where(richer, 0.45, 0.05), seed)
        units, pi = np.array(sample.ids, dtype=int), nominal
        if reading != "nominal":
            cells = richer if reading == "random" else None
            given = {"sample": sample, "refusers": reading, "cells": cells, "pairs": "none"}
            pi = gp.simulate(design, 10_000, seed=seed, **given).pi
        weights = pupils[units] / pi[units]
        mean = np.average(score[units], weights=weights) - np.average(score, weights=pupils)
        found.append((mean, weights @ score[units] / (pupils @ score)))
    return np.array(found)


def refusals():
    """The bias under each reading of the refusals, on real schools."""

    def row(method, reading):
        found = errors(method, reading, 300)
        (bias, total), se = found.mean(axis=0), found[:, 0].std() / len(found) ** 0.5
        return (
            f"`{method}`, `{DESIGNS[method]}`",
            reading,
            f"{bias:+.1f} ± {se:.1f}",
            f"{total:.3f}",
        )

    header = ["design", "weights", "bias of the mean", "total over the truth"]
    table(header, (row(*each[:2]) for each in PUBLISHED))
