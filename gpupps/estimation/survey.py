"""Rows of data, joined by id to the design that drew them."""

import numpy as np

from gpupps.estimation.stages import Stage, Subsample, totals_of
from gpupps.estimation.variances import PAIRWISE, deltas, sample_joint, variance_of_total
from gpupps.model.design import terms_of
from gpupps.model.errors import InputError, counted, listed, warn
from gpupps.model.inclusion import Inclusion, hits_of, hits_se_of, size_varies
from gpupps.model.values import Floats, groups_of, locate


class Survey:
    """The sampled clusters. With multiple hits, each hit is one."""

    def __init__(
        self,
        inclusion: Inclusion,
        ids: list[str],
        hit: list[str] | None,
        stages: list[Stage],
        form: str,
        adjust: bool,
    ) -> None:
        self.inclusion, self.multiple = inclusion, inclusion.expected_hits is not None
        self.form = self.checked_form(form)
        if hit is not None and not self.multiple:
            raise InputError("hit tells repeated hits apart, but this design has none. Drop it.")
        labels = hit or (
            map(str, range(len(ids))) if self.multiple and not stages else [""] * len(ids)
        )
        groups = groups_of(f"{name}\0{label}" for name, label in zip(ids, labels, strict=True))
        self.names = [ids[rows[0]] for rows in groups.values()]
        self.units = locate(inclusion.ids, self.names, "id in the data", "the result")
        self.pi = hits_of(inclusion)[self.units]
        if not self.pi.all():
            raise InputError(
                f"{listed(inclusion.ids[self.units[self.pi == 0]])} has the probability 0: it is a "
                "refuser, has size 0 or never came up. Take it out of the data, or check "
                "the design."
            )
        self.drawn = (self.pi < 1) | self.multiple
        self.clusters = [
            Subsample(name, rows, stages, self.form)
            for name, rows in zip(self.names, groups.values(), strict=True)
        ]
        frame = inclusion.design.frame if inclusion.design else None
        self.strata = groups_of(
            [""] * len(groups)
            if frame is None or frame.strata is None
            else frame.strata[self.units]
        )
        self.check_sizes()
        self.joint = (
            sample_joint(inclusion, self.names)
            if self.form in PAIRWISE and self.drawn.sum() > 1
            else None
        )
        self.sizes = self.ratio_sizes() if adjust else None
        self.factors = self.ratio_factors()
        self.weights = np.zeros(len(ids))
        for cluster, own in zip(self.clusters, self.factors / self.pi, strict=True):
            cluster.weigh(self.weights, own)

    def checked_form(self, form: str) -> str:
        short, varies = self.inclusion.short_share, size_varies(self.inclusion)
        if self.multiple and form != "wr":
            warn("Units can be hit more than once, so the variance is Hansen and Hurwitz's ('wr').")
            return "wr"
        if form == "syg" and short:
            message = (
                f"'syg' needs a fixed sample size, but {short:.3%} of samples end short. Use the "
                "variance 'ht'."
            )
            if varies:
                raise InputError(message)
            warn(message)
        elif form != "ht" and varies:
            warn(f"The sample size varies, which {form!r} leaves out of the variance. Use 'ht'.")
        return form

    def check_sizes(self) -> None:
        design = self.inclusion.design
        for name in terms_of(design).groups if design else ():
            assert design is not None
            planned = (
                terms_of(design).n[name] and terms_of(design).n[name] + design.substitution.top_up
            )
            found, where = (
                len(self.strata.get(name, ())),
                f" in the stratum {name!r}" if name else "",
            )
            have = (
                f"The data have {counted(found, 'hit' if self.multiple else 'unit')}{where}, and "
                f"the design draws {planned}."
            )
            if found > planned:
                raise InputError(f"{have} Keep only the sampled units.")
            if found < planned and not self.inclusion.short_share:
                if self.multiple:
                    raise InputError(
                        f"{have} Give a row for each hit, or name each row's hit (hit, --hit)."
                    )
                warn(
                    f"{have} Totals are too small by what is missing; for a subgroup, keep all "
                    "rows and use by."
                )

    def ratio_sizes(self) -> Floats:
        if self.inclusion.design is None:
            raise InputError(
                "The ratio adjustment needs the frame's sizes, which given probabilities lack. "
                "Drop adjust."
            )
        return np.asarray(self.inclusion.design.frame.sizes[self.units])

    def ratio_factors(self) -> Floats:
        factors, design = np.ones(len(self.units)), self.inclusion.design
        if self.sizes is not None and design:
            for name, own in self.strata.items():
                factors[own] = design.frame.sizes[terms_of(design).groups[name]].sum() / np.sum(
                    self.sizes[own] / self.pi[own]
                )
        return factors

    @property
    def degrees(self) -> int:
        return len(self.units) - len(self.strata)

    def variances(self, values: Floats) -> tuple[Floats, Floats]:
        """For each column's total: its variance, and the standard error that simulation adds."""
        values, lonely, single = values.copy(), list[str](), []
        for cluster, factor in zip(self.clusters, self.factors, strict=True):
            values[cluster.rows] *= factor
        totals, variance = totals_of(self.clusters, values, self.pi, self.drawn, self.form, lonely)
        expanded = totals / self.pi
        for name, own in self.strata.items():
            if self.sizes is not None:  # residuals from the stratum's ratio to size
                size = self.sizes[own] / self.pi[own]
                expanded[:, own] -= np.outer(expanded[:, own].sum(axis=1), size / size.sum())
            delta = None if self.joint is None else deltas(self.joint[np.ix_(own, own)])
            variance += variance_of_total(
                self.form, expanded[:, own], self.pi[own], self.drawn[own], delta
            )
            if self.drawn[own].sum() == 1:
                single.append(name or "the sample")
        if single:
            warn(
                f"The variance cannot be estimated, and is not 0: {listed(single)} has only one "
                "unit that is not a certainty. Join that stratum to another."
            )
        if lonely:
            warn(
                f"The variance cannot be estimated: {listed(lonely)} has one sampled row of "
                "several. Use the variance 'wr'."
            )
        self.caution_on_pairs()
        return variance, self.noise(expanded / self.pi)

    def caution_on_pairs(self) -> None:
        result = self.inclusion
        if self.joint is None or result.joint is None or result.joint_se is None:
            return
        drawable = result.joint.diagonal() > 0
        if ((result.joint == 0) & (result.joint_se == 0) & drawable & drawable[:, None]).any():
            warn(
                "Some pairs of this design can never be drawn together, so this variance is biased."
            )
        rows = locate(result.pair_ids, self.names, "id")
        if (worst := np.nanmax(result.joint_se[np.ix_(rows, rows)] / self.joint)) > 0.1:
            warn(
                f"A sampled pair has a relative standard error of {worst:.0%}, so the variance is "
                "noisy. Use the estimator 'conditional'."
            )

    def noise(self, slopes: Floats) -> Floats:
        """From the slope of a total in each π. Unless their covariances are known, a bound."""
        result = self.inclusion
        errors = hits_se_of(result)[self.units]
        if result.source != "counts" or self.joint is None or not result.replicates:
            return np.asarray(np.abs(slopes) @ errors)
        covariance = (self.joint - np.outer(self.pi, self.pi)) / result.replicates
        return np.asarray(
            np.sqrt(np.maximum(np.einsum("ci,ij,cj->c", slopes, covariance, slopes), 0))
        )
