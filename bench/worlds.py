"""Made-up populations, and the ways in which their fieldwork goes wrong."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

import gpupps as gp
from gpupps.model.catalog import RULES
from gpupps.model.sample import entries_of, sample_of

INTERVIEWS, CAPITAL_INTERVIEWS = 8, 100
METHODS = {
    "randomized-systematic": {},
    "systematic": {"method": "systematic"},
    "sampford": {"method": "sampford"},
    "multiple hits": {"method": "systematic", "multiple_hits": True},
}
PLAIN, STRATA, LARGE = "plain", "strata and certainty units", "600 clusters"
CAPITAL, GIANT = "a certain capital", "a giant that may refuse"
KNOWN, GIVEN = "known refusers", "a given rate"
# In these, each survey takes its rates from its own sample.
ESTIMATED, BY_CELL, INELIGIBLE = "an estimated rate", "rates by cell", "ineligible units"
SAMPLE_SIZES = {PLAIN: 24, STRATA: 9, LARGE: 60, CAPITAL: 5, GIANT: 24}
DOMINANT = 70  # the place of the capital or the giant, which has 30% of the size


class Setting(NamedTuple):
    method: str
    rule: str
    refusal: str
    frame: str


def field(design: gp.Design, refuses: np.ndarray, seed: int) -> gp.Sample:
    """Draw a sample, and go on until no answer calls for a substitute."""
    sample = gp.draw(design, seed=seed)
    while refusers := [name for name in sample.ids if refuses[int(name)]]:
        sample = gp.substitute(design, sample.refuse(refusers), seed=seed)
        if not RULES[design.substitution.rule].substitutes_refuse:
            break
    return sample


def marked_ineligible(sample: gp.Sample, ids) -> gp.Sample:
    return sample_of(
        replace(entry, status="ineligible") if entry.is_live and entry.id in ids else entry
        for entry in entries_of(sample)
    )


class World:
    """Clusters in a list along which incomes rise, and the people in them."""

    def __init__(self, setting: Setting) -> None:
        rng, kind = np.random.default_rng(1), setting.frame
        self.setting, self.count = setting, 600 if kind == LARGE else 150
        count = self.count
        self.sizes = np.round(rng.lognormal(4.5, 0.5, count)).astype(int) + INTERVIEWS
        self.interviews = np.full(count, INTERVIEWS)
        if kind == STRATA:
            self.sizes[10::25] *= 15
        if kind in (CAPITAL, GIANT):
            self.sizes[DOMINANT] = self.sizes.sum() * 3 // 7
            self.interviews[DOMINANT] = CAPITAL_INTERVIEWS
        self.starts = np.cumsum(self.sizes) - self.sizes
        self.columns = self._columns(rng)
        self.refusers = np.setdiff1d(rng.choice(count, 22, replace=False), [DOMINANT])
        self.cells = np.arange(count) >= count // 2
        self.rates = {
            KNOWN: np.isin(np.arange(count), self.refusers) * 1.0,
            BY_CELL: np.where(self.cells, 0.45, 0.15),
            INELIGIBLE: np.full(count, 0.3),
        }.get(setting.refusal, np.full(count, 0.2))
        if kind == CAPITAL:
            self.rates[DOMINANT] = 0
        self.eligible = rng.permutation(count) >= count // 5 * (setting.refusal == INELIGIBLE)
        self.design = self._design()

    def _columns(self, rng) -> dict[int, dict]:
        """The data by the number of stages: a row for each cluster, or for each person."""
        count, owner = self.count, np.repeat(np.arange(self.count), self.sizes)
        level = np.linspace(80, 120, count) * rng.lognormal(0, 0.2, count)
        if self.setting.frame in (CAPITAL, GIANT):
            level[DOMINANT] = 125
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
        # A lopsided domain touches many clusters, but a few of them hold most of its weight.
        other = np.random.default_rng(3)
        density = np.where(other.random(count) < 0.1, 0.9, 0.05)
        people["lopsided"] = other.random(len(owner)) < density[owner]
        people["lopsided income"] = people["income"] * people["lopsided"]
        for name in ("lopsided", "lopsided income"):
            clusters[name] = np.bincount(owner, people[name])
        # Many a sample has none of the smallest clusters, and then nothing shows that they exist.
        low, high = np.quantile(self.sizes, [0.1, 0.8])
        clusters["extreme"] = (self.sizes < low) | (self.sizes > high)
        people["extreme"] = clusters["extreme"][owner]
        return {1: clusters, 2: people}

    def _design(self) -> gp.Design:
        setting, n = self.setting, SAMPLE_SIZES[self.setting.frame]
        strata = np.arange(self.count) // 50 if setting.frame == STRATA else None
        told = {KNOWN: {"refused": self.refusers}, GIVEN: {"rate": self.rates}}
        rule = gp.Substitution(
            rule=setting.rule,
            reserves=n // 3 * (setting.rule == "reserve"),
            **told.get(setting.refusal, {}),
        )
        frame = gp.Frame(self.sizes, strata=strata)
        return gp.Design(frame, n, substitution=rule, **METHODS[setting.method])

    def sample(self, seed: int, rng) -> gp.Sample:
        sample = field(self.design, self.eligible & (rng.random(self.count) < self.rates), seed)
        return marked_ineligible(sample, set(map(str, np.flatnonzero(~self.eligible))))

    def interview(self, clusters: np.ndarray, stages: int, rng) -> tuple[dict, dict]:
        """The data of these clusters, and the arguments that say how its rows were drawn."""
        rows, given = clusters, {}
        if stages == 2:
            # A cluster that can be hit several times has the same take for each hit.
            takes = np.minimum(self.interviews, INTERVIEWS if self.design.multiple_hits else 999)
            rows = np.concatenate(
                [self.starts[c] + rng.choice(self.sizes[c], takes[c], False) for c in clusters]
            )
            given["stages"] = [gp.Stage(count="size")]
            if self.design.multiple_hits:
                given["hit"] = np.arange(len(rows)) // INTERVIEWS
        return {name: own[rows] for name, own in self.columns[stages].items()}, given
