import json
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detectors import Cusum
from detectors.runtime.support import Support
from streams.formats import payloads
from streams.series.decoding import decode
from tests.reference import START_MS, batch
from tests.streams.monitors import monitor


@dataclass(frozen=True, kw_only=True)
class Pairs(Cusum):
    takes_vectors = True


class Counts(Cusum):
    support = Support("a count", low=0, whole=True)


def decoded(*payloads, key=b"k", **settings):
    result = decode(batch([(key, payload) for payload in payloads]), [monitor(**settings)])
    return result.observations["level"], result.rejects


@pytest.mark.parametrize(
    ("path", "payload", "number"),
    [
        ("value", b'{"value": 1.5}', 1.5),
        ("value", b"-7", -7),
        ("value", b'"2.5"', 2.5),
        ("value", b'{"value": " 1e3 "}', 1000),
        ("value", b'{"value": true}', 1),
        ("value", b'{"value": "False"}', 0),
        ("value", b'\xef\xbb\xbf{"value": 3}', 3),
        ("value", b'{"value": 18446744073709551616}', 2.0**64),
        ("a.b.c", b'{"a": {"b": {"c": 4}}}', 4),
        ("cpu.load", b'{"cpu.load": 5}', 5),
        ("host.cpu.load", b'{"host": {"cpu.load": 6}}', 6),
        ("samples[1].t", b'{"samples": [{"t": 1}, {"t": 7}]}', 7),
        ("samples.0", b'{"samples": [8]}', 8),
    ],
)
def test_a_number_is_found_however_it_is_written(path, payload, number):
    seen, rejects = decoded(payload, value=(path,))

    assert (seen.values.tolist(), rejects) == ([[number]], [])


@pytest.mark.parametrize(
    ("key", "payload", "reason", "clue"),
    [
        (b"k", b"{nope", "bad_json", "not JSON"),
        (b"k", b"", "bad_json", "not JSON"),
        (b"k", b'{"value": "\xff"}', "bad_json", "UTF-8"),
        (b"k", b'{"value": NaN}', "bad_json", "not JSON"),
        (None, b"1", "bad_key", "no key"),
        (b"", None, "bad_key", "no key"),
        (b"\xff", b"1", "bad_key", "UTF-8"),
        (b"k", b'{"value": "nan"}', "bad_value", "finite"),
        (b"k", b'{"value": "1e999"}', "bad_value", "finite"),
        (b"k", b'{"value": "1_0"}', "bad_value", "'1_0'"),
        (b"k", b'{"value": [1]}', "bad_value", "array"),
        (b"k", b'{"value": {"a": 1}}', "bad_value", "not a number"),
        (b"k", b"\x00\x00\x00\x00\x2a\x02\x06abc", "binary", "Avro or Protobuf with Schema"),
        (b"k", b"Obj\x01\x04\x14avro.codec", "binary", "Avro container"),
        (b"k", b"\x08\x96\x01", "binary", "Protobuf"),
        pytest.param(b"k" * (payloads.MAX_KEY_BYTES + 1), b"1", "too_large", "key", id="key"),
        pytest.param(
            b"k", b" " * payloads.MAX_RECORD_BYTES + b"1", "too_large", "bytes", id="size"
        ),
        pytest.param(b"k", b"[" * 1025 + b"]" * 1025, "too_large", "nests", id="nesting"),
    ],
)
def test_an_unreadable_record_is_rejected_whole_among_good_ones(key, payload, reason, clue):
    result = decode(batch([(b"a", b"1"), (key, payload), ("é".encode(), b"2")]), [monitor()])

    (reject,) = result.rejects
    assert (reject.offset, reject.key, reject.value, reject.reason) == (1, key, payload, reason)
    assert clue in reject.detail
    assert result.observations["level"].values.tolist() == [[1], [2]]


def test_a_value_outside_the_support_is_rejected():
    seen, rejects = decoded(b"3", b"-1", b"2.5", detector=Counts())

    assert seen.values.tolist() == [[3]]
    assert [reject.detail.endswith("not a count.") for reject in rejects] == [True, True]


def test_a_record_without_the_field_is_skipped_and_its_fields_are_noted():
    seen, rejects = decoded(b'{"value": null}', b'{"env": {"rh": 1}, "id": 2}', b"null", b"[]")

    assert (len(seen.keys), seen.skipped, rejects) == (0, 4, [])
    assert seen.fields_seen == {"env.rh", "id"}


def test_a_bad_value_for_one_monitor_does_not_keep_the_record_from_another():
    monitors = [monitor(name="a", value=("a",)), monitor(name="b", value=("b",))]
    result = decode(batch([(b"k", b'{"a": "?", "b": 1}')]), monitors)

    assert [len(result.observations[name].keys) for name in "ab"] == [0, 1]
    assert 'monitor "a"' in result.rejects[0].detail


def test_a_vector_comes_from_several_fields_or_from_one_array():
    pairs = Pairs(dimension=2)
    fields, _ = decoded(b'{"x": 1, "y": "2"}', b'{"x": 1}', value=("x", "y"), detector=pairs)
    array, rejects = decoded(b'{"v": [1, "2"]}', b'{"v": [1]}', value=("v",), detector=pairs)

    assert fields.values.tolist() == array.values.tolist() == [[1, 2]]
    assert fields.skipped == 1
    assert "array of 2 numbers" in rejects[0].detail


def test_time_comes_from_its_field_or_else_from_the_record():
    payloads = [json.dumps({"value": 1, "ts": ts}) for ts in ("1970-01-02T00:00Z", None, "soon")]
    seen, rejects = decoded(*map(str.encode, payloads), time="ts")

    assert (seen.times.tolist(), seen.untimed) == ([86_400, START_MS / 1000 + 1], 1)
    assert [(reject.offset, reject.reason) for reject in rejects] == [(2, "bad_time")]


NAMES = st.sampled_from(["value", "a", "a.b", "b", "0", "ts"])
DOCUMENTS = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.floats().map(str) | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(NAMES, inner, max_size=4),
    max_leaves=8,
)
PAYLOADS = st.none() | st.binary() | DOCUMENTS.map(lambda document: json.dumps(document).encode())
RECORDS = st.lists(st.tuples(st.just(b"k") | st.none() | st.binary(max_size=3), PAYLOADS))


@given(RECORDS, st.sampled_from(["value", "a.b", "a[0]"]), st.sampled_from([None, "ts"]))
def test_every_record_is_accounted_for_and_reads_the_same_alone(records, path, time):
    monitors = [monitor(value=(path,), time=time)]
    whole = decode(batch(records), monitors)
    seen = whole.observations["level"]
    singles = [decode(batch([record], i), monitors) for i, record in enumerate(records)]

    assert len(seen.keys) + seen.skipped + len(whole.rejects) == len(records)
    assert whole.rejects == [reject for single in singles for reject in single.rejects]
    for value, when, offset in zip(seen.values, seen.times, seen.offsets, strict=True):
        alone = singles[offset].observations["level"]
        is_tombstone = records[offset][1] is None
        assert np.isnan(value).all() if is_tombstone else np.isfinite([*value, when]).all()
        np.testing.assert_array_equal([*alone.values[0], *alone.times], [*value, when])
