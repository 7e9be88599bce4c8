"""Turn a design into the recipe that back ends repeat."""

from dataclasses import replace

import numpy as np

from gpupps.methods import Pool, listed, module_of, nothing
from gpupps.model import limits
from gpupps.model.design import Design, terms_of
from gpupps.model.errors import InputError
from gpupps.model.sample_plan import SamplePlan
from gpupps.model.values import Array, groups_of, locate
from gpupps.procedure.recipe import Recipe, Rule, Stratum
from gpupps.procedure.revision import revise
from gpupps.procedure.rules.self_weighting import tune
from gpupps.procedure.weights import certain_and_weights, whole_weights


def prepare(
    design: Design, pairs: Array | None = None, *, conditional: bool = False, fine: bool = False
) -> Recipe:
    """The recipe of a design, with `pairs` as positions in the frame.

    With `fine`, sizes are rounded as little as possible, for formulas rather than draws.
    """
    paired = np.zeros(len(design.frame), dtype=bool)
    paired[nothing() if pairs is None else pairs] = True
    strata: list[Stratum] = []
    tally = slot = 0
    for number, (name, units) in enumerate(terms_of(design).groups.items()):
        builder = _Builder(design, name, fine)
        stratum = builder.stratum(number, np.flatnonzero(paired[units]), conditional)
        strata.append(replace(stratum, tally=tally, slot=slot))
        tally, slot = tally + stratum.tally_size, slot + stratum.target
    return Recipe(tuple(strata), terms_of(design).method.compiled)


class _Builder:
    """The parts of one stratum."""

    def __init__(self, design: Design, name: str, fine: bool) -> None:
        self.design, self.name, self.fine = design, name, fine
        self.frame_units = terms_of(design).groups[name]
        self.sizes, self.rates = (
            design.frame.sizes[self.frame_units],
            terms_of(design).rates[self.frame_units],
        )
        self.n = terms_of(design).n[name]
        rule = design.substitution
        self.count: int = (rule.count or 0) if self.n else 0
        self.reserves: int = rule.reserves if self.n else 0
        self.top_up: int = rule.top_up if self.n else 0
        self.rule = Rule["REDRAW" if rule.rule == "self-weighting" else rule.rule.upper()]
        self.may_refuse = (self.sizes > 0) & ((self.rates > 0) | (self.count > 0)) & (self.n > 0)
        self.pair_units = nothing()

    def stratum(self, number: int, pair_units: Array, conditional: bool) -> Stratum:
        design, rates = self.design, self.rates
        if conditional:
            self.pair_units = pair_units
        certain, weights = self.initial_weights()
        most = self.n if terms_of(design).multiple else min(self.n, int(self.may_refuse.sum()))
        rounds = design.substitution.max_rounds or len(rates)
        stratum = Stratum(
            number=number,
            units=len(rates),
            n=self.n,
            rule=self.rule,
            count=self.count,
            reserves=self.reserves,
            max_rounds={Rule.REDRAW: 1, Rule.ROUNDS: rounds}.get(self.rule, 0),
            most=max(self.count or most, self.top_up),
            multiple=terms_of(design).multiple,
            capping=terms_of(design).method.proportional and not terms_of(design).multiple,
            conditional=conditional,
            substitutes_refuse=self.rule != Rule.REDRAW,
            smallest=0,
            tally=0,
            slot=0,
            certain=np.flatnonzero(certain),
            known=np.flatnonzero(rates == 1),
            thresholds=np.rint(rates * 2**32).astype(np.int64) if (rates % 1).any() else nothing(),
            table=self.neighbours(),
            pair_units=pair_units,
            survival=np.append(1 - rates[self.pair_units], self.pair_survival()),
            pools=(self.initial_pool(certain, weights),),
            method=terms_of(design).method.code,
            rule_code=design.substitution.rule.replace("-", "_"),
        )
        if self.reserves and self.top_up and certain.any():
            weights = self.weights_with_certain()
        stratum = self.with_later_pools(stratum, weights)
        if design.substitution.rule == "self-weighting" and self.may_refuse.any():
            stratum = self.with_later_pools(stratum, tune(stratum, self.sizes, rates))
        return stratum

    def pair_survival(self) -> float:
        """The chance that two given units of the sample both escape a fixed count of refusals."""
        kept = self.n - self.count
        return kept * max(kept - 1, 0) / max(self.n * (self.n - 1), 1) if self.count else 1.0

    def initial_weights(self) -> tuple[Array, Array]:
        design, drawn = self.design, self.n + self.reserves
        if terms_of(design).method.certainty and not terms_of(design).multiple:
            certain, weights = certain_and_weights(self.sizes, drawn, fine=self.fine)
        else:
            certain = np.zeros(len(self.sizes), dtype=bool)
            most = drawn + self.top_up
            weights = whole_weights(
                self.sizes, most, multiple=terms_of(design).multiple, fine=self.fine
            )
        left = drawn - int(certain.sum())
        if hasattr(module_of(terms_of(design).method.code), "table"):
            cells = int(np.count_nonzero(weights)) * max(left, self.top_up)
            if cells > limits.TABLE_CELLS:
                raise InputError(
                    f"{terms_of(design).method_name!r} needs N·n = {cells:,} table cells, and the "
                    f"limit is {limits.TABLE_CELLS:,}. Stratify, or use "
                    "'randomized-systematic'."
                )
        if left and (design.revise or terms_of(design).method.revise == "always"):
            revised = revise(terms_of(design).method.code, weights.astype(np.float64), left)
            weights = whole_weights(revised, drawn, fine=self.fine)
        return certain, weights

    def weights_with_certain(self) -> Array:
        """A certainty unit can end as an unused reserve, and so be open to the top-up."""
        if not terms_of(self.design).method.proportional:
            raise InputError(
                "A certainty unit has no revised size for a top-up to use once it is a reserve. "
                "Drop top_up, or use 'sampford'."
            )
        return whole_weights(self.sizes, self.n, fine=self.fine)

    def pool(self, weights: Array, members: Array, wanted: int = 0) -> Pool:
        members = members[weights[members] > 0]
        if self.design.order is not None:
            members = members[np.argsort(self.design.order[self.frame_units[members]])]
        own, paired = weights[members], nothing()
        if len(self.pair_units):
            index = np.full(len(weights), -1)
            index[members] = np.arange(len(members))
            paired = index[self.pair_units]
        function = self.design.method if callable(self.design.method) else None
        return Pool(
            wanted=wanted,
            total=int(own.sum()),
            members=members,
            weights=own,
            paired=paired,
            sizes=self.sizes[members] if function else nothing(),
            function=function,
        )

    def initial_pool(self, certain: Array, weights: Array) -> Pool:
        wanted = self.n + self.reserves - int(certain.sum())
        pool = self.pool(weights, np.arange(len(weights)), wanted)
        method = module_of(terms_of(self.design).method.code)
        if isinstance(self.design.method, SamplePlan):
            members = self.frame_units[pool.members]
            return replace(pool, table=listed.listing(self.design, self.name, members))
        if wanted and hasattr(method, "table"):
            return replace(pool, table=method.table(pool.weights[None], np.array([wanted])))
        return pool

    def regions(self) -> list[tuple[Array, Array]]:
        """For each region, its units and the refusers that draw on it."""
        rule = self.design.substitution
        if rule.region is None:
            return [(np.arange(len(self.sizes)), np.flatnonzero(self.may_refuse))]
        sources = rule.region.copy()
        named = rule.draw_from or {}
        sources[locate(self.design.frame.ids, named, "unit")] = list(named.values())
        claims = groups_of(sources[self.frame_units])
        return [
            (units, (claimants := claims.get(label, nothing()))[self.may_refuse[claimants]])
            for label, units in groups_of(rule.region[self.frame_units]).items()
        ]

    def with_later_pools(self, stratum: Stratum, weights: Array) -> Stratum:
        if self.rule == Rule.REDRAW:
            weights = np.where(self.rates == 1, 0, weights)
        top_up = self.pool(weights, np.arange(len(weights) if self.top_up else 0), self.top_up)
        pools, base = [top_up], 0
        for units, claimants in self.regions() if stratum.max_rounds else []:
            if len(claimants):
                pools.append(replace(self.pool(weights, units), base=base, claimants=claimants))
            base += len(units) + stratum.multiple * (self.n + self.top_up)
        if base >= 2**24:
            raise InputError("Regions times hits must stay under 16 million. Use fewer regions.")
        pools = [replace(pool, by_size=np.argsort(-pool.weights, kind="stable")) for pool in pools]
        smallest = int(weights[weights > 0].min()) if weights.any() else 1
        return replace(stratum, pools=(stratum.pools[0], *pools), smallest=smallest)

    def neighbours(self) -> Array:
        rows = [np.zeros((0, 3), dtype=np.int64)]
        for units, claimants in self.regions() if self.rule == Rule.NEIGHBOUR else []:
            padded = np.concatenate([[-1], np.where(self.sizes[units] > 0, units, -1), [-1]])
            after = padded[np.searchsorted(units, claimants, side="right") + 1]
            before = padded[np.searchsorted(units, claimants, side="left")]
            rows.append(np.column_stack([claimants, after, before]))
        table = np.concatenate(rows)
        return table[np.argsort(table[:, 0])]
