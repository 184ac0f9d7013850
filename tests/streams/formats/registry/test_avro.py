import uuid
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from hypothesis import given

from tests.streams.formats.reading import assert_read_or_rejected, damaged, documents, fault
from tests.streams.formats.registry.producers import avro_bytes, record, serialized
from tests.streams.formats.registry.stand_in import stand_in

NOON, NOON_SECONDS = datetime(2026, 3, 1, 12, tzinfo=UTC), 1_772_366_400
ID = uuid.UUID("12345678-1234-5678-1234-567812345678")
CENTS = {"type": "bytes", "logicalType": "decimal", "precision": 10, "scale": 2}
LIST = record("Node", n="int", next=["null", "Node"])


def typed(kind, logical, **more):
    return {"type": kind, "logicalType": logical, **more}


CASES = [
    ("double", 31.5, 31.5),
    (["null", "long", "string"], 7, 7),
    (["null", "long"], None, None),
    ("bytes", b"\xff\x00", "/wA="),
    ({"type": "string", "avro.java.string": "String"}, "é", "é"),
    ({"type": "fixed", "name": "Two", "size": 2}, b"\xff\x00", "/wA="),
    ({"type": "enum", "name": "State", "symbols": ["IDLE", "BUSY"]}, "BUSY", "BUSY"),
    (CENTS, Decimal("-31.50"), -31.5),
    (CENTS | {"type": "fixed", "name": "Money", "size": 6}, Decimal("0.07"), 0.07),
    ({"type": "array", "items": ["null", CENTS]}, [Decimal("1.25"), None], [1.25, None]),
    ({"type": "array", "items": "null"}, [None] * 3, [None] * 3),
    ({"type": "map", "values": typed("int", "date")}, {"a": date(2026, 3, 1)}, {"a": "2026-03-01"}),
    (typed("int", "date"), 2**31 - 1, (2**31 - 1) * 86_400),
    (typed("long", "timestamp-millis"), NOON, NOON_SECONDS),
    (["null", typed("long", "timestamp-micros")], NOON, NOON_SECONDS),
    (typed("long", "timestamp-nanos"), NOON_SECONDS * 10**9, NOON_SECONDS),
    (typed("long", "local-timestamp-millis"), NOON_SECONDS * 1000, "2026-03-01T12:00:00"),
    (typed("int", "time-millis"), 1500, 1500),
    (typed("string", "uuid"), ID, str(ID)),
    (typed("fixed", "uuid", name="Id", size=16), ID.bytes, str(ID)),
    (typed("bytes", "big-decimal"), b"\x04\x0c\x4e\x04", 31.5),
    (typed("long", "unheard-of"), 5, 5),
    ({"type": "long", "connect.name": "io.debezium.time.MicroTimestamp"}, 1_500_000, 1.5),
    (
        record("io.debezium.data.VariableScaleDecimal", scale="int", value="bytes"),
        {"scale": 3, "value": b"\x0c\x4e"},
        3.15,
    ),
    ([record("A", x="bytes"), record("B", y=CENTS)], {"y": Decimal("2.00")}, {"y": 2}),
    (LIST, {"n": 1, "next": {"n": 2, "next": None}}, {"n": 1, "next": {"n": 2, "next": None}}),
]


@pytest.mark.parametrize(("kind", "written", "expected"), CASES)
def test_every_type_becomes_a_json_value(registry, kind, written, expected):
    schema = record("plant.Reading", field=kind)
    payload = registry.add(schema) + avro_bytes(schema, {"field": written})

    assert documents(registry.format(), payload) == [{"field": expected}]


def test_schemas_evolve_within_a_batch_among_plain_json(registry):
    old, new = record("R", cpu="int"), record("R", host="string", cpu="double")
    first, _ = serialized(registry.url, "t", {"cpu": 3}, old)
    second, _ = serialized(registry.url, "t", {"host": "a", "cpu": 0.5}, new)

    found = documents(registry.format(), first, second, None, b'{"cpu": 1}', b"2", first)

    assert found == [{"cpu": 3}, {"host": "a", "cpu": 0.5}, None, {"cpu": 1}, 2, {"cpu": 3}]


def test_references_are_followed_through_each_other(registry):
    def reference(name):
        return {"name": name, "subject": f"types/{name}", "version": 1}

    registry.add(record("geo.Site", rent=CENTS), subject="types/geo.Site")
    place = record("Place", site="Site") | {"namespace": "geo"}
    registry.add(place, references=[reference("geo.Site")], subject="types/geo.Place")
    names = [reference("geo.Place"), reference("geo.Site")]
    prefix = registry.add(record("R", here="geo.Place", there="geo.Site"), references=names)
    union = registry.add(["geo.Place", "geo.Site"], references=names)

    found = documents(registry.format(), prefix + b"\x02\x64\x02\x32", union + b"\x02\x02\x19")

    assert found == [{"here": {"site": {"rent": 1}}, "there": {"rent": 0.5}}, {"rent": 0.25}]


HUGE = b"\xfe" + b"\xff" * 7 + b"\x01"
WIDE = record("Wide", flag="boolean", **{f"n{i}": "null" for i in range(200)})


@pytest.mark.parametrize(
    ("schema", "body", "reason"),
    [
        ("double", b"\x00" * 7, "binary"),
        ("double", b"\x00" * 9, "binary"),
        ("string", HUGE, "binary"),
        ("string", b"\x02\xff", "binary"),
        ({"type": "array", "items": "long"}, HUGE, "binary"),
        ({"type": "array", "items": "null"}, HUGE, "too_large"),
        ({"type": "array", "items": record("Empty")}, HUGE, "too_large"),
        pytest.param(
            {"type": "array", "items": WIDE}, HUGE + bytes(20_000), "too_large", id="wide"
        ),
        pytest.param(LIST, b"\x00\x02" * 200_000, "too_large", id="deep"),
        (record("Self", again="Self"), b"", "too_large"),
        (record("R", x="Missing"), b"", "binary"),
        ("{nope", b"", "binary"),
    ],
)
def test_hostile_bytes_and_schemas_are_rejected(registry, schema, body, reason):
    assert fault(registry.format(), registry.add(schema) + body).reason == reason


def test_damaged_records_are_read_or_rejected():
    schema = record("All", **{f"f{i}": case[0] for i, case in enumerate(CASES)})
    with stand_in() as registry:
        datum = {f"f{i}": case[1] for i, case in enumerate(CASES)}
        good = registry.add(schema) + avro_bytes(schema, datum)

        @given(damaged(good, keep=5))
        def check(bad):
            assert_read_or_rejected(registry.format(), good, bad)

        check()
