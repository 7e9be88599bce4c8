import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpupps.methods.stream import Stream, below, philox


@pytest.mark.parametrize(
    ("counter", "key", "output"),
    [  # Random123's known answers
        ("0 0 0 0", "0 0", "6627e8d5 e169c58d bc57ac4c 9b00dbd8"),
        ("ffffffff " * 4, "ffffffff " * 2, "408f276d 41c83b0e a20bc7c6 6d5451fd"),
        (
            "243f6a88 85a308d3 13198a2e 03707344",
            "a4093822 299f31d0",
            "d16cfe09 94fdcceb 5001e420 24126ea1",
        ),
    ],
)
def test_philox(counter, key, output):
    counter, key, output = (
        [int(word, 16) for word in text.split()] for text in (counter, key, output)
    )
    assert philox(tuple([word] for word in counter), key[0] | key[1] << 32).tolist() == [output]


@given(st.integers(0, 2**64 - 1), st.integers(0, 2**63 - 1))
def test_below_is_the_high_product(uniform, bound):
    assert below(np.array([uniform], np.uint64), [bound])[0] == uniform * bound >> 64


def test_the_order_and_start_are_as_documented():
    seed, replicate, count = 2**63 + 5, 0xABCD_1234_5678, 1001

    def halves(purpose):
        counters = (
            [7 + at | (purpose + 128) << 24 for at in range(130)],
            [2 | 0xAB << 24],
            [3 | 0xCD << 24],
            [0x12345678],
        )
        return [
            word >> shift & 0xFFFF
            for word in philox(counters, seed).ravel().tolist()
            for shift in (0, 16)
        ]

    high, low = halves(0), halves(1)
    assert len(set(high[:count])) < count  # so ties are broken
    order, start = Stream(seed, np.array([replicate]), 3, 2, True, 7).order(count)
    assert order[0].tolist() == sorted(range(count), key=lambda j: (high[j], low[j], j))
    assert start[0] == sum(half << 16 * at for at, half in enumerate(high[1004:1008]))
