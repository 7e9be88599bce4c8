"""Shared orders: each replicate is the design, and the errors are honest."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import CITY, S, assert_within, cli, said, small_designs
from scipy.stats import chi2

import gpupps as gp
from gpupps.backends.numpy import NumpyEngine
from gpupps.procedure.prepare import prepare
from gpupps.simulation import sharing

pytestmark = pytest.mark.notices(
    "never-drawn", "pairs-too-noisy", "pairs-unseen", "samples-end-short", "impossible-pairs",
    "units-unseen", "target-missed", "empty-region", "certain-reserve",
)  # fmt: skip
SIZES = np.ceil(np.random.default_rng(1).lognormal(5, 0.8, 600))
LARGEST = np.argsort(SIZES)[-30:]


def frame_design(**options):
    return gp.Design(SIZES, 12, substitution=S(**options))


def shared(design, replicates, **options):
    options = {"seed": 1, "pairs": LARGEST, "estimator": "shared-orders", **options}
    return gp.simulate(design, replicates, **options)


def assert_standard(scores):
    """Their mean square is 1, as nearly as chance allows once in 100,000."""
    low, high = chi2.ppf([5e-6, 1 - 5e-6], scores.size) / scores.size
    assert low < np.mean(scores**2) < high


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["randomized-systematic", "randomized-hits"])
def test_every_rule_against_enumeration(kind):
    for design in small_designs(kind).values():
        truth, _ = said(gp.exact, design)
        found, _ = said(shared, design, 16 * 10**4, block=16, pairs="all")
        assert_within(found.joint, found.joint_se, truth.joint, 3e-5)
        if kind == "randomized-hits":
            assert_within(found.expected_hits, found.expected_hits_se, truth.expected_hits, 3e-5)


def test_a_block_of_one_is_the_plain_count():
    design = frame_design(rate=0.2)
    found, plain = shared(design, 5000, block=1), shared(design, 5000, estimator="counts")
    assert np.array_equal(found.pair_counts, plain.pair_counts)
    assert np.array_equal(found.pi_se, plain.pi_se)


def test_a_block_has_the_keys_of_its_first_replicate_and_its_own_starts():
    plain = NumpyEngine(prepare(frame_design()), 1).samples(0, 24)
    recipe = prepare(frame_design(), estimator="shared-orders", blocks=8)
    same = (NumpyEngine(recipe, 1).samples(0, 24) == plain).all(axis=1)
    assert np.flatnonzero(same).tolist() == [0, 8, 16]


@pytest.mark.parametrize(
    ("units", "n", "block"), [(4600, 40, 512), (10**5, 200, 2048), (20, 2, 1), (3000, 600, 1)]
)
def test_the_usual_block(units, n, block):
    assert prepare(gp.Design(np.ones(units), n), estimator="shared-orders").block == block


@pytest.mark.slow
def test_z_scores_against_exact_values():
    design = frame_design()
    truth, found = gp.exact(design, pairs=LARGEST), shared(design, 2**20)
    assert_standard((found.pi - truth.pi) / found.pi_se)
    above = np.triu_indices(len(LARGEST), 1)
    assert_standard(((found.joint - truth.joint) / found.joint_se)[above])
    binomial = np.sqrt(truth.joint * (1 - truth.joint) / 2**20)
    assert np.median((found.joint_se / binomial)[above]) > 3  # so that formula would fail here


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"refused": LARGEST[-3:]},
        {"rule": "rounds", "rate": 0.3, "region": np.arange(600) % 3, "top_up": 2},
        {"rule": "neighbour", "rate": 0.3},
        {"rate": 0.2, "ineligible": [5], "ineligible_rate": 0.2},
    ],
    ids=["redraw", "rounds", "neighbour", "ineligible"],
)
def test_z_scores_against_independent_counts(options):
    design = frame_design(**options)
    found, plain = shared(design, 2**19), shared(design, 2**19, estimator="counts", seed=2)
    for name, cells in (("pi", ...), ("joint", np.triu_indices(len(LARGEST), 1))):
        gaps = (getattr(found, name) - getattr(plain, name))[cells]
        errors = np.hypot(getattr(found, f"{name}_se"), getattr(plain, f"{name}_se"))[cells]
        assert_within(gaps, errors, 0)
        if "ineligible" not in options:  # whose errors include a bound
            assert_standard(gaps[errors > 0] / errors[errors > 0])


@pytest.mark.slow
def test_the_effective_replicates_follow_the_formula():
    """A pair's design effect is 1 + (B − 1)·a·(1 − a/(3b) − b), and a unit's is 1."""
    sizes = np.append([1, 1], np.linspace(0.5, 1.5, 998))
    found = shared(gp.Design(sizes, 10), 2**23, pairs=[0, 1])
    effect = 1 + 511 * 0.01 * (1 - 1 / 3 - 0.01)
    assert found.effective_replicates["rarest_pair"] == pytest.approx(2**23 / effect, rel=0.15)
    assert 0.9 * 2**23 < found.effective_replicates["worst_unit"] <= 2**23
    # With equal sizes two arcs meet wholly or not at all, and the bound 1 + (B − 1)·a is reached.
    equal = shared(gp.Design(np.ones(1000), 10), 2**23, pairs=[0, 1]).effective_replicates
    assert equal["rarest_pair"] == pytest.approx(2**23 / (1 + 511 * 0.01), rel=0.15)


def test_runs_are_rounded_to_blocks_and_merge_after_saving():
    design = frame_design(rate=0.2)
    first, words = said(shared, design, 20_000)
    assert first.replicates == 79 * 256 and "start at 20,224" in words
    second, _ = said(shared, design, 256 * 70, start=20_001)
    first.save("first")
    merged, whole = gp.merge([gp.load("first"), second]), shared(design, 149 * 256)
    assert np.array_equal(merged.joint_se, whole.joint_se) and merged.blocks == (256,)
    with pytest.raises(gp.InputError, match="block"):
        gp.merge([first, shared(design, 12_800, block=128, seed=2)])


@pytest.mark.notices("few-blocks")
def test_the_parts_of_a_job_array_fit_whatever_their_length():
    design = frame_design(rate=0.2)
    parts = [said(shared, design, 700, start=700 * at)[0] for at in range(5)]
    assert np.array_equal(gp.merge(parts).pi_se, said(shared, design, 3500)[0].pi_se)


@pytest.mark.slow
def test_a_checkpoint_resumes_and_says_how_far_it_had_got():
    line = "simulate", CITY, "--n", 10, "--estimator", "shared-orders", "--seed", 1, "--json"
    cli(*line, "--block", 100, "--replicates", 7000, "--checkpoint", "saved")
    resumed = cli(*line, "--block", 100, "--replicates", 90_000, "--checkpoint", "saved")
    assert "with 7,000 replicates done" in resumed.stderr
    whole = cli(*line, "--block", 100, "--replicates", 90_000)
    assert json.loads(resumed.stdout)["joint_se"] == json.loads(whole.stdout)["joint_se"]
    before = Path("saved").read_bytes()
    assert "block" in cli(*line, "--block", 50, "--checkpoint", "saved", status=2).stderr
    assert Path("saved").read_bytes() == before
    assert "for the rarest pair" in cli(*line[:-1], "--block", 100).stdout


@pytest.mark.slow
def test_a_precision_stops_at_the_same_whole_block_everywhere():
    ends = {
        shared(
            frame_design(), 96_000, block=96, precision=0.2, pairs="none", backend=name
        ).replicates
        for name in ("cpu", "numpy")
    }
    assert len(ends) == 1 and ends.pop() in range(64 * 96, 96_000, 96)


@pytest.mark.slow
def test_a_cluster_gives_the_same_errors():
    from distributed import Client

    with Client(processes=False, n_workers=1, threads_per_worker=3, dashboard_address=None) as own:
        found = shared(frame_design(rate=0.2), 70_000, block=70, executor=own)
    assert np.array_equal(found.joint_se, shared(frame_design(rate=0.2), 70_000, block=70).joint_se)


def test_few_blocks_and_what_is_refused():
    assert "rest on 1 block of 256" in said(shared, frame_design(), 256)[1]
    with pytest.raises(gp.InputError, match="Only 'randomized-systematic'"):
        shared(gp.Design(SIZES, 12, method="sampford"), 1000)
    with pytest.raises(gp.InputError, match="shared-orders"):
        gp.simulate(frame_design(), 1000, block=8)
    with pytest.raises(gp.InputError, match="65,536"):
        shared(frame_design(), 1000, block=10**6)


def test_rare_pairs_that_few_blocks_saw_have_honest_errors():
    """Every pair is 90/999,000, and meets in about 3 of the 196 orders."""
    found = shared(gp.Design(np.ones(1000), 10), 196 * 512, pairs=range(60))
    scores = ((found.joint - 90 / 999_000) / found.joint_se.clip(1e-99))[np.triu_indices(60, 1)]
    assert np.mean(np.abs(scores) > 1.96) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / len(scores))
    assert np.abs(scores).max() < 4
    assert found.effective_replicates["rarest_pair"] < 2 * found.replicates / (1 + 511 * 0.01)


def test_the_loss_that_is_foretold_is_that_of_the_pairs_asked_for():
    large = np.argsort(SIZES)[-4:]
    recipe = sharing.shared_recipe(frame_design(), large)
    least = 12 * SIZES[large[0]] / SIZES.sum()
    assert sharing.pair_effect(recipe) == pytest.approx(1 + 255 * least)
    found = shared(frame_design(), 256 * 4000, pairs=large)
    effect = found.joint_se[0, 1] ** 2 * found.replicates / found.joint[0, 1]
    assert 1 + 255 * 12 / 600 < effect < sharing.pair_effect(recipe)


def test_the_replicates_of_a_precision_go_by_the_rarest_unit_or_pair():
    design = gp.Design([0, 1, 2, 3, 4], 2)
    assert sharing.counts_for(0.01, design, np.array([], int)) == pytest.approx(1e4 / 0.2, abs=1)
    assert sharing.counts_for(0.01, design, np.arange(5)) == pytest.approx(1e4 / 0.08, abs=1)


def test_a_run_that_stops_at_a_precision_claims_no_length():
    found, words = said(shared, frame_design(), 10**6, precision=0.3, pairs="none", start=5)
    assert found.replicates < 10**6 and "starts at 256." in words and "1,000" not in words


@pytest.mark.slow
@pytest.mark.notices("pairs-left-out", "faster-estimator")
def test_a_long_run_of_counts_is_told_of_them_with_both_times(monkeypatch):
    monkeypatch.setattr(sharing, "TRIAL_SECONDS", 0)
    monkeypatch.setattr(sharing, "LONG_SECONDS", 0)
    Path("frame.csv").write_text("size\n" + "5\n7\n" * 10_000)
    line = "simulate", "frame.csv", "--replicates", 3000, "--seed", 1, "--n"
    told = cli(*line, 10).stderr
    assert re.search(r"will take about .*With --estimator shared-orders it would take about", told)
    assert "will take" not in cli(*line, 10, "--method", "systematic").stderr
    assert "will take" in said(cli, *line, 10, "--precision", 0.01)[0].stderr
    monkeypatch.setattr(sharing, "LONG_SECONDS", 1e9)
    assert "will take" not in cli(*line, 10).stderr


@pytest.mark.slow
def test_plan_lists_them_where_they_apply():
    assert all("shared_seconds" in each for each in gp.plan(gp.Design(SIZES, 4)).bounds)
    assert "with shared orders" not in cli("plan", CITY, "--n", 10).stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"rule": "rounds", "region": np.arange(600) % 3},
        {"rule": "reserve", "reserves": 2},
        {"top_up": 2, "ineligible_rate": 0.2},
    ],
    ids=["regions", "reserves", "top-up"],
)
def test_weigh_takes_them_and_agrees_with_counts(options):
    design = gp.Design(SIZES, 5, substitution=S(rate=0.2, **options))
    sample = gp.draw(design, seed=1)
    sample, _ = said(gp.substitute, design, sample.refuse(sample.ids[:1]), seed=2)
    found, _ = said(gp.weigh, design, sample, precision=0.1, seed=1)
    assert found.weighing.reached and "shared orders" in str(found.weighing.routes)
    plain, _ = said(gp.simulate, design, 10**6, sample=sample, refusers="random", seed=2)
    assert_within(found.pi - plain.pi, np.hypot(found.pi_se, plain.pi_se), 0)
    assert_within(found.joint - plain.joint, np.hypot(found.joint_se, plain.joint_se), 0)
