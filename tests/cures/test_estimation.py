"""The cures of estimate: its question and its variance."""

from unittest import mock

import pytest
from scipy.stats import t

import gpupps as gp
from cures.following import Cure, adding, each_of, editing, follow, without, writing
from cures.weighted import (
    EXACT,
    FOLDER,
    FRAME,
    NO_MATCH,
    OF_UNITS,
    PEOPLE,
    PLAIN,
    SKEWED,
    UNITS,
    WIDE,
    ZONES,
    frame,
    gives,
    has_an_error,
    printed,
    units,
    write_a_wide_survey,
)
from gpupps.model import limits

GIVEN = "adjust units.csv --weight own --out weighted"
PICKS = "estimate picks.csv --inclusion run --y y"
SHARES = gives(1, 2 / 3)


@pytest.fixture(autouse=True)
def files(no_report):
    write_a_wide_survey()


def wide(old, new):
    return writing("units.csv", WIDE.replace(old, new))


def total(first, **options):
    return lambda: gp.estimate(first(), [4, 16], **options)


def result():
    return gp.load("run")


def weights():
    return gp.adjust("units.csv", "run")


def given():
    return gp.Inclusion.from_arrays([0.4, 0.8], ids=list("bd"))


def short_of_memory(replicates):
    def step():
        def refuse(needed, what, cure):
            if "replicate" in what:
                raise gp.InputError(f"{what}. {cure}")

        with mock.patch.object(limits, "require_memory", refuse):
            return gp.estimate(result(), [4, 16], ids=list("bd"), replicate_weights=replicates)

    return step


def with_room_for(cells, answers):
    """The check itself lets anything under 64 MB pass."""
    real = limits.require_memory

    def require(needed, what, cure):
        real(2**62 if "categories" in what and needed > cells else 0, what, cure)

    def step():
        with mock.patch.object(limits, "require_memory", require):
            return gp.estimate(result(), {"y": answers}, ids=list("bd"), statistic="proportion")

    return step


TEN = [frame(*[1] * 40), units(" ".join(f"u{at},{at % 4}" for at in range(10)))]
SIMULATE = "simulate frame.csv --n 10 --method sampford --seed 1 --out run --force --replicates"
NOISY = [*TEN, f"{SIMULATE} 1000", f"{UNITS} --variance syg"]
UNPAIRED = [f"{PLAIN} --pairs none", f"{UNITS} --variance syg"]
UNMET = "adjust data.csv --weight w --calibrate sex.csv --out weighted --force"
REPLICATES = "estimate weighted --y w --replicate-weights --out replicates.csv --force"
ONE_ROW = [writing("people.csv", "id,found,y\nb,8,1\nd,4,2\n"), f"{PEOPLE} --stage count=found"]
NO_GIANT = [
    frame(100, *[1] * 36),
    "exact frame.csv --n 10 --rule none --rate 0.000001 --pairs none --out run --force",
    units(" ".join(f"u{at},{at / 5}" for at in range(1, 10))),
    UNITS,
]
UNEVEN = [frame(*[1, 9] * 20), PLAIN.replace("--n 2", "--n 4"), units("u0,1 u1,9 u3,9 u5,9")]
NO_SMALL_UNITS = [
    frame(*range(11, 41), *[1] * 100),
    "exact frame.csv --n 10 --method sampford --out run --force",
    units(" ".join(f"u{at},{at + 11}" for at in range(0, 30, 3))),
    f"{UNITS} --statistic mean",
]
ONE_HEAVY_UNIT = [
    frame(1, *range(21, 50)),
    "exact frame.csv --n 10 --method sampford --out run --force",
    units(" ".join(f"u{at},{at % 7}" for at in range(0, 30, 3))),
    f"{UNITS} --statistic mean",
]
ONE_CASE = [
    frame(*[1] * 100),
    "exact frame.csv --n 10 --method sampford --out run --force",
    units(" ".join(f"u{at},{int(at == 0)}" for at in range(10))),
    UNITS,
]


def by_t(df):
    def arrived(shown):
        found, se, low, high = printed(shown)[0][:4]
        margin = t.ppf(0.975, df) * se
        return (low, high) == pytest.approx((found - margin, found + margin), rel=1e-3)

    return arrived


CURES = {
    "estimation/answering.py": [
        Cure("go together", f"{UNITS} --statistic ratio", adding("--denominator x"), gives(6)),
        Cure("go together", f"{UNITS} --denominator x", without("--denominator"), OF_UNITS),
        Cure(
            "names the statistic itself",
            f"{UNITS} --quantile 0.9 --statistic mean",
            without("--statistic"),
            " 16 ",
        ),
        Cure(
            "names the statistic itself",
            f"{UNITS} --quantile 0.9 --denominator x",
            without("--denominator"),
            " 16 ",
        ),
        Cure(
            "names the statistic itself",
            f"{UNITS} --quantile 0.9 --statistic ratio --denominator x",
            without("--statistic", "--denominator"),
            " 16 ",
        ),
        Cure(
            "takes the text between",
            f"{PICKS} --split ' ' --statistic median",
            adding("--statistic proportion"),
            SHARES,
        ),
        Cure(
            "takes the text between",
            f"{PICKS} --split '' --statistic proportion",
            adding("--split ' '"),
            SHARES,
        ),
        Cure(
            ", without {option}",
            f"{PICKS} --split ' ' --quantile 0.5",
            [without("--quantile"), adding("--statistic proportion")],
            SHARES,
        ),
        Cure(
            ", without {option}",
            f"{PICKS} --split ' ' --statistic ratio --denominator x",
            [without("--denominator"), adding("--statistic proportion")],
            SHARES,
        ),
    ],
    "estimation/columns.py": [
        Cure(
            "the weight is missing",
            [wide("u,3,", "u,,"), f"{UNITS} --compare-with own"],
            editing("units.csv", "u,,", "u,3,"),
            "30 here and 56 with",
        ),
    ],
    "estimation/comparison.py": [
        Cure(
            "needs a result of a design",
            [GIVEN, f"{FOLDER} --compare"],
            [without("--compare"), adding("--compare-with x")],
            lambda shown: printed(shown)[0][0 :: len(printed(shown)[0]) - 1] == [56, 8],
        ),
        Cure(
            "There are no",
            f"{UNITS} --compare",
            [EXACT, f"{UNITS} --compare"],
            lambda shown: "conventional" in shown and printed(shown)[0][-2:] == [30, 30],
        ),
    ],
    "estimation/estimate.py": [
        Cure(
            "Pass the result",
            total(lambda: "run", ids=list("bd")),
            total(result, ids=list("bd")),
            OF_UNITS,
        ),
        Cure("Pass the result", total(lambda: gp.Design(FRAME, 2)), total(weights), OF_UNITS),
        Cure("which join the rows", total(result), total(result, ids=list("bd")), OF_UNITS),
        Cure("Weights know how", total(weights, ids=list("bd")), total(weights), OF_UNITS),
        Cure(
            "given probabilities lack",
            total(given, ids=list("bd"), adjust="ratio"),
            total(given, ids=list("bd")),
            OF_UNITS,
        ),
        Cure(
            "have the variance 'wr'",
            [GIVEN, f"{FOLDER} --variance syg"],
            without("--variance"),
            gives(56, se=40),
        ),
        Cure(
            "unless it has", [NO_MATCH, f"{FOLDER} --adjust ratio"], without("--adjust"), OF_UNITS
        ),
        Cure(
            "run adjust again",
            [units("b,4"), NO_MATCH, FOLDER],
            [f"{NO_MATCH} --empty d", FOLDER],
            gives(10),
        ),
    ],
    "estimation/linearisation.py": [
        Cure(
            "denominator sums to 0",
            f"{UNITS} --statistic ratio --denominator x --by kind",
            editing("units.csv", "16,0", "16,4"),
            gives(2, 4),
        ),
        Cure(
            "denominator sums to 0",
            f"{UNITS} --statistic ratio --denominator x --by kind",
            adding("--domain kind!=q"),
            gives(2),
        ),
        Cure(
            "Use a wider domain",
            f"{UNITS} --statistic mean --domain id=b",
            f"{UNITS} --statistic mean --domain y>0",
            has_an_error(8),
        ),
    ],
    "estimation/doubts.py": [
        Cure(
            "variance is negative",
            [
                lambda: gp.Inclusion.from_arrays(
                    [0.5, 0.5], [[0.5, 0.3], [0.3, 0.5]], ids=list("bd")
                ).save("odd"),
                "estimate units.csv --inclusion odd --y y --variance syg",
            ],
            "estimate units.csv --inclusion odd --y y --variance auto",
            gives(40, se=(0.5 * 24**2) ** 0.5),
        ),
        Cure(
            "Simulated pairs may move",
            NOISY,
            [f"{SIMULATE} 100000", NOISY[-1]],
            has_an_error(52, rel=0.02),
        ),
        Cure(
            "Simulated pairs may move", NOISY, f"{UNITS} --variance auto", has_an_error(52, rel=0.1)
        ),
    ],
    "estimation/stretch_notices.py": [
        Cure("stretched for the giant", NO_GIANT, adding("--no-stretch"), by_t(8)),
        Cure("If none can belong", NO_SMALL_UNITS, adding("--no-stretch"), by_t(9)),
        Cure("For the usual interval", ONE_HEAVY_UNIT, adding("--no-stretch"), by_t(9)),
        Cure("For the usual interval", ONE_CASE, adding("--no-stretch"), by_t(9)),
    ],
    "estimation/joined_data.py": [
        Cure(
            "Join it to a like stratum",
            [
                f"exact {ZONES.replace('--n 2', '--n 1')} --out run --force",
                units("N1,1 S1,3"),
                UNITS,
            ],
            adding("--collapse N=S"),
            gives(32, se=16),
        ),
        Cure(
            "Use the variance 'auto'.",
            [ONE_ROW[0], f"{ONE_ROW[1]} --variance brewer"],
            f"{ONE_ROW[1]} --variance auto",
            gives(30, se=10),
        ),
    ],
    "estimation/ratio_bias.py": [
        Cure(
            "A total has no such bias",
            [*UNEVEN, f"{UNITS} --statistic mean"],
            f"{UNITS} --statistic total",
            gives(200),
        ),
    ],
    "estimation/replicates.py": [
        Cure(
            "more memory",
            short_of_memory(True),
            short_of_memory(False),
            lambda found: found.value == pytest.approx(30) and found.se > 0,
        ),
        Cure(
            "replicates cannot meet",
            [f"{UNMET} --bounds 0.9,1.6", REPLICATES],
            [f"{UNMET} --bounds 0.1,9", REPLICATES],
            " 500 ",
        ),
        Cure(
            "replicates cannot meet",
            [f"{SKEWED} --calibrate own.csv --trim 6.1", REPLICATES],
            [f"{SKEWED} --calibrate own.csv --trim 20", REPLICATES],
            " 107 ",
        ),
    ],
    "estimation/variables.py": [
        Cure(
            "Group them",
            with_room_for(2, ["north", "south"]),
            with_room_for(2, ["land", "land"]),
            lambda found: found.value == pytest.approx([1]),
        ),
        Cure(
            "to make it a category",
            [wide(",q,", ",,"), f"{UNITS} --by kind"],
            adding("--missing keep"),
            gives(20, 10),
        ),
        Cure("Keep such rows", [wide("d,16", "d,"), UNITS], adding("--missing omit"), gives(10)),
        Cure("Keep such rows", [wide("d,16", "d,"), UNITS], adding("--domain kind=p"), gives(10)),
        Cure(
            "y has no variables",
            lambda: gp.estimate(result(), {}, ids=list("bd")),
            lambda: gp.estimate(result(), {"y": [4, 16]}, ids=list("bd")).value,
            lambda values: values == pytest.approx([30]),
        ),
        Cure(
            "No row has a value",
            f"{UNITS} --by none --missing omit",
            adding("--by kind"),
            gives(10, 20),
        ),
    ],
    "estimation/variance.py": [
        Cure("cannot be had", UNPAIRED, f"{UNITS} --variance auto", has_an_error(30)),
        Cure("cannot be had", UNPAIRED, [EXACT, UNPAIRED[-1]], has_an_error(30)),
    ],
}


@each_of(CURES)
def test_a_cure_arrives(module, case):
    follow(module, case)
