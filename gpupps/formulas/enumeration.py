"""Every course that the fieldwork of a small stratum can take, with its probability."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from gpupps.methods import Pool, listed, module_of
from gpupps.model import limits
from gpupps.model.errors import InputError
from gpupps.model.outcomes import Distribution, gathered
from gpupps.model.values import Array
from gpupps.procedure.recipe import Rule, Stratum
from gpupps.procedure.weights import cap

MOST_STEPS = 3_000_000
Units = tuple[int, ...]  # sorted, and repeated for each hit


class State(NamedTuple):
    sample: Units = ()
    approached: frozenset[int] = frozenset()
    waiting: Units = ()  # drawn, and not yet asked
    declined: Units = ()  # refused, and not yet replaced
    reserves: frozenset[int] = frozenset()


Branches = Iterator[tuple[State, float]]


def out_of_reach(why: str) -> InputError:
    return InputError(
        f"exact cannot enumerate this design: {why}. Use simulate, with the estimator "
        "'conditional' where it applies."
    )


def _joined(*parts: Iterable[int]) -> Units:
    return tuple(sorted(unit for part in parts for unit in part))


def _without(units: Units, *gone: int) -> Units:
    return tuple(unit for unit in units if unit not in gone)


class Enumeration:
    def __init__(self, stratum: Stratum, rates: Array) -> None:
        self.stratum, self.rates = stratum, rates.tolist()
        self.states: dict[State, float] = {State(): 1.0}
        self.draws: dict[tuple[int, Units, int], Distribution] = {}
        self.steps = 0

    def final_samples(self) -> Distribution:
        stratum = self.stratum
        self.branch(self.initial)
        self.ask()
        if stratum.count or stratum.rule == Rule.REDRAW:
            self.rates = [0.0] * stratum.units
        self.substitute()
        if stratum.pools[1].wanted:
            self.branch(partial(self.drawn, 1))
            self.ask()
            self.substitute()
        return gathered((state.sample, chance) for state, chance in self.states.items())

    def branch(self, step: Callable[[State], Branches]) -> None:
        following: dict[State, float] = defaultdict(float)
        for state, chance in self.states.items():
            for after, share in step(state):
                self.steps += 1
                if self.steps > MOST_STEPS:
                    raise out_of_reach("it has too many outcomes")
                if share > 0:
                    following[after] += chance * share
        self.states = following

    def distribution(self, pool: Pool, approached: frozenset[int], wanted: int) -> Distribution:
        members = tuple(unit for unit in pool.members.tolist() if unit not in approached)
        key = (id(pool), members, wanted)
        if key not in self.draws:
            self.draws[key] = self.new_distribution(pool, np.isin(pool.members, members), wanted)
        return self.draws[key]

    def new_distribution(self, pool: Pool, open_: Array, wanted: int) -> Distribution:
        weights, taken, method = pool.weights * open_, [], module_of(self.stratum.method)
        if self.stratum.capping:
            (certain,), (weights,), (wanted,) = cap(weights[None], np.array([wanted]))
            taken = pool.members[certain].tolist()
        members, weights = pool.members[weights > 0], weights[weights > 0]
        if not (wanted and len(members)):
            return {_joined(taken): 1.0}
        if method is listed:
            found = listed.samples(pool)
        elif wanted >= len(members) and not self.stratum.multiple:
            found = {tuple(range(len(members))): 1.0}
        elif self.stratum.method == "function":
            raise out_of_reach("its method is a function")
        elif (
            self.stratum.method == "with_replacement"
            and math.comb(len(members) + wanted, wanted) > 10**5
        ):
            raise out_of_reach("it has too many outcomes")
        elif len(members) <= limits.ENUMERATED_UNITS or getattr(
            method, "enumerable", lambda *_: False
        )(len(members), int(wanted)):
            found = method.distribution(weights, int(wanted))
        else:
            raise out_of_reach(
                f"it draws from {len(members):,} units, and the limit is "
                f"{limits.ENUMERATED_UNITS} a stratum"
            )
        self.steps += 20 * len(found)
        return {
            _joined(taken, members[list(sample)].tolist()): chance
            for sample, chance in found.items()
        }

    def initial(self, state: State) -> Branches:
        stratum, pool = self.stratum, self.stratum.pools[0]
        splits = math.comb(stratum.n + stratum.reserves, stratum.reserves) * math.comb(
            stratum.n, stratum.count
        )
        for drawn, chance in self.distribution(pool, frozenset(), pool.wanted).items():
            drawn = _joined(drawn, stratum.certain.tolist())
            for reserves in combinations(drawn, stratum.reserves):
                asked = _without(drawn, *reserves)
                for refusers in combinations(asked, stratum.count):
                    after = State(
                        (),
                        frozenset(refusers),
                        _without(asked, *refusers),
                        refusers,
                        frozenset(reserves),
                    )
                    yield after, chance / splits

    def drawn(self, number: int, state: State) -> Branches:
        pool = self.stratum.pools[number]
        claimed = [unit for unit in state.declined if unit in pool.claimants]
        for units, chance in self.distribution(
            pool, state.approached, pool.wanted + len(claimed)
        ).items():
            yield (
                state._replace(
                    waiting=_joined(state.waiting, units),
                    declined=_without(state.declined, *claimed),
                ),
                chance,
            )

    def ask(self) -> None:
        while any(state.waiting for state in self.states):
            self.branch(self.answer)

    def answer(self, state: State) -> Branches:
        if not state.waiting:
            yield state, 1.0
            return
        unit = state.waiting[0]
        hits, rest = state.waiting[: state.waiting.count(unit)], _without(state.waiting, unit)
        asked = state._replace(
            approached=state.approached | {unit}, waiting=rest, reserves=state.reserves - {unit}
        )
        yield asked._replace(sample=_joined(state.sample, hits)), 1 - self.rates[unit]
        yield asked._replace(declined=_joined(state.declined, hits)), self.rates[unit]

    def substitute(self) -> None:
        stratum = self.stratum
        for _ in range(stratum.max_rounds):
            if any(state.declined for state in self.states):
                for number in range(2, len(stratum.pools)):
                    self.branch(partial(self.drawn, number))
                self.ask()
        for unit, *others in stratum.table.tolist():
            for other in (other for other in others if other >= 0):
                self.branch(partial(self.neighbour, unit, other))
        for _ in range(stratum.reserves):
            self.branch(self.reserve)
        self.branch(lambda state: iter([(state._replace(declined=()), 1.0)]))

    def neighbour(self, unit: int, other: int, state: State) -> Branches:
        if unit not in state.declined or other in state.approached:
            yield state, 1.0
            return
        asked, hits = (
            state._replace(approached=state.approached | {other}),
            [other] * state.declined.count(unit),
        )
        yield (
            asked._replace(
                sample=_joined(state.sample, hits), declined=_without(state.declined, unit)
            ),
            1 - self.rates[other],
        )
        yield asked, self.rates[other]

    def reserve(self, state: State) -> Branches:
        """The reserves are in random order, so any of those left is next."""
        if not (state.declined and state.reserves):
            yield state, 1.0
            return
        for unit in state.reserves:
            asked = state._replace(
                approached=state.approached | {unit}, reserves=state.reserves - {unit}
            )
            agreed = asked._replace(
                sample=_joined(state.sample, [unit]), declined=state.declined[1:]
            )
            yield agreed, (1 - self.rates[unit]) / len(state.reserves)
            yield asked, self.rates[unit] / len(state.reserves)
