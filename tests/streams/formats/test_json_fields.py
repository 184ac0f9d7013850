import math
import random
from decimal import Decimal

import numpy as np
import orjson
import pytest

from streams.byte_strings import ByteStrings
from streams.formats.json_fields import find_fields
from streams.formats.json_values import plain_numbers, values_of
from streams.formats.paths import Path
from tests.streams.fuzzing import SEEDS, WRONG, json_records

PATHS = frozenset(["value", "a", "a.b", "a.b.a", "xs[1]", "xs.0.a", "0", "é", "long_name_x"])


def found(records, paths=PATHS):
    return find_fields(ByteStrings.of(records), frozenset(paths), objects_only=False)


@pytest.mark.parametrize("seed", SEEDS)
def test_whatever_it_vouches_for_orjson_reads_the_same_way(seed):
    records = list(json_records(seed, 3000))
    spellings, declined = found(records)
    vouched = [i for i in np.setdiff1d(range(len(records)), declined) if records[i] is not None]
    documents = [orjson.loads(records[i]) for i in vouched]

    assert len(vouched) > len(records) / 2
    for path in PATHS:
        cells = values_of(spellings[path])
        assert [repr(cells[i]) for i in vouched] == [repr(Path(path).find(d)) for d in documents]
        assert all(cells[i] is None for i in declined)


@pytest.mark.parametrize("wrong", WRONG, ids=lambda wrong: repr(wrong[:12]))
def test_a_fault_is_seen_even_in_a_field_that_is_not_wanted(wrong):
    good, bad = (b'{"value":1,"other":%s}' % other for other in (b"2", wrong))

    with pytest.raises(orjson.JSONDecodeError):
        orjson.loads(bad)
    assert found([bad, good, bad]).declined.tolist() == [0, 2]


def test_a_record_of_very_many_values_is_left_to_orjson():
    records = [b'{\n "value":1,"xs":[%s]}' % b",".join([b"7"] * n) for n in (510, 511, 967, 510)]

    assert found(records).declined.tolist() == [1, 2]


def test_a_record_is_not_completed_by_its_neighbour():
    whole = '{"value":[1.5e3,true,"é\\u00e9 and some more"]}'.encode()
    halves = [part for at in range(1, len(whole)) for part in (whole, whole[:at], whole[at:])]

    assert found(halves).declined.tolist() == [i for i in range(len(halves)) if i % 3]


def test_ordinary_records_of_any_shape_need_no_parsing():
    records = [
        b'{"a":{"b":1},"note":"caf\xc3\xa9 \\ud83d\\ude00\\n"}',
        b' {\n  "xs": [[], {}, null],\n  "a": {"b": -2.5e-7}\n}\n',
        b'{"a.b":"flat","schema":"v1","payload":{}}',
        b"{}",
        None,
    ]
    spellings, declined = found(records, ["a.b"])

    assert (list(spellings["a.b"]), len(declined)) == ([b"1", b"-2.5e-7", b'"flat"', None, None], 0)


@pytest.mark.parametrize("seed", SEEDS)
def test_numbers_are_rounded_as_python_rounds_them_even_next_to_a_tie(seed):
    rng = random.Random(seed)
    usual = [repr(rng.choice([-1, 1]) * 10 ** rng.uniform(-3, 15)) for _ in range(5000)]
    floats = [10 ** rng.uniform(-4, 18) for _ in range(5000)]
    ties = [Decimal(x) + Decimal(math.ulp(x)) / 2 for x in floats]
    texts = usual + [f"{tie:f}"[: rng.randint(17, 24)].rstrip(".") for tie in ties]
    read = plain_numbers(ByteStrings.of([text.encode() for text in texts]))
    sure = ~np.isnan(read)

    assert sure[: len(usual)].all()
    assert read[sure].tolist() == np.array(list(map(float, texts)))[sure].tolist()
