"""Packed rows, held to a reading of them in NumPy."""

import random

import numpy as np
import pytest

from streams.state import format
from streams.state.format import DamagedStateError
from tests import reference
from tests.streams.fuzzing import SEEDS, damaged


def some_rows(seed, width):
    rng = np.random.default_rng([seed, width])
    words = rng.integers(2**32, size=(20, 2 * width), dtype=np.uint32)
    return (words * (rng.random(words.shape) < np.linspace(0, 1, 20)[:, None])).view(np.float64)


def test_a_row_is_its_header_a_mask_and_its_words_that_are_not_zero():
    (stored,) = format.pack_rows(np.array([[9.0, 9, 9], [1, 0, -0.0]]), np.array([1]), 7)

    assert stored.hex(" ", 4) == "02000000 07000000 22000000 0000f03f 00000080"


@pytest.mark.parametrize("width", [1, 15, 16, 17, 254])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_damaged_row_is_refused_or_read_as_it_now_stands(seed, width):
    rng, rows = random.Random(seed), some_rows(seed, width)
    stored = list(format.pack_rows(rows, np.arange(len(rows)), 7))
    assert format.unpack_rows(stored, width, 7).tobytes() == rows.tobytes()

    refused = 0
    for row in (damaged(rng, rng.choice(stored)) for _ in range(100)):
        try:
            read = format.unpack_rows([row], width, 7).tobytes()
        except DamagedStateError:
            refused += 1
        else:
            assert read == reference.unpacked(row)[: len(read)]
    assert 20 < refused < 100
