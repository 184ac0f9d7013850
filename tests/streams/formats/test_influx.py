import pytest
from hypothesis import given
from hypothesis import strategies as st
from influxdb_client import Point

from streams.formats.documents import Format
from tests.streams.formats.reading import (
    assert_read_or_rejected,
    damaged,
    documents,
    fault,
    records,
)

INFLUX = Format("influx")
LINES = b'cpu,host=web-1 user=31.5,note="a\nb" 1772366400000000000\nnet,host=a sent=7i,up=t\n'
WORDS = st.text('ab ,="é', min_size=1, max_size=4)
FLOATS = st.floats(-1e300, 1e300, allow_subnormal=False)
FIELDS = st.booleans() | st.integers(-(2**63), 2**63 - 1) | FLOATS
POINTS = st.fixed_dictionaries(
    {
        "name": st.text("ab ,é", min_size=1, max_size=4).map("m{}".format),
        "tags": st.dictionaries(WORDS, WORDS, max_size=2),
        "fields": st.dictionaries(WORDS, FIELDS | st.text('a ,="\\\n#'), min_size=1, max_size=3),
        "timestamp": st.none() | st.integers(1, 2**62),
    }
)


def line(point):
    written = point | {"measurement": point["name"], "time": point["timestamp"]}
    return Point.from_dict(written).to_line_protocol()


@given(st.lists(POINTS, min_size=1, max_size=3))
def test_what_influxdbs_client_writes_is_read_back(points):
    assert documents(INFLUX, "\n".join(map(line, points)).encode()) == points


@pytest.mark.parametrize("tiny", [b"5e-324", b"-2.964393875E-314", b"0." + b"0" * 313 + b"29"])
def test_a_subnormal_number_is_zero_and_costs_the_line_nothing(tiny):
    (point,) = documents(INFLUX, b"m rate=" + tiny + b",small=1e-300 7")

    assert point["fields"] == {"rate": 0, "small": 1e-300}


def test_each_document_knows_its_record():
    found = INFLUX.documents(records(b"# only a comment\n", LINES, None, b"?", b"m x=1u\r\n\r\n"))

    assert [value and value["name"] for value in found.values] == ["cpu", "net", None, None, "m"]
    assert (found.records.tolist(), list(found.faults)) == ([1, 1, 2, 3, 4], [3])


@pytest.mark.parametrize(
    ("payload", "reason", "clue"),
    [
        (b"m x=1\nm x=", "bad_value", "'m x=' is not InfluxDB"),
        (b'm x="\xff"', "binary", "UTF-8"),
        (b"m x=1\x00", "binary", "binary"),
        pytest.param(b"m" + b",t=1" * 1001 + b" x=1", "too_large", "tags", id="tags"),
        pytest.param(b"m x=1\n" * 200_001, "too_large", "points", id="lines"),
        pytest.param(b'm x="' + b'\\"\n' * 100_000, "bad_value", "not InfluxDB", id="quotes"),
    ],
)
def test_a_bad_line_rejects_its_record(payload, reason, clue):
    found = fault(INFLUX, payload)

    assert (found.reason, clue in found.detail) == (reason, True)


@given(damaged(LINES))
def test_damaged_records_are_read_or_rejected(bad):
    assert_read_or_rejected(INFLUX, LINES, bad)
