"""Cures for how a sample's refusals are read, for its cells, and for its pairs."""

import pytest

from cures.fielded import (
    BY_CHANCE,
    DRAW,
    ROUNDS,
    SUBSTITUTE,
    WEIGH,
    has_pi,
    marking,
    printed,
    sample,
    selected,
    sized,
    table,
    write_frames,
)
from cures.following import Cure, adding, each_of, editing, follow, without

NONE = f"{BY_CHANCE} --rule none"
EXACT = "exact frame.csv --n 2 --rule none --json"
HALF_REFUSED = sample("a,selected c,refused")
HALVED = has_pi(a=1 / 6)
TUNED = [
    f"{DRAW} --rule self-weighting",
    marking("refused", "f"),
    f"{SUBSTITUTE} --rule self-weighting",
]
OF_TUNED = "exact frame.csv --n 2 --rule self-weighting --sample s.csv --refusers random --json"
# Of 24 units, 12 are drawn. The 6 in the hills refuse, and the others take part.
VALLEY = table(
    "frame.csv",
    "id,size,land " + " ".join(f"u{i},1,{'hill' if i < 12 else 'plain'}" for i in range(24)),
)
HILLS = " ".join(f"u{i},{'refused' if i < 12 else 'selected'}" for i in range(0, 24, 2))
TWELVE = NONE.replace("--n 2", "--n 12")
# Of 96 units, 24 are drawn. In the hills 6 have closed, and in the plain 2 refuse.
CLOSED_IN_HILLS = [
    table(
        "frame.csv",
        "id,size,land " + " ".join(f"u{i},1,{'hill' if i < 48 else 'plain'}" for i in range(96)),
    ),
    sample(
        " ".join(f"u{i},{'ineligible' if i < 24 else 'selected'}" for i in range(0, 96, 4))
        .replace("u56,selected", "u56,refused u57,selected")
        .replace("u88,selected", "u88,refused u89,selected")
    ),
]
NEXT = "exact frame.csv --n 24 --method systematic --rule neighbour --sample s.csv"
NEXT += " --refusers random --json"
NONE_REFUSE_IN_HILLS = has_pi(u32=1 / 4)
MANY = sized(*[1] * 2001)
TOO_MANY = sized(*[1] * 20_001)
LARGE = "exact frame.csv --n 2 --method systematic --json"


def has_pairs(*ids):
    return lambda shown: printed(shown)["pair_ids"] == list(ids)


CURES = {
    "samples/doubts.py": [
        Cure(
            "take refusal as chance",
            [HALF_REFUSED, f"{WEIGH} --rule none"],
            adding("--refusers random"),
            HALVED,
        ),
        Cure(
            "take refusal as chance",
            [HALF_REFUSED, f"{WEIGH} --rule none --rate 0.5"],
            adding("--refusers random"),
            HALVED,
        ),
        Cure(
            "leaves its refusers out",
            [sample("a,selected d,selected"), f"{BY_CHANCE} --count 1"],
            editing("s.csv", "\nd,", "\nc,refused\nd,"),
            has_pi(a=1 / 3),
        ),
        Cure(
            "Drop {option}, {}.",
            [HALF_REFUSED, f"{NONE} --count 2"],
            [without("--count"), adding("--refusers random")],
            HALVED,
        ),
        Cure(
            "take the rates from the sample",
            [HALF_REFUSED, f"{EXACT} --sample s.csv --refusers random --rate 0.0001"],
            [without("--rate"), adding("--refusers random")],
            HALVED,
        ),
        Cure(
            "cannot refuse",
            [
                sample("a,selected b,ineligible c,refused"),
                NONE.replace("--n 2", "--n 3") + " --count 1",
            ],
            without("--count"),
            has_pi(a=1 / 4, b=1 / 2),
        ),
        Cure(
            "set those parts apart",
            [*CLOSED_IN_HILLS, NEXT],
            adding("--cells land"),
            NONE_REFUSE_IN_HILLS,
        ),
        Cure(
            "in place of",
            [*CLOSED_IN_HILLS, f"{NEXT} --rate 0.25"],
            [without("--rate"), adding("--cells land")],
            NONE_REFUSE_IN_HILLS,
        ),
        Cure(
            "hardly chance",
            [HALF_REFUSED, f"{EXACT} --sample s.csv --rate 0.0001"],
            [without("--rate"), adding("--refusers random")],
            HALVED,
        ),
    ],
    "samples/rates.py": [
        Cure(
            "its own rate",
            [HALF_REFUSED, f"{NONE} --rate 0.25 --cells region"],
            without("--rate"),
            HALVED,
        ),
        Cure(
            "its own rate",
            [HALF_REFUSED, f"{NONE} --rate 0.25 --cells region"],
            without("--cells"),
            has_pi(a=1 / 4),
        ),
        Cure("was tuned", [*TUNED, OF_TUNED], adding("--refusers known"), has_pi(a=2 / 5)),
        Cure(
            ", and drop",
            [*TUNED, f"{OF_TUNED} --cells region"],
            [without("--cells"), adding("--refusers known")],
            has_pi(a=2 / 5),
        ),
        Cure(
            "merge it",
            [VALLEY, sample(HILLS), f"{TWELVE} --cells land"],
            editing("frame.csv", "hill", "plain"),
            has_pi(u12=1 / 4),
        ),
    ],
    "samples/resolving.py": [
        Cure(
            "is for rates",
            [HALF_REFUSED, f"{EXACT} --sample s.csv --cells region"],
            adding("--refusers random"),
            HALVED,
        ),
        Cure(
            "is for rates",
            [HALF_REFUSED, f"{EXACT} --sample s.csv --cells region"],
            without("--cells"),
            has_pi(a=1 / 3),
        ),
        Cure(
            "takes its rates",
            [HALF_REFUSED, f"{EXACT} --refusers random"],
            adding("--sample s.csv"),
            HALVED,
        ),
        Cure("Pairs are left out", [MANY, LARGE], adding("--pairs 1,2"), has_pairs("1", "2")),
        Cure(
            "Pairs are left out",
            [MANY, selected("1 1001"), LARGE],
            f"{LARGE} --sample s.csv",
            has_pairs("1", "1001"),
        ),
        Cure(
            "Name only",
            [TOO_MANY, f"{LARGE} --pairs all"],
            adding("--pairs 1,2"),
            has_pairs("1", "2"),
        ),
        Cure(
            "Or give a sample",
            [TOO_MANY, selected("1 10001"), f"{LARGE} --pairs all"],
            f"{LARGE} --pairs auto --sample s.csv",
            has_pairs("1", "10001"),
        ),
    ],
    "samples/response.py": [
        Cure(
            "Only the sample has",
            [
                sample("a,selected,good c,refused,good d,selected,good", "id,status,road"),
                f"{BY_CHANCE} --cells road",
            ],
            without("--cells"),
            has_pi(a=1 / 3),
        ),
        Cure(
            "Only the sample has",
            [
                sample("a,selected,N c,refused,N d,selected,S", "id,status,road"),
                f"{BY_CHANCE} --cells road",
            ],
            editing("frame.csv", "region", "road"),
            has_pi(a=1 / 3),
        ),
        Cure(
            "Fill it in",
            [sample("a,selected,good c,refused,", "id,status,road"), f"{NONE} --cells road"],
            editing("s.csv", "refused,", "refused,good"),
            HALVED,
        ),
        # The sample has one cell, where the frame's would leave nobody to stand for the hills.
        Cure(
            "a name of its own",
            [
                VALLEY,
                sample(HILLS.replace("ed", "ed,plain"), "id,status,land"),
                f"{TWELVE} --cells land",
            ],
            [editing("s.csv", "land", "seen"), f"{TWELVE} --cells seen"],
            has_pi(u12=1 / 4),
        ),
    ],
    "weighing/other_weights.py": [
        Cure(
            "join that cell",
            [
                sample("a,selected,0 c,refused,0 d,selected,1", ROUNDS),
                f"{BY_CHANCE} --conventional --cells region",
            ],
            editing("frame.csv", ",S", ",N"),
            has_pi(d=1 / 3),
        ),
        Cure(
            "join that cell",
            [
                sample("a,selected,0 c,refused,0 d,selected,1", ROUNDS),
                f"{BY_CHANCE} --conventional --cells region",
            ],
            editing("s.csv", "d,selected", "b,selected"),
            has_pi(b=1 / 3),
        ),
        Cure(
            "merge it",
            [sample("a,selected d,refused"), f"{BY_CHANCE} --conventional --cells region"],
            editing("frame.csv", ",S", ",N"),
            HALVED,
        ),
        Cure(
            "follow a top-up",
            [
                DRAW,
                marking("refused", "f"),
                f"{SUBSTITUTE} --top-up 1",
                f"{WEIGH} --top-up 1 --compare-rules",
            ],
            without("--compare-rules"),
            has_pi(a=3 / 5),
        ),
        Cure(
            "whose place",
            [sample("a,selected c,refused d,selected"), f"{WEIGH} --compare-rules"],
            [
                sample("a,participated, c,refused, d,participated,c", "id,status,for"),
                "init frame.csv --n 2",
                "adopt survey.toml s.csv --id id --status status --replaces for --out t.csv",
                WEIGH.replace("s.csv", "t.csv") + " --compare-rules",
            ],
            lambda shown: printed(shown)["weight_under_neighbour"][3] == pytest.approx(5 / 3),
        ),
    ],
    "weighing/out_of_time.py": [
        Cure(
            "It would take",
            [sample("a,selected c,refused d,selected"), f"{WEIGH} --minutes 1e-9"],
            adding("--minutes 1"),
            has_pi(a=2 / 5),
        ),
    ],
    "weighing/weigh.py": [
        Cure(
            "needs the final sample",
            [sample("a,refused c,refused"), WEIGH],
            [SUBSTITUTE, WEIGH],
            has_pi(b=1 / 2),
        ),
        Cure(
            "a number above 0",
            [DRAW, f"{WEIGH} --minutes 0"],
            adding("--minutes 1"),
            has_pi(a=1 / 3),
        ),
        Cure(
            "has no rule",
            [HALF_REFUSED, f"{WEIGH} --conventional --compare-rules"],
            without("--compare-rules"),
            HALVED,
        ),
    ],
}


@pytest.fixture(autouse=True)
def frames():
    write_frames()


@each_of(CURES)
def test_a_cure_arrives(module, case):
    follow(module, case)
