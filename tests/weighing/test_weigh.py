import json
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from helpers import EVERY_RULE, METHODS, SEVEN, S, assert_within, cli, rows_of

import gpupps as gp
from gpupps.model.inclusion import hits_of, hits_se_of, origin_of
from gpupps.model.notices import muted
from gpupps.weighing import routes

SIZES = np.arange(11, 71)
FRAME = gp.Frame(SIZES, strata=["a"] * 54 + ["b"] * 6)


def fielded(design, seed=1, refusers=1):
    """A final sample in which the first few units refused, and the known refusers."""
    sample = gp.draw(design, seed=seed)
    sample = sample.refuse(sample.ids[:refusers])
    while (after := gp.substitute(design, sample, seed=seed)) != sample:
        sample = after
    return sample


@pytest.mark.notices(
    "impossible-pairs",
    "nothing-to-replace",
    "pairs-too-noisy",
    "places-lost",
    "rates-taken-as-known",
    "samples-end-short",
    "small-units-missed",
    "thin-cell",
)
@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "route"),
    [
        ({"substitution": S(rule="rounds")}, "series and remainder"),
        ({"substitution": S(rule="none")}, "series"),
        ({"substitution": S(rule="none"), "method": "sampford"}, "formula"),
        ({"substitution": S(rule="assigned"), "method": "systematic"}, "formula"),
        ({"substitution": S(region=list("xy") * 30)}, "conditional estimator on"),
        ({"substitution": S(rule="reserve", reserves=2)}, "counts on"),
        ({"substitution": S(rule="none"), "method": "pivotal"}, "formula, with pairs by counts on"),
        ({"substitution": S(rule="rounds"), "multiple_hits": True}, "counts on"),
    ],
)
def test_each_stratum_takes_its_route_and_agrees_with_counts(options, route):
    design = gp.Design(FRAME, {"a": 8, "b": 2}, **options)
    sample = fielded(design, refusers=2)
    found = gp.weigh(design, sample, precision=0.02, seed=1)
    assert found.weighing.routes["a"].removesuffix(" cpu").removesuffix(" cuda") == route
    assert found.weighing.routes["b"] in ("enumeration", "formula")
    sampled = list(map(int, sample.ids))
    assert found.weighing.reached and (hits_se_of(found) <= 0.02 * hits_of(found))[sampled].all()
    counted = gp.simulate(design, 10**6, seed=2, sample=sample, refusers="random")
    errors = np.hypot(hits_se_of(found), hits_se_of(counted))
    assert_within(hits_of(found), errors, hits_of(counted))
    if found.joint is not None:
        assert (found.joint_se <= 0.02 * found.joint).all()
        assert_within(found.joint, np.hypot(found.joint_se, counted.joint_se), counted.joint)
    y = SIZES[sampled] + np.arange(len(sampled)) ** 2
    ours, theirs = (gp.estimate(each, y, ids=sample.ids) for each in (found, counted))
    assert (ours.value, ours.se) == pytest.approx((theirs.value, theirs.se), rel=0.05)
    again = gp.weigh(design, sample, precision=0.02, seed=1)
    np.testing.assert_array_equal(again.pi, found.pi)
    np.testing.assert_array_equal(again.joint, found.joint)


@pytest.mark.notices(
    "impossible-pairs",
    "more-to-draw",
    "neighbour-in-file",
    "never-drawn",
    "nothing-to-replace",
    "places-lost",
    "read-as-known",
    "samples-end-short",
    "size-gap",
    "target-missed",
    "under-threshold",
)
@pytest.mark.slow
@pytest.mark.parametrize("rule", [name for name in EVERY_RULE if "count" not in name])
@pytest.mark.parametrize("method", ["randomized-systematic", "sorted-hits"])
def test_every_rule_meets_enumeration_without_it(method, rule, monkeypatch):
    monkeypatch.setattr(routes, "ENUMERATED_UNITS", 0)
    monkeypatch.setattr(routes, "COUNTED_UNITS_OVER_CHANCE", 0)
    method = "systematic" if rule == "kept" and method == "sorted-hits" else method
    design = gp.Design(SEVEN, 3, substitution=EVERY_RULE[rule], **METHODS[method])
    sample = fielded(design, seed=2, refusers=0)
    found = gp.weigh(design, sample, precision=0.03, seed=1)
    exact = gp.exact(design, sample=sample, refusers=found.weighing.refusers)
    assert_within(hits_of(found), hits_se_of(found), hits_of(exact))
    if found.joint is not None:
        assert_within(found.joint, found.joint_se, exact.joint)


@pytest.mark.slow
@pytest.mark.notices("never-drawn", "others-may-refuse")
def test_the_weights_for_comparison():
    design = gp.Design([1] * 40, 10, substitution=S(rule="none"))
    sample = gp.Sample(range(10), refused=[0, 1, 2], ineligible=[9])
    table = gp.weigh(design, sample).to_pandas().iloc[[5, 9, 20], -4:]
    expected = {
        "weight": [6, 4, 6],
        "weight_nominal": [4, 4, np.nan],
        "weight_conventional": [6, 4, np.nan],
        "weight_if_known": [4, 4, np.nan],
    }
    for name, values in expected.items():
        np.testing.assert_allclose(table[name], values)
    known = gp.weigh(design, sample, refusers="known", cells=["x"] * 6 + ["y"] * 34)
    assert (known.weights[5], known.weighing.other[5]) == pytest.approx((4, 8))
    assert known.weighing.conventional[[5, 6]] == pytest.approx([8, 4])


@pytest.mark.notices("nothing-to-replace")
def test_when_time_is_up_it_gives_its_best_and_says_what_that_costs():
    design, seen = gp.Design(SIZES, 8, substitution=S(rule="rounds")), []
    with pytest.warns(gp.GpuppsWarning, match="Time ran out.*a total.*standard error.*`minutes`"):
        found = gp.weigh(
            design,
            fielded(design),
            precision=1e-7,
            minutes=0.005,
            progress=lambda *n: seen.append(n),
        )
    assert not found.weighing.reached and 0 < (found.pi_se / found.pi).max() < 0.1
    assert seen[-1][0] == seen[-1][1]


@pytest.mark.notices("places-lost", "samples-end-short")
def test_a_size_that_varies_brings_its_covariance():
    design = gp.Design(SIZES, 8, method="systematic", substitution=S(rule="reserve", reserves=1))
    found = gp.weigh(design, fielded(design, refusers=3), precision=0.05)
    assert origin_of(found).size_tallies is not None


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sample": gp.Sample(range(8), refused=[1])}, "more units to approach"),
        ({"sample": None}, "final sample"),
        ({"minutes": 0}, "minutes"),
        ({"precision": 2}, "precision"),
        ({"refusers": "some"}, "random"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(gp.InputError, match=words):
        gp.weigh(gp.Design(SIZES, 8), **{"sample": gp.Sample(range(8))} | options)


@pytest.mark.slow
@pytest.mark.notices("nothing-to-replace", "pairs-too-noisy", "pairs-unseen")
def test_the_folder_has_the_report_and_loads_whole():
    design = gp.Design(SIZES, 8, substitution=S(rule="rounds"))
    gp.save(design, "survey.toml")
    gp.save(sample := fielded(design), "final.csv")
    flags = "survey.toml", "--sample", "final.csv", "--precision", 0.02, "--seed", 3
    printed = cli("weigh", *flags, "--out", "run").stdout
    assert "series and remainder" in printed and "conventional" in printed
    direct, loaded = gp.weigh(design, sample, precision=0.02, seed=3), gp.load("run")
    np.testing.assert_equal(tuple(loaded.weighing), tuple(direct.weighing))
    assert loaded.seed == json.loads(cli("weigh", *flags, "--json").stdout)["seed"] == 3
    row = rows_of("run/units.csv")[int(sample.ids[0])]
    assert float(row["weight_if_known"]) == direct.weighing.other[int(sample.ids[0])]
    assert "How much the assumptions matter" in Path("run/report.html").read_text()
    cli("simulate", "survey.toml", "--replicates", 99, "--out", "run", "--force")
    assert not Path("run/report.html").exists()


@pytest.mark.notices(
    "nothing-to-replace", "pairs-too-noisy", "samples-end-short", "small-units-missed"
)
@pytest.mark.slow
@pytest.mark.parametrize("rule", [name for name in EVERY_RULE if "options" in name])
def test_with_no_time_each_stratum_has_a_first_answer_near_the_truth(rule):
    name = EVERY_RULE[rule].rule
    fieldwork = S(rule=name, rate=0.2, reserves=EVERY_RULE[rule].reserves)
    design = gp.Design(
        gp.Frame(np.tile(SIZES, 2), strata=np.arange(120) // 60), 8, substitution=fieldwork
    )
    with pytest.warns(gp.GpuppsWarning, match="Time ran out"):
        found = gp.weigh(design, fielded(design, refusers=0), minutes=1e-9)
    assert set(found.weighing.routes.values()) == {"first approximation"}
    assert not found.weighing.reached
    counted = gp.simulate(design, 10**5, seed=1, pairs="none")
    assert_within(found.pi, np.hypot(found.pi_se / 2, counted.pi_se), counted.pi)
    assert found.pi.sum() == pytest.approx(counted.pi.sum(), rel=0.02)
    with (
        pytest.warns(gp.GpuppsWarning, match="weigh ran out of time")
        if name != "none"
        else nullcontext()
    ):
        assert gp.estimate(found, range(16), ids=fielded(design, refusers=0).ids).se > 0


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "exact"), [(None, True), (0.2, False)])
def test_a_result_says_whether_its_routes_were_exact(rate, exact):
    design = gp.Design(range(10, 30), 3, substitution=S(rule="rounds", rate=rate))
    found = gp.weigh(design, gp.Sample([2, 7, 11]), precision=0.02, seed=1).properties
    assert (found.exact, found.simulated, found.follows_substitution) == (exact, not exact, True)


def test_a_small_dense_stratum_is_counted():
    design = gp.Design(range(10, 22), 5, substitution=S(rule="rounds", rate=0.1))
    with muted():
        found = gp.weigh(design, gp.Sample([2, 4, 7, 9, 11]), precision=0.02, seed=1)
    assert found.weighing.routes[""].startswith("counts") and found.weighing.reached


@pytest.mark.slow
def test_many_small_strata_share_a_pass_and_their_errors_are_true():
    """Each stratum is the same, so their spread must be the error that each one states."""
    strata = 300
    frame = gp.Frame(np.tile(SIZES[:20], strata), strata=np.arange(20 * strata) // 20)
    rule = S(rule="rounds", rate=0.2)
    design = gp.Design(frame, 1, substitution=rule)
    with muted():
        found = gp.weigh(design, gp.draw(design, seed=1), precision=0.05, seed=1)
        counted = gp.simulate(gp.Design(SIZES[:20], 1, substitution=rule), 10**7, seed=2)
    pi, errors = found.pi.reshape(strata, 20), found.pi_se.reshape(strata, 20)
    assert set(found.weighing.routes.values()) == {"formula and remainder"}
    assert_within(
        pi.mean(axis=0), np.hypot(pi.std(axis=0) / strata**0.5, counted.pi_se), counted.pi
    )
    assert 0.6 < np.sqrt(pi.var(axis=0).mean() / (errors**2).mean()) < 1.15
