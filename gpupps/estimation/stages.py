"""The stages of sampling inside each cluster."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpupps.estimation.variances import PAIRWISE, deltas, sample_joint, variance_of_total
from gpupps.model.errors import InputError
from gpupps.model.inclusion import Inclusion
from gpupps.model.values import (
    Flags,
    Floats,
    Ints,
    Labels,
    Numbers,
    as_numbers,
    as_texts,
    groups_of,
    locate,
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Stage:
    """A later stage of sampling, within each unit of the stage before.

    Give exactly one of `count`, `probability` and `inclusion`.

    Parameters
    ----------
    ids : an id for each row, optional
        The row's unit at this stage, such as its block. Left out, each row is a unit.
    count : a number for each row
        The units were a simple random sample of this many.
    probability : a number for each row
        The chance of the row's unit, given the stage before.
    inclusion : Inclusion, or a dict of them by the id of the stage before
        The probabilities of this stage's units, by `ids`.

    Examples
    --------
    >>> import gpupps as gp
    >>> homes = gp.Inclusion.from_arrays([0.5, 0.25], ids=["a", "b"])
    >>> puppies = gp.Stage(count=[30, 30, 10, 10])
    >>> gp.estimate(homes, [4] * 4, ids=list("aabb"), stages=[puppies], variance="wr").value
    400.0
    """

    ids: Labels | None = None
    count: float | Numbers | None = None
    probability: float | Numbers | None = None
    inclusion: Inclusion | Mapping[str, Inclusion] | Mapping[int, Inclusion] | None = None

    def __post_init__(self) -> None:
        if sum(each is not None for each in (self.count, self.probability, self.inclusion)) != 1:
            raise InputError("A stage needs exactly one of count, probability and inclusion.")
        if self.inclusion is not None and self.ids is None:
            raise InputError("A stage with an inclusion needs ids, to join the rows to it.")


class Subsample:
    """What was sampled inside one unit: its parts, each with a chance and a subsample."""

    def __init__(self, name: str, rows: Ints, stages: list[Stage], form: str) -> None:
        self.name, self.rows, self.parts = name, rows, list[Subsample]()
        if not stages:
            if len(rows) > 1:
                raise InputError(
                    f"The id {name!r} has {len(rows)} rows. For one row a person, describe each "
                    "later stage (stages, --stage); otherwise keep one row for each unit."
                )
            return
        stage = stages[0]
        groups = groups_of(np.asarray(stage.ids)[rows])
        self.parts = [
            Subsample(label, rows[own], stages[1:], form) for label, own in groups.items()
        ]
        self.form = "wr"
        self.delta: Floats | None = None
        if stage.inclusion is not None:
            self.from_inclusion(stage.inclusion, list(groups), form)
        elif stage.count is not None:
            total = self.same(np.asarray(stage.count)[rows], "count")
            if total < len(groups):
                raise InputError(
                    f"{name!r} has {len(groups)} sampled units, but a count of {total:g}. Correct "
                    "the count."
                )
            self.form, self.pi = (
                "brewer",
                np.full(len(groups), len(groups) / total),
            )  # M²(1 − m/M)s²/m
        else:
            self.pi = np.array(
                [
                    part.same(np.asarray(stage.probability)[part.rows], "probability")
                    for part in self.parts
                ]
            )

    def same(self, values: Floats, what: str) -> float:
        if np.ptp(values) > 1e-9 * values.max():
            raise InputError(
                f"The rows of {self.name!r} differ in their {what}. Give them all the same."
            )
        return float(values[0])

    def from_inclusion(self, given: Any, ids: list[str], form: str) -> None:
        inclusion = given.get(self.name) if isinstance(given, Mapping) else given
        if not isinstance(inclusion, Inclusion) or inclusion.expected_hits is not None:
            raise InputError(
                f"The later stage of {self.name!r} needs an Inclusion with single hits. Give one, "
                "or probabilities."
            )
        self.form, self.pi = (
            form,
            inclusion.pi[locate(inclusion.ids, ids, "id", "the stage's result")],
        )
        if not self.pi.all():
            raise InputError(
                f"{ids[self.pi.argmin()]!r} has the probability 0 in its stage. Check that "
                "stage's design."
            )
        if form == "syg" and inclusion.short_share:
            self.form = "ht"
        if form in PAIRWISE:
            self.delta = deltas(sample_joint(inclusion, ids))

    def weigh(self, weights: Floats, own: float) -> None:
        weights[self.rows] = own
        for at, part in enumerate(self.parts):
            part.weigh(weights, own / self.pi[at])

    def total(self, values: Floats, lonely: list[str]) -> tuple[Floats, Floats]:
        """Each column's estimated total and its variance. Notes units with one part of several."""
        if not self.parts:
            return values[self.rows[0]], np.zeros(values.shape[1])
        drawn = self.pi < 1
        if drawn.sum() == 1:
            lonely.append(self.name)
        totals, within = totals_of(self.parts, values, self.pi, drawn, self.form, lonely)
        return (totals / self.pi).sum(axis=1), within + variance_of_total(
            self.form, totals / self.pi, self.pi, drawn, self.delta
        )


def totals_of(
    parts: list[Subsample], values: Floats, pi: Floats, drawn: Flags, form: str, lonely: list[str]
) -> tuple[Floats, Floats]:
    """The parts' totals, a column each, and the Σ v_i/π_i that `form` does not include already."""
    totals, within = [], np.zeros(values.shape[1])
    for part, chance, sampled in zip(parts, pi, drawn, strict=True):
        included = form == "wr" and sampled
        total, variance = part.total(values, [] if included else lonely)
        totals.append(total)
        within += 0 if included else variance / chance
    return np.column_stack(totals), within


def checked_stages(stages: Any, rows: int) -> list[Stage]:
    stages = [stages] if isinstance(stages, Stage) else list(stages)
    checked = []
    for stage in stages:
        if not isinstance(stage, Stage):
            raise InputError("stages must be a list of Stage, as in [Stage(count=households)].")
        names = as_texts("A stage's ids", range(rows) if stage.ids is None else stage.ids, rows)
        given: dict[str, Any] = {"inclusion": stage.inclusion}
        if isinstance(stage.inclusion, Mapping):
            given["inclusion"] = dict(
                zip(
                    as_texts("A stage's keys", list(stage.inclusion)),
                    stage.inclusion.values(),
                    strict=True,
                )
            )
        for name, most in (("count", np.inf), ("probability", 1)):
            if (value := getattr(stage, name)) is not None:
                given[name] = as_numbers(
                    name, [value] * rows if np.isscalar(value) else value, rows
                )
                if (wrong := (given[name] <= 0) | (given[name] > most)).any():
                    raise InputError(
                        f"A stage's {name} is {given[name][wrong][0]:g}, at position "
                        f"{wrong.argmax()}. Correct it."
                    )
        checked.append(Stage(ids=np.array(names, dtype=object), **given))
    return checked
