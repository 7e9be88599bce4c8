"""The forms that 'auto' takes, against sums over all samples and formulas written out."""

from functools import partial
from itertools import combinations, product

import numpy as np
import pytest
from helpers import SEVEN, S, assert_within, city, r, said

import gpupps as gp
from gpupps.adjustment.joining.probabilities import StageProbabilities
from gpupps.backends.numpy import NumpyEngine
from gpupps.procedure.prepare import prepare

Y = np.array([3.0, 4, 9, 10, 21, 20, 40])


notices = partial(said, gp.estimate)


def sampford_samples(sizes, n):
    """From Sampford's formula."""
    p = n * np.array(sizes) / sum(sizes)
    chances = {
        own: (n - p[list(own)].sum()) * np.prod(p[list(own)] / (1 - p[list(own)]))
        for own in combinations(range(len(sizes)), n)
    }
    return {own: chance / sum(chances.values()) for own, chance in chances.items()}


@pytest.mark.notices("places-may-be-lost")
@pytest.mark.parametrize("pairs", ["all", "sample"])
def test_the_form_for_a_varying_size_is_unbiased(pairs):
    rates, sizes = np.array([0.1, 0.5, 0.2, 0.4, 0.3, 0.1, 0.6]), [5, 6, 7, 8, 9, 10, 11]
    design = gp.Design(sizes, n=3, method="sampford", substitution=S(rule="none", rate=rates))
    chances = {}
    for drawn, chance in sampford_samples(sizes, 3).items():
        for agrees in product([False, True], repeat=3):
            own = tuple(unit for unit, yes in zip(drawn, agrees, strict=True) if yes)
            share = np.prod(np.where(agrees, 1 - rates[list(drawn)], rates[list(drawn)]))
            chances[own] = chances.get(own, 0) + chance * share
    moments, whole = chances.pop(()) * np.array([0, Y.sum() ** 2, 0]), gp.exact(design)
    for own, chance in chances.items():
        result = whole if pairs == "all" else gp.exact(design, pairs=own)
        found = gp.estimate(result, Y[list(own)], ids=own)
        assert found.form == "syg+size"
        moments += chance * np.array([found.value, (found.value - Y.sum()) ** 2, found.variance])
    assert moments[0] == pytest.approx(Y.sum())
    assert moments[2] == pytest.approx(moments[1])


@pytest.mark.notices("never-drawn")
def test_the_covariance_with_the_size_is_simulated_stored_and_merged():
    design = gp.Design(SEVEN, n=3, substitution=S([5], rule="none", rate=0.3))
    truth = StageProbabilities(gp.exact(design)).covariances[0]
    runs = [gp.simulate(design, 40_000, seed=1, pairs=[0, 1], start=at) for at in (0, 40_000)]
    gp.merge(runs).save("run")
    found, _, replicates = StageProbabilities(gp.load("run")).covariances
    assert replicates == 80_000
    assert_within(found, np.sqrt(truth.sum() / 80_000), truth)
    same = StageProbabilities(gp.simulate(design, 40_000, seed=1)).covariances[0]
    assert StageProbabilities(runs[0]).covariances[0] == pytest.approx(same, abs=1e-12)


@pytest.mark.notices("never-drawn", "places-may-be-lost", "size-gap")
def test_lost_hits_count_as_zeros_and_that_is_unbiased():
    design = gp.Design([1, 2, 3], n=3, method="with-replacement", substitution=S([0], rule="none"))
    result, y, p, moments = gp.exact(design), [0, 5, 4], np.array([1, 2, 3]) / 6, np.zeros(2)
    for draws in product(range(3), repeat=3):
        ids, total, variance = [unit for unit in draws if unit], 0, 0
        if ids:
            found = gp.estimate(result, [y[unit] for unit in ids], ids=ids)
            total, variance = found.value, found.variance
        moments += p[list(draws)].prod() * np.array([(total - 9) ** 2, variance])
    assert moments[1] == pytest.approx(moments[0])
    assert "too small" in notices(result, [5, 4], ids=[1, 2], variance="wr")[1]


@pytest.mark.notices("few-starts", "impossible-pairs")
def test_successive_differences_follow_the_order_of_selection():
    order = [5, 2, 7, 1, 4, 3, 6, 8]
    design = gp.Design([1] * 8, n=4, method="systematic", order=order)
    # In the order of selection the values are 1, 4, 9, 16, and each has π of a half.
    found = gp.estimate(gp.exact(design), [9, 16, 1, 4], ids=[0, 2, 3, 5])
    assert found.form == "successive"
    assert found.variance == pytest.approx(0.5 * 4 / 6 * 4 * (9 + 25 + 49))


@pytest.mark.notices("impossible-pairs", "neighbour-in-file", "never-drawn", "others-may-refuse")
def test_a_neighbour_takes_its_refusers_place_in_the_order():
    order, rule = [1, 9, 2, 4, 5, 6, 7, 8, 3], S(rule="neighbour")
    design = gp.Design([1] * 9, n=3, method="systematic", order=order, substitution=rule)
    sample = gp.substitute(design, gp.Sample([0, 3, 6], refused=[0]), seed=1)
    assert sample.ids == ("3", "6", "1")
    # The unit 1 comes last in the order, but stands first. Its π is 2/3, and the others' 1/3.
    found = gp.estimate(gp.exact(design, sample=sample), [2, 4, 9], ids=[1, 3, 6])
    assert found.variance == pytest.approx((1 - 4 / 9) * 3 / 4 * ((12 - 3) ** 2 + (27 - 12) ** 2))


@pytest.mark.notices("impossible-pairs")
@pytest.mark.parametrize("how", [gp.exact, lambda *a, **k: gp.simulate(*a, 9999, seed=1, **k)])
def test_a_fixed_order_is_warned_of_with_a_sample_too(how):
    design = gp.Design(city().frame, n=5, method="systematic")
    sample = gp.draw(design, seed=1)
    result = how(design, sample=sample)
    assert "biased" in " ".join(result.warnings)
    said = notices(result, [1, 9, 2, 7, 3], ids=sample.ids, variance="syg")[1]
    assert "a pairwise variance is biased" in said and "unbiased" not in said
    found, said = notices(result, [1, 9, 2, 7, 3], ids=sample.ids)
    assert found.se > 0 and not said


@pytest.mark.notices("impossible-pairs", "never-drawn")
def test_known_refusers_and_reserves_down_a_fixed_order_get_a_notice():
    design = gp.Design(
        [1] * 8, n=2, method="systematic", substitution=S([0], rule="reserve", reserves=2)
    )
    result, given = gp.exact(design), {"y": [1, 1], "ids": [2, 4]}
    found, said = notices(result, **given)
    assert (found.value, found.se) == pytest.approx((6, 0)) and "far too narrow" in said
    assert "far too narrow" not in notices(result, adjust="ratio", **given)[1]


@pytest.mark.notices("never-drawn")
def test_the_variance_under_all_reserves_has_that_of_the_size():
    rule = S([0], rule="all-reserves", reserves=2)
    result = gp.exact(gp.Design([1] * 4, n=2, method="with-replacement", substitution=rule))
    sizes = [
        sum(map(bool, draws if 0 in draws[:2] else draws[:2]))
        for draws in product(range(4), repeat=4)
    ]
    # With y = 1, the total is 3 times the size over its mean.
    found = gp.estimate(result, [1, 1, 1], ids=[1, 2, 2])
    assert found.variance == pytest.approx(9 * np.var(sizes) / np.mean(sizes) ** 2)


def noisy_survey(replicates, seed):
    rng = np.random.default_rng(1)
    design = gp.Design(rng.uniform(1, 2, 200), n=20, method="sampford")
    sample, y = gp.draw(design, seed=1), rng.normal(10, 3, 20)
    if replicates:
        return gp.simulate(design, replicates, seed=seed, sample=sample), y, sample.ids
    return gp.exact(design, sample=sample), y, sample.ids


@pytest.mark.slow
@pytest.mark.notices("negative-variance", "pairs-too-noisy", "variance-noise")
@pytest.mark.parametrize("form", ["syg", "ht"])
def test_the_stated_noise_of_pairs_is_what_reruns_show(form):
    def variance(*run):
        result, y, ids = noisy_survey(*run)
        return gp.estimate(result, y, ids=ids, variance=form)

    truth, found = variance(0, 0).variance, [variance(5000, seed) for seed in range(40)]
    seen = np.sqrt(np.mean([(each.variance - truth) ** 2 for each in found]))
    stated = np.median([each.variance_noise * abs(each.variance) for each in found])
    # The errors of pairs are taken as independent, and so it is a rough figure.
    assert 0.5 < stated / seen < 2.5


@pytest.mark.notices("pairs-too-noisy")
def test_auto_drops_noisy_pairs_and_says_so():
    result, y, ids = noisy_survey(20_000, 1)
    found, said = notices(result, y, ids=ids)
    assert found.form == "brewer" and "simulation would move" in found.reason in said
    assert found.variance == gp.estimate(result, y, ids=ids, variance="brewer").variance
    assert "Simulated pairs may move" in notices(result, y, ids=ids, variance="syg")[1]
    result, y, ids = noisy_survey(0, 0)
    assert gp.estimate(result, y, ids=ids).form == "syg"


@pytest.mark.notices("negative-variance")
def test_auto_is_never_negative():
    result = gp.Inclusion.from_arrays([0.5, 0.5], [[0.5, 0.3], [0.3, 0.5]])
    assert gp.estimate(result, [1, 2], ids=[0, 1], variance="syg").variance < 0
    found, said = notices(result, [1, 2], ids=[0, 1])
    assert found.variance == pytest.approx(2) and "Brewer's instead" in said


def test_with_one_row_from_each_cluster_auto_is_wr():
    given = {"ids": [1, 2, 5], "stages": [gp.Stage(count=9)]}
    result = gp.exact(gp.Design(SEVEN, n=3))
    found = gp.estimate(result, [1, 2, 7], **given)
    assert found.form == "wr"
    assert found.variance == pytest.approx(
        3 * np.var(9 * np.array([1, 2, 7]) / result.pi[[1, 2, 5]], ddof=1)
    )


def later_stage(**options):
    """Two of three clusters, each with the blocks 0 to 3, of which the last refuses."""
    inner = gp.Design([2, 3, 5, 10], n=2, substitution=S([3]))
    inner = gp.simulate(inner, **options) if options else gp.exact(inner)
    return {"ids": [0, 0, 2, 2], "stages": [gp.Stage(ids=[0, 1, 1, 2], inclusion=inner)]}


@pytest.mark.notices("never-drawn")
def test_refusers_of_a_later_stage_are_uncovered_and_adjusted_for():
    first, y = gp.exact(gp.Design([1, 1, 1], n=2)), 7 * np.array([2, 3, 3, 5])
    found, said = notices(first, y, **later_stage())
    assert found.uncovered == pytest.approx(0.5) and "50.0% of a later stage's frame" in said
    found = gp.estimate(first, y, adjust="ratio", **later_stage())
    assert (found.value, found.se) == pytest.approx((3 * 7 * 20, 0), abs=1e-6)


@pytest.mark.slow
@pytest.mark.notices("never-drawn", "pairs-too-noisy")
def test_simulation_error_of_a_later_stage_is_what_reruns_show():
    first = gp.exact(gp.Design([1, 1, 1], n=2))
    found = [
        gp.estimate(first, [9, 1, 4, 2], **later_stage(replicates=4000, seed=seed))
        for seed in range(200)
    ]
    ratio = np.std([each.value for each in found], ddof=1) / found[0].simulation_se
    assert ratio == pytest.approx(1, abs=4 / 400**0.5)


def two_strata(**options):
    frame = gp.Frame([1, 2, 3, 4, 5, 6, 7, 12], strata=list("aaaabbbb"))
    return gp.Design(frame, n=2, method="sampford", substitution=S(rule="none", **options))


def test_the_ratio_adjustment_says_that_a_stratum_is_left_out():
    found, said = notices(gp.exact(two_strata(rate=0.5)), [1, 2], ids=[0, 1], adjust="ratio")
    assert (found.value, found.uncovered) == pytest.approx((10, 0.75))
    assert "'b' has no respondent" in said and "75.0%" in said


@pytest.mark.notices("never-drawn")
def test_missing_clusters_are_found_although_samples_can_end_short():
    result = gp.exact(two_strata(refused=[7]))
    assert "1 unit in the stratum 'a'" in notices(result, [1, 2, 3], ids=[0, 4, 5])[1]
    gp.exact(two_strata(), sample=gp.Sample([0, 1, 4, 7], refused=[7])).save("run")
    assert "which the data lack" not in notices(gp.load("run"), [1, 2, 3], ids=[0, 1, 4])[1]
    assert (
        "The sample has '4', which the data lack" in notices(gp.load("run"), [1, 2], ids=[0, 1])[1]
    )
    assert "'2', beyond the sample" in notices(gp.load("run"), [1, 2, 3], ids=[0, 2, 4])[1]


@pytest.mark.notices("certain-clusters-alone", "few-degrees")
def test_a_certainty_cluster_is_a_stratum_for_the_degrees_of_freedom():
    result = gp.exact(gp.Design([100, 1, 1, 1, 1, 1], n=4))
    ids, group = [0] * 5 + [1, 1, 2, 2, 3, 3], list("aaaab" + "aabbbb")
    given = {"ids": ids, "stages": [gp.Stage(count=20)]}
    inside = gp.estimate(result, [0, 1, 2, 3, 4] + [0] * 6, by=group, **given)
    assert (inside.design_df, inside.domain_df[0]) == (2, 3)
    assert gp.estimate(result, [0, 1, 2, 3, 4] + [0] * 6, **given).df == 4
    assert gp.estimate(result, [1] * 5 + [0, 1, 2, 3, 4, 5], **given).df == 2


@pytest.mark.notices("few-degrees", "impossible-pairs", "no-standard-error")
def test_a_lonely_stratum_spares_the_domains_outside_it():
    frame = gp.Frame([1, 2, 3, 4, 5, 6], strata=list("aaaabb"))
    result = gp.exact(gp.Design(frame, n={"a": 2, "b": 1}))
    found = gp.estimate(result, [1, 5, 3], ids=[2, 3, 4], by=list("aab"))
    assert found.se[0] > 0 and np.isnan(found.se[1])


def test_a_census_has_no_interval_about_a_proportion():
    found = gp.estimate(
        gp.exact(gp.Design([1, 1], n=2)), [0, 1], ids=[0, 1], statistic="proportion"
    )
    assert found.ci == (0.5, 0.5)


@pytest.mark.notices("missing-values", "small-domain")
def test_none_is_an_answer_and_na_is_not():
    result, y = gp.exact(gp.Design([1] * 8, n=4)), ["None", "NA", "some", None]
    found = gp.estimate(result, y, ids=range(4), statistic="proportion", missing="omit")
    assert dict(zip(found.labels, found.value, strict=True)) == {
        ("y=None", None): 0.5,
        ("y=some", None): 0.5,
    }


@pytest.mark.slow
def test_intervals_of_proportions_in_a_domain_agree_with_r():
    rng = np.random.default_rng(3)
    result = gp.exact(gp.Design(rng.uniform(1, 3, 80), n=24), pairs="none")
    ids = np.arange(192) // 8  # a domain in under 12 clusters gets a wider interval than R's
    y, inside = rng.random(192) < 0.2, (rng.random(192) < 0.6) & (ids > 1)
    given = {"ids": ids, "stages": [gp.Stage(count=50)], "variance": "wr", "domain": inside}
    ours = [
        gp.estimate(result, y, statistic="proportion", interval=name, **given)
        for name in ("beta", "logit", "wald")
    ]
    np.savetxt("data.txt", np.column_stack([ids, y, inside, ours[0].weights]))
    theirs, _ = r("""suppressMessages(library(survey))
        data <- read.table("data.txt", col.names = c("id", "y", "inside", "w"))
        design <- subset(svydesign(~id, weights = ~w, data = data), inside == 1)
        for (how in c("beta", "xlogit", "mean")) show(attr(svyciprop(~y, design, how), "ci"))""")
    np.testing.assert_allclose(np.ravel([each.ci for each in ours]), theirs, rtol=1e-8)


@pytest.mark.notices("impossible-pairs", "never-drawn", "places-may-be-lost", "size-gap")
@pytest.mark.parametrize(
    "design",
    [
        gp.Design(SEVEN, n=3, method="sampford", substitution=S(rule="none", rate=0.2)),
        gp.Design(SEVEN, n=3, method="systematic", order=[3, 1, 4, 1, 5, 9, 2]),
        gp.Design(SEVEN, n=3, method="with-replacement", substitution=S([2], rule="none")),
    ],
)
def test_a_study_uses_the_variance_of_estimate(design):
    result, samples = gp.exact(design), NumpyEngine(prepare(design), 4).samples(0, 30)
    own = [row[row >= 0] for row in samples]
    variances = [gp.estimate(result, Y[ids], ids=ids).variance if len(ids) else 0 for ids in own]
    (row,) = gp.study(design, Y, samples=30, seed=4, estimators=["auto"]).rows
    assert (1 + row["relative_bias"]) * row["variance"] == pytest.approx(np.mean(variances))
