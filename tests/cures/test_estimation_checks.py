"""The cures that estimate names as it checks the weights and their variance."""

import pytest

from cures.following import Cure, adding, each_of, follow, writing
from cures.weighted import (
    EQUAL,
    FOLDER,
    MATCH,
    NO_MATCH,
    PLAIN,
    UNITS,
    frame,
    gives,
    has_an_error,
    sample,
    units,
    write_a_wide_survey,
)


@pytest.fixture(autouse=True)
def files(no_report):
    write_a_wide_survey()


def ones(ids):
    return units(" ".join(f"{name},1" for name in ids.split()))


def names(count, start=0, step=1):
    return " ".join(f"u{at}" for at in range(start, start + count * step, step))


SHORT = [EQUAL, f"{PLAIN} --rule none --rate 0.5"]  # each π is 0.2
IN_ORDER = "exact frame.csv --n 2 --method systematic --rule reserve --reserves 2 --out run --force"
TOGETHER = [frame(*[1] * 8), f"{IN_ORDER} --refused u0", ones("u2 u4")]
# Only 2% are taken to refuse, but 40% of the places are lost.
GAP = [
    frame(*[1] * 200),
    "exact frame.csv --n 100 --rule none --rate 0.02 --out run --force",
    ones(names(60)),
]
WEIGH = "weigh frame.csv --sample sample.csv --seed 1 --out run --force"
GIANT_RUN = f"{WEIGH} --n 10 --rule none --precision 0.02"
GIANT = [frame(100, *[1] * 36), sample(names(9, 1), refused="u0"), GIANT_RUN, ones(names(9, 1))]
ESTIMATED_RATES = [
    frame(*[1] * 40),
    sample(names(8), refused="u8 u9"),
    "exact frame.csv --n 10 --rule none --sample sample.csv --refusers random --out run --force",
    ones(names(8)),
    UNITS,
]
NEVER_TOGETHER = [
    frame(1, 1, 1, 1),
    writing("plan.csv", "probability,id1,id2\n0.5,u0,u1\n0.5,u2,u3\n"),
    f"{PLAIN} --plan plan.csv",
    units("u0,1 u1,3"),
    f"{UNITS} --variance ht",
]
HITS = (
    "exact frame.csv --n 10 --method systematic --multiple-hits --rule none --rate 0.2 --out run "
    "--force"
)
HURRIED = f"{WEIGH} --n 6 --rule rounds"

CURES = {
    "estimation/checks.py": [
        Cure("Compare it with", NEVER_TOGETHER, f"{UNITS} --variance brewer", gives(8, se=8**0.5)),
        Cure(
            "Use simulate",
            [EQUAL, f"{PLAIN} --refused a --approximation hartley-rao", UNITS],
            [
                f"{PLAIN.replace('exact', 'simulate')} --refused a --replicates 20000 --seed 1",
                UNITS,
            ],
            gives(40, rel=0.02),
        ),
        Cure(
            "ran out of time",
            [
                frame(*range(20, 60)),
                sample(names(6, 10), refused="u1 u2"),
                f"{HURRIED} --minutes 0.000001 --precision 0.0001",
                units(" ".join(f"u{at},{20 + at}" for at in range(10, 16))),
                UNITS,
            ],
            [f"{HURRIED} --minutes 1 --precision 0.03", UNITS],
            gives(1580, rel=0.05),
        ),
        Cure(
            "needs a fixed sample size",
            [*SHORT, f"{UNITS} --variance syg"],
            f"{UNITS} --variance auto",
            has_an_error(100),
        ),
        Cure(
            "The sample size varies",
            [*SHORT, f"{UNITS} --variance wr"],
            f"{UNITS} --variance auto",
            has_an_error(100),
        ),
        Cure("large or small together", [*TOGETHER, UNITS], adding("--adjust ratio"), gives(8)),
        Cure("large or small together", [*TOGETHER, UNITS], [MATCH, FOLDER], gives(8)),
        Cure("large or small together", [*TOGETHER, NO_MATCH, FOLDER], [MATCH, FOLDER], gives(8)),
        Cure(
            "large or small together",
            [*TOGETHER, UNITS],
            [f"{IN_ORDER} --rate 0.01", UNITS],
            gives(8, rel=0.01),
        ),
        Cure(
            "seldom or never drawn together",
            [EQUAL, f"{PLAIN} --method systematic", f"{UNITS} --variance syg"],
            f"{UNITS} --variance auto",
            gives(50, se=(0.6 * 30**2) ** 0.5),
        ),
    ],
    "estimation/size_check.py": [
        Cure(
            "also mends the standard error",
            ESTIMATED_RATES,
            adding("--adjust ratio"),
            gives(40, se=0),
        ),
        Cure("also mends the standard error", ESTIMATED_RATES, [MATCH, FOLDER], gives(40, se=0)),
        Cure(
            "takes all its hits",
            [frame(*[1] * 5), HITS, ones(f"{names(4)} {names(4)}"), UNITS],
            adding("--adjust ratio"),
            gives(5, se=0),
        ),
        Cure("Match the frame's size", [*GAP, UNITS], adding("--adjust ratio"), gives(200)),
        Cure("or the command adjust", [*GAP, UNITS], [MATCH, FOLDER], gives(200)),
        Cure("adjust, without", [*GAP, NO_MATCH], [MATCH, FOLDER], gives(200)),
        Cure(
            "name it as a known refuser",
            [*GIANT, UNITS],
            [f"{GIANT_RUN} --refused u0", UNITS],
            gives(36, rel=0.02),
        ),
        Cure(
            "keep to the plain weights",
            [*GIANT, f"{GIANT_RUN} --refused u0", MATCH, FOLDER],
            [NO_MATCH, FOLDER],
            gives(36, rel=0.02),
        ),
    ],
}


@each_of(CURES)
def test_a_cure_arrives(module, case):
    follow(module, case)
