"""Input past each limit of docs/limits.md is refused under a memory cap. bench/ times it."""

import pytest

from bench.limits import CASES, refusal


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_refused_within_2_gb(name):
    message, _ = refusal(name)
    assert CASES[name][2] in message
