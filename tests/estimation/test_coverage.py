"""A seeded corner of the scoreboard, which `scripts/bench coverage` fills."""

import pytest

from bench.coverage import FLOOR, FRAMES, Setting, score

SURVEYS = 250


@pytest.mark.slow
@pytest.mark.parametrize(
    "setting",
    [
        Setting("randomized-systematic", "none", "random", FRAMES[1]),
        Setting("systematic", "neighbour", "random", FRAMES[0]),
        Setting("multiple hits", "none", "random", FRAMES[1]),
    ],
    ids=", ".join,
)
def test_intervals_cover_or_the_user_is_told_why_not(setting):
    # The floor is 3.6 standard errors under 95%.
    for cell in score(setting, SURVEYS):
        share = cell.covered_or_warned if "domain" in cell.question else cell.covered
        assert share >= FLOOR, cell
