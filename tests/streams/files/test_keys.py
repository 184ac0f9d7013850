from itertools import product
from random import Random

import pytest

from streams.errors import InputError
from streams.files.cells import read_keys
from streams.files.json_lines import chunk_of
from streams.series.keys import labels_of

GRID = list(product(range(12), ("a", "b"), ("cpu", "disk")))
BY_BOTH = {"value": [(f"{host}/{metric}", t, 1) for t, host, metric in GRID]}


def grid(header, extra=""):
    return f"{header}\n" + "".join(f"{t},{h},{m},1{extra.format(h, t)}\n" for t, h, m in GRID)


@pytest.mark.parametrize("names", ["host,metric", "box,what", "key,name", "host,what"])
def test_a_series_named_by_two_columns_is_found(read, names):
    assert read(grid(f"time,{names},value")) == (BY_BOTH, [])


def test_columns_that_only_describe_a_series_stay_out_of_its_key(read):
    assert read(grid("time,host,metric,value,rack,note", ",r{0},n{1}")) == (BY_BOTH, [])


@pytest.mark.parametrize(
    ("header", "key", "cure"),
    [
        ("time,host,metric,value", "host", "--key host --key metric"),
        ("time,box,what,value", "what", "--key what --key box"),
        ("n,host,metric,value", "host", "--key host --key metric"),
    ],
)
def test_a_key_that_would_blend_series_is_refused_with_the_cure(read, header, key, cure):
    with pytest.raises(InputError, match=cure):
        read(grid(header), key=[key])
    keys = {row[0] for row in read(grid(header), key=cure.split()[1::2])[0]["value"]}
    assert len(keys) == 4


def test_a_name_that_first_changes_far_down_is_part_of_the_key(read):
    rows = [(box, what, t) for box in "ab" for t in range(100) for what in "xy"]
    content = "box,what,time,value\n" + "".join(f"{b},{w},{t},1\n" for b, w, t in rows)
    assert read(content) == ({"value": [(f"{b}/{w}", t, 1) for b, w, t in rows]}, [])


def test_requests_that_share_a_second_are_not_several_series(read):
    chance = Random(1)
    rows = [f"{i // 6},{chance.choice('ab')},u{chance.randrange(40)},1\n" for i in range(60)]
    observations, _ = read("time,route,user,value\n" + "".join(rows), key=["route"])
    assert {row[0] for row in observations["value"]} == {"a", "b"}


def test_series_whose_texts_join_alike_stay_apart():
    rows = [{"x": "a/b", "y": "c"}, {"x": "a", "y": "b/c"}, {"x": "a"}, {}]
    keys, faults = read_keys(chunk_of(rows), ("x", "y"))
    assert (list(map(labels_of, keys[:3])), list(faults)) == (rows[:3], [3])


def test_keys_that_look_the_same_are_the_same():
    cells = ["café 1", "café\u00a01", "cafe\u0301\u202f1", "\u200bcafé 1\u00a0"]
    keys, _ = read_keys(chunk_of([{"k": cell} for cell in cells]), ("k",))
    assert keys == ["café 1".encode()] * 4
