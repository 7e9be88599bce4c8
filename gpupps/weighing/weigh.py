"""One call from a design and its sample to the weights."""

import numbers
import time
import warnings
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from gpupps.backends import open_engine
from gpupps.estimation.basis import Basis, typical_noise
from gpupps.formulas.assembly import assemble
from gpupps.methods.stream import checked_seed
from gpupps.model import limits
from gpupps.model.design import Design, require_design, terms_of
from gpupps.model.errors import GpuppsWarning, InputError, warn
from gpupps.model.inclusion import Inclusion, Weighing, hits_of, hits_se_of
from gpupps.model.sample import Sample
from gpupps.model.values import Floats, Ints, Labels, fraction, locate
from gpupps.samples.request import Request, resolve
from gpupps.samples.response import conventional_weights
from gpupps.simulation.progress import Progress, counting_down
from gpupps.simulation.sizes import MOST_REPLICATES, needs_covariance, with_covariance
from gpupps.weighing.routes import Job
from gpupps.weighing.schedule import Task, run

ROUGH = 0.005  # precision enough for the other reading, which is only for comparison


def weigh(
    design: Design,
    sample: Sample,
    *,
    refusers: str = "random",
    cells: Labels | str | None = None,
    precision: float = 1e-3,
    seed: int | None = None,
    minutes: float = 2,
    progress: Progress = False,
) -> Inclusion:
    """Find a sample's weights and joint probabilities, by the quickest route in each stratum.

    Parameters
    ----------
    design : Design
    sample : Sample
        The final sample, with its refusals marked.
    refusers : {"random", "known"}
        "random": every unit refuses at the rate seen in its cell, or the design's `rate`. "known":
        the refusers met always refuse, and all others agree.
    cells : a label for each unit, or the name of a column of the frame's file
        For "random" and the conventional weights; left out, the strata.
    precision : float
        The relative standard error allowed in each sampled unit's weight, and in each of their
        pairs where a pairwise variance can be used.
    seed : int, optional
        It fixes the result whenever the precision is reached. Left out, one is drawn and recorded.
    minutes : float
        Stop then with the best values so far, and a notice.
    progress : bool or function
        Show a bar on standard error, or call ``progress(done, total)`` with milliseconds.

    Returns
    -------
    Inclusion
        Its `weighing` says how it was made, and has the weights for comparison.

    Examples
    --------
    >>> import gpupps as gp
    >>> design = gp.Design([1, 2, 3, 4], n=2)
    >>> result = gp.weigh(design, gp.Sample([1, 2], refused=[3]), refusers="known")
    >>> result.weights.round(2).tolist(), result.weighing.routes
    ([2.37, 1.36, 1.19, nan], {'': 'enumeration'})
    """
    require_design(design)
    if not isinstance(sample, Sample) or not sample.ids:
        raise InputError("weigh needs the final sample, with a unit that took part. Give it.")
    if not (isinstance(minutes, numbers.Real) and float(minutes) > 0):
        raise InputError(f"minutes must be a number above 0, not {minutes!r}.")
    deadline, goal = time.monotonic() + 60 * minutes, fraction("precision", precision)
    seed, sampled = checked_seed(seed), locate(design.frame.ids, sample.ids, "sample unit")
    refusers, request = _request(design, sample, refusers, cells)
    jobs = [Job(request.design, sampled, request.pairs, goal, seed)]
    if other := _other_reading(design, sample, refusers, cells):
        jobs.append(Job(other, sampled, sampled[:0], max(goal, ROUGH), seed))
    # The matrices are small, and idle BLAS threads would spin on the cores that batches need.
    with counting_down(progress) as report, threadpool_limits(1, "blas"):
        tasks = run(jobs, deadline, report)
    result, *others = map(_assembled, jobs, tasks)
    alternative = np.full(len(result.ids), np.nan)
    if others or not sample.refused:
        alternative[sampled] = (others or [result])[0].weights[sampled]
    weighing = Weighing(
        seed=seed,
        refusers=refusers,
        precision=goal,
        worst=max(task.best.worst for task in tasks[0]),
        reached=all(task.best.reached for own in tasks for task in own),
        routes=dict(zip(terms_of(design).groups, (t.best.route for t in tasks[0]), strict=True)),
        conventional=conventional_weights(design, sample, cells),
        other=alternative,
    )
    result = request.finished(replace(result, weighing=weighing))
    if needs_covariance(result) and jobs[0].recipe.compiled:
        recipe = jobs[0].repeated
        engine = open_engine("auto", recipe, seed, None, 1)
        result = with_covariance(result, request.design, recipe, engine, range(MOST_REPLICATES))
    if not weighing.reached:
        notice = _short_of_time(result, sampled, tasks)
        result = replace(result, warnings=(*result.warnings, notice))
    warn(*result.warnings)
    return result


def _request(
    design: Design, sample: Sample, refusers: str, cells: Labels | str | None
) -> tuple[str, Request]:
    terms, notices = terms_of(design), []
    untuned = design.substitution.rate is None and not design.substitution.count
    if refusers == "random" and terms.rule.tunes and untuned and sample.refused:
        refusers = "known"
        notices.append("The rule was tuned to the refusers met, so they are read as known.")
    paired = not (
        terms.method.ordered or terms.multiple or len(sample.ids) > limits.AUTO_PAIR_UNITS
    )
    request = resolve(
        design,
        sample,
        "auto" if paired else "none",
        refusers,
        None if refusers == "known" else cells,
    )
    if request.unfinished:
        raise InputError(request.unfinished)
    return refusers, request._replace(notices=(*notices, *request.notices))


def _other_reading(
    design: Design, sample: Sample, refusers: str, cells: Labels | str | None
) -> Design | None:
    """None if there are no refusals to read, or the design allows only one reading."""
    reading = ("known", None) if refusers == "random" else ("random", cells)
    try:
        with warnings.catch_warnings(action="ignore", category=GpuppsWarning):
            return resolve(design, sample, "none", *reading).design if sample.refused else None
    except InputError:
        return None


def _assembled(job: Job, tasks: list[Task]) -> Inclusion:
    return assemble(job.design, job.recipe, job.pairs, [t.best.part for t in tasks], "weighed")


def _short_of_time(result: Inclusion, sampled: Ints, tasks: list[list[Task]]) -> str:
    assert result.weighing is not None
    goal, hits = result.weighing.precision, hits_of(result)[sampled]
    left = sum(task.left for own in tasks for task in own) / 60
    cure = f"It would take about {left:,.0f} more minutes" if 1 < left < 1e5 else ""
    cure = f"{cure or 'It would take more minutes'} (--minutes)."
    if not hits.all():
        return f"Time ran out before each sampled unit came up, so some have no weight. {cure}"
    errors: Floats = hits_se_of(result)[sampled] / hits
    if result.weighing.worst <= goal:
        return f"Time ran out before the errors were confirmed, or the other reading found. {cure}"
    return (
        f"Time ran out before the precision {goal:g}: the worst relative error is "
        f"{errors.max():.2g} for a weight{_of_pairs(result)}. That moves a total by at most about "
        f"{100 * errors.mean():.2g}%. {_effect_on_variance(result, errors)} {cure}"
    )


def _of_pairs(result: Inclusion) -> str:
    assert result.weighing is not None
    if len(result.pair_ids) < 2:
        return ""
    worst = result.weighing.worst
    return (
        f", and {worst:.2g} with the pairs"
        if np.isfinite(worst)
        else ", and some pairs never came up"
    )


def _effect_on_variance(result: Inclusion, errors: Floats) -> str:
    basis = Basis(result)
    choice = basis.usual_choice()
    if choice.form == "syg":
        return (
            f"It moves a standard error by about {50 * typical_noise(basis.usual_blocks()):.2g}%."
        )
    return (
        f"A standard error moves by about {100 * errors.mean():.2g}%, and comes from the form "
        f"{choice.form!r}, since {choice.reason}."
    )
