import pickle
import random

import numpy as np
import pytest

from streams import key_index
from streams.byte_strings import ByteStrings
from streams.key_index import ABSENT, KeyIndex, distinct
from tests.streams.fuzzing import SEEDS


def alike_keys(rng, count):
    """Of every small length, and differing in one byte."""
    for _ in range(count):
        key = bytearray(rng.randrange(30))
        if key:
            key[rng.randrange(len(key))] = rng.randrange(4)
        yield bytes(key)


@pytest.mark.parametrize("all_collide", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_keys_are_numbered_as_a_dict_would_number_them(seed, all_collide, monkeypatch):
    if all_collide:
        monkeypatch.setattr(key_index, "_hash", lambda *arguments: arguments[-1].fill(2**32 - 1))
    rng, index, expected = random.Random(seed), KeyIndex(), {}
    for _ in range(30):
        keys = list(alike_keys(rng, rng.choice([0, 1, 5, 200])))
        column, earlier, known = ByteStrings.of(keys), index.keys, list(expected)

        assert index.find(column).tolist() == [expected.get(key, ABSENT) for key in keys]
        assert index.add(column).tolist() == [expected.setdefault(k, len(expected)) for k in keys]
        assert (list(index.keys), list(earlier)) == (list(expected), known)


def test_none_is_not_the_empty_string():
    column = ByteStrings.of([b"a", None, b"", b"a", None])
    rows, places = distinct(column)

    assert (list(column.take(rows)), places.tolist()) == ([b"a", None, b""], [0, 1, 2, 0, 1])


def test_byte_strings_are_a_sequence_like_any_other():
    items = [b"one", None, b"", b"x" * 10_000, b"five"]
    column = ByteStrings.of(items)

    assert [column[i] for i in range(-5, 5)] == items * 2
    assert (list(column[::-2]), list(column[5:])) == (items[::-2], [])
    assert list(column.take(np.array([4, 4, 1]))) == [b"five", b"five", None]
    assert list(pickle.loads(pickle.dumps(column))) == items
    assert len(pickle.dumps(column[:3])) < 1000
    with pytest.raises(IndexError):
        column[5]
