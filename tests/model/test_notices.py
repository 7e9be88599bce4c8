import json
import pickle
import shlex
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest
from helpers import CITY, S, city, cli, codes, said
from hypothesis import given
from hypothesis import strategies as st

import gpupps as gp
from gpupps.model.notices import collected, muted, shown_by, warn
from gpupps.model.spelling import as_flag, mentioned, option, spelled

WITH_ZERO = gp.Design([0, 2, 3, 4, 5], n=2)


@pytest.mark.parametrize(
    ("mention", "in_python", "in_a_shell"),
    [
        (("min_size",), "`min_size`", "--min-size"),
        (("adjust", "ratio"), "adjust='ratio'", "--adjust ratio"),
        (("force", True), "force=True", "--force"),
        (("header_row", 0), "header_row=0", "--header-row 0"),
        (("stages",), "`stages`", "--stage"),
        (("where", ["a!=b", "c=d"]), "where=['a!=b', 'c=d']", "--where 'a!=b' --where c=d"),
        (("collapse", {"Isle": "North"}), "collapse={'Isle': 'North'}", "--collapse Isle=North"),
    ],
)
def test_each_front_end_spells_an_option(mention, in_python, in_a_shell):
    message = f"Use {option(*mention)}."
    assert spelled(message) == f"Use {in_python}."
    assert spelled(message, as_flag) == f"Use {in_a_shell}."
    assert mentioned(message) == mention[:1]


@given(st.text(st.characters(exclude_categories=["Cs"])))
def test_a_shell_reads_any_value_back(value):
    assert shlex.split(spelled(option("where", [value]), as_flag)) == ["--where", value]


@given(st.text(st.sampled_from('\ufdd0\ufdd1[]",a1')))
def test_stray_marks_spoil_no_later_mention(text):
    assert spelled(f"{text}. Use {option('n')}").endswith("Use `n`")


def test_a_notice_is_a_warning_at_the_callers_line_with_its_code():
    with pytest.warns(gp.GpuppsWarning, match="`min_size`") as caught:
        sample = gp.draw(WITH_ZERO, seed=1)
    assert (caught[0].message.code, caught[0].filename) == ("size-zero", __file__)
    assert str(caught[0].message) == sample.notices[0].text


def test_every_result_carries_the_notices_of_its_call():
    Path("frame.csv").write_text("id,size\na,4\nb,6\nc,5\nTotal,15\n")
    with muted():
        frame = gp.read_frame("frame.csv")
        sample = gp.draw(WITH_ZERO, seed=1)
        exact = gp.exact(WITH_ZERO)
        simulated = gp.simulate(WITH_ZERO, 1000, seed=1)
        results = [
            sample,
            exact,
            simulated,
            gp.merge([simulated]),
            gp.approximate(WITH_ZERO, "hajek"),
            gp.weigh(WITH_ZERO, sample),
            gp.estimate(exact, [1, 2], ids=sample.ids),
        ]
        assert codes(gp.substitute(WITH_ZERO, sample)) == ["nothing-to-replace"]
    assert codes(frame) == codes(gp.Design(frame, 2)) == ["total-left-out"]
    assert codes(gp.exact(gp.Design(frame, 2))) == ["total-left-out"]
    assert all("size-zero" in codes(each) for each in results)
    assert codes(gp.exact(gp.Design([2, 3, 4, 5], n=2))) == []


def test_a_stored_result_keeps_its_notices():
    result = said(gp.exact, WITH_ZERO)[0]
    result.save("run")
    assert gp.load("run").notices == result.notices == pickle.loads(pickle.dumps(result)).notices
    assert result.warnings == (result.notices[0].text,)


@pytest.mark.slow
def test_no_notice_is_lost_or_strays_while_other_threads_work():
    design, stop = city(rule="rounds", rate=0.2), threading.Event()
    sample = gp.substitute(design, gp.draw(design, seed=1).refuse(gp.draw(design, seed=1).ids[:1]))

    def weigh_on():
        with muted():
            while not stop.is_set():
                assert "size-zero" not in codes(gp.weigh(design, sample, precision=0.2, seed=1))

    with ThreadPoolExecutor(1) as other, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        weighing = other.submit(weigh_on)
        found = [codes(gp.draw(WITH_ZERO, seed=seed)) for seed in range(200)]
        stop.set()
        weighing.result()
    assert found == [["size-zero"]] * 200 and len(caught) == 200


def test_collectors_nest_and_a_trial_is_silent():
    shown = []
    with shown_by(shown.append), collected() as outer:
        warn("first", "a")
        with collected() as inner:
            warn("second", "b")
            with muted():
                warn("third", "c")
    assert [each.code for each in outer] == ["first", "second"] and shown == outer
    assert inner == outer[1:]


@pytest.mark.parametrize(
    ("flags", "options", "flag", "keyword"),
    [
        (["--top-up", -1], {"top_up": -1}, "--top-up", "`top_up`"),
        (["--max-rounds", 2], {"max_rounds": 2}, "--max-rounds", "`max_rounds`"),
        (["--keep-certain"], {"keep_certain": True}, "--keep-certain", "`keep_certain`"),
    ],
)
def test_an_error_names_the_option_as_it_was_given(flags, options, flag, keyword):
    assert f"Error: {flag} " in cli("draw", CITY, "--n", 2, *flags, status=2).stderr
    with pytest.raises(gp.InputError, match=f"^{keyword} ") as caught:
        S(**options)
    assert pickle.loads(pickle.dumps(caught.value)).message == caught.value.message


def test_an_unexpected_notice_fails_a_test():
    with pytest.raises(gp.GpuppsWarning):
        gp.draw(WITH_ZERO)
    with pytest.raises(gp.GpuppsWarning):
        cli("exact", CITY, "--n", 2, "--refused", 3, "--rule", "none")


@pytest.mark.notices("pairs-too-noisy")
def test_a_result_under_an_unknown_name_keeps_its_simulation_error():
    result = gp.simulate(gp.Design([2, 3, 4, 5], n=2), 1000, seed=1)
    replace(result, source="new estimator").save("run")
    rebuilt = gp.Inclusion(ids=result.ids, pi=result.pi, pi_se=result.pi_se, source="new estimator")
    known, renamed, bound = (
        gp.estimate(each, [1, 2], ids=[1, 2]).simulation_se
        for each in (result, gp.load("run"), rebuilt)
    )
    assert 0 < known == renamed <= bound
    assert json.loads(Path("run/run.json").read_text())["source"] == "new estimator"
