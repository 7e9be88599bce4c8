"""Repeat the whole procedure, and count."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from gpupps.backends import BACKENDS, Engine, open_engine
from gpupps.files.checkpoints import State, checkpoint_of_stage, resume
from gpupps.files.designs import fingerprint
from gpupps.methods.stream import checked_seed
from gpupps.model import limits
from gpupps.model.catalog import ESTIMATORS
from gpupps.model.design import Design
from gpupps.model.errors import InputError, require_choice
from gpupps.model.inclusion import Inclusion, origin_of
from gpupps.model.notices import Notice, give, noticed, warn, with_notices
from gpupps.model.origin import Run
from gpupps.model.sample import Sample
from gpupps.model.spelling import option
from gpupps.model.stages import AnyDesign, StagedDesign
from gpupps.model.values import Ints, Labels, fraction, whole
from gpupps.procedure.estimators import estimator_of
from gpupps.procedure.prepare import prepare
from gpupps.procedure.recipe import Recipe
from gpupps.samples.resolving import Pairs, resolve
from gpupps.samples.stage_by_stage import OneStage, stage_by_stage
from gpupps.simulation.cluster import ClusterEngine
from gpupps.simulation.progress import Progress, reporting
from gpupps.simulation.runner import Runner, looks
from gpupps.simulation.second_pass import (
    local_opener,
    needs_covariance,
    replicates_for_covariance,
    with_covariance,
)
from gpupps.simulation.sharing import Advice, counts_for
from gpupps.simulation.summary import summarise, worst_error

if TYPE_CHECKING:
    from distributed import Client


@noticed
def simulate(
    design: AnyDesign,
    replicates: int | float = 1_000_000,
    *,
    seed: int | None = None,
    backend: str = "auto",
    sample: Sample | None = None,
    refusers: str = "known",
    cells: Labels | str | None = None,
    pairs: Pairs = "auto",
    estimator: str = "counts",
    block: int | None = None,
    precision: float | None = None,
    threads: int | None = None,
    start: int = 0,
    checkpoint: str | os.PathLike[str] | None = None,
    executor: "Client | None" = None,
    progress: Progress = False,
) -> Inclusion:
    """Estimate inclusion probabilities by repeating the design (Thompson and Wu 2008).

    A seed gives the same tallies on every back end, thread count and cluster.

    Parameters
    ----------
    design : Design or StagedDesign
        Each later stage is repeated as often, in the sample's parents or else in all listed ones.
    replicates : int
        How many times to repeat it; with `precision`, the most.
    seed : int, optional
        Left out, one is drawn, or taken from the checkpoint, and recorded in the result.
    backend : {"auto", "cuda", "cpu", "numpy"}
    sample : Sample, optional
        The sample really drawn, with its refusals marked.
    refusers : {"known", "random"}
        How the sample's refusals are read. "known": its refusers always refuse, and all others
        agree. "random": every unit refuses at the rate seen in its cell, or the design's `rate`.
    cells : a label for each unit, or the name of a column of the frame's file
        For "random"; left out, the strata.
    pairs : "auto", "all", "none" or ids
        The units whose joint probabilities are wanted. "auto" is the sample's units, else all
        up to N = 2,000, else none.
    estimator : {"counts", "conditional", "shared-orders"}
        "conditional" averages conditional probabilities, and is far less noisy. "shared-orders"
        counts, but a block of replicates shares its shuffles, and is far faster on a large frame.
    block : int, optional
        The replicates in such a block; by default about 4N/n, or 1 where N is under 256 or 8n
        and sharing does not pay. The run's start and its end are rounded up to whole blocks.
    precision : float, optional
        Stop once every relative standard error is this small.
    threads : int, optional
        For the ``cpu`` back end; all usable cores by default.
    start : int
        The index of the first replicate.
    checkpoint : path, optional
        A file that the run is saved to as it goes, and resumed from. Stage 2 adds ``-2`` to that.
    executor : dask.distributed.Client, optional
    progress : bool or function
        Show a bar on standard error, or call ``progress(done, total)``.

    Returns
    -------
    Inclusion

    Examples
    --------
    >>> import gpupps as gp
    >>> design = gp.Design([1, 2, 3, 4], n=2, substitution=gp.Substitution(refused=[3]))
    >>> gp.simulate(design, 10**6, seed=1).pi.round(2).tolist()
    [0.42, 0.74, 0.84, 0.0]
    """
    if isinstance(design, StagedDesign):
        first_seeds: list[int] = []  # it may be drawn, or come from the checkpoint

        def of_stage(stage: OneStage) -> Inclusion:
            result = simulate(
                stage.design,
                replicates,
                seed=stage.seed(first_seeds[0]) if first_seeds else seed,
                backend=backend,
                sample=stage.sample,
                refusers=refusers,
                cells=stage.cells,
                pairs=stage.pairs(pairs),
                estimator=estimator,
                block=block,
                precision=precision,
                threads=threads,
                start=start,
                checkpoint=checkpoint and checkpoint_of_stage(Path(checkpoint), stage.number),
                executor=executor,
                progress=progress,
            )
            first_seeds.append(origin_of(result).runs[0].seed)
            return result

        return stage_by_stage(design, sample, cells, of_stage)
    require_choice("estimator", estimator, ESTIMATORS)
    require_choice("backend", backend, ("auto", *BACKENDS))
    count = whole("replicates", replicates, 1, limits.REPLICATES)
    start = whole("start", start, 0, limits.REPLICATES - count)
    threads = None if threads is None else whole("threads", threads, 1, limits.THREADS)
    goal = None if precision is None else fraction("precision", precision)
    if block is not None and not ESTIMATORS[estimator].properties.in_blocks:
        raise InputError(
            f"{option('block')} is for {option('estimator', 'shared-orders')}. Give both, or drop "
            f"{option('block')}."
        )
    block = None if block is None else whole("block", block, 1, limits.BLOCK)
    resolved = resolve(design, sample, pairs, refusers, cells)
    design = resolved.design
    positions = resolved.pairs
    recipe = checked_recipe(design, positions, estimator, count, blocks=block)
    start, count = _in_whole_blocks(start, count, recipe.block, may_stop=goal is not None)

    state = State("", checked_seed(seed), start, 0, [], recipe.zeros())
    path = None if checkpoint is None else Path(checkpoint)
    if path:
        blocks = [each.block for each in recipe.strata] * ESTIMATORS[estimator].properties.in_blocks
        job = fingerprint(design, design.frame.ids[positions], estimator, blocks)
        state = state._replace(job=job)
        state = resume(path, state, count, any_seed=seed is None)
    engine: Engine
    if executor is None:
        engine = open_engine(backend, recipe, state.seed, threads, count - state.done)
    else:
        engine = ClusterEngine(executor, recipe, state.seed, backend, threads)

    def result_of(state: State) -> Inclusion:
        run = Run(state.seed, start, start + state.done, "+".join(state.backends))
        return summarise(design, recipe, positions, state.tallies, (run,))

    with reporting(progress, count) as report:
        if estimator == "counts" and executor is None:
            needed = count if goal is None else min(count, counts_for(goal, design, positions))
            left = range(state.done, needed)
            report = Advice(report, left, design, positions, backend, threads, path)
        runner = Runner(engine, recipe, state, path, report)
        runner.run(
            iter([count]) if goal is None else looks(count, recipe.block),
            lambda state: goal is None or worst_error(result_of(state)) <= goal,
        )
    state = runner.state
    del runner, engine  # their memory is needed for the result
    result = resolved.finished(result_of(state))
    if needs_covariance(result):
        run = range(start, start + replicates_for_covariance(len(result.ids), state.done))
        opener = local_opener(state.seed, backend, threads)
        result = with_covariance(result, design, recipe, opener, run)
    if goal is not None and (reached := worst_error(result)) > goal:
        missed = (
            f"The precision {goal:g} was not reached in {count:,} replicates: the worst relative "
            f"standard error is {reached:.3g}. Run simulate with more {option('replicates')}"
            + ("." if len(positions) < 2 else f", or fewer {option('pairs')}.")
        )
        result = with_notices(result, Notice("precision-not-reached", missed))
    give(*result.notices)
    return result


def _in_whole_blocks(start: int, count: int, block: int, may_stop: bool) -> tuple[int, int]:
    told = start % block or (count % block and not may_stop)
    # Each end is rounded up by itself, so that ranges that meet still do.
    start, stop = (end + -end % block for end in (start, start + count))
    count = max(stop - start, block)
    start = whole("start", start, 0, limits.REPLICATES - count)
    if told:
        extent = (
            f"has {count:,} replicates"
            + f", from {start:,}" * bool(start)
            + f". To go on from it with the same seed, start at {start + count:,}"
        )
        warn(
            "whole-blocks",
            f"Shared orders come in blocks of {block:,}, so the run "
            f"{f'starts at {start:,}' if may_stop else extent}.",
        )
    return start, count


def checked_recipe(
    design: Design,
    pairs: Ints,
    estimator: str,
    replicates: int,
    only: str | None = None,
    blocks: int | Sequence[int] | None = None,
) -> Recipe:
    """The recipe, if the estimator suits the design and no tally can overflow."""
    module = estimator_of(ESTIMATORS[estimator].code)
    module.check_design(design, len(pairs))
    recipe = prepare(design, pairs, estimator=estimator, blocks=blocks, only=only)
    most = min(map(module.most_replicates, recipe.strata))
    whole("replicates", replicates, 1, most, within=f", for {estimator!r} on this design,")
    return recipe
