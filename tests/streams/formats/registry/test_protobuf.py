import pytest
from google.protobuf.json_format import ParseDict
from hypothesis import given

from tests.streams.formats.reading import assert_read_or_rejected, damaged, documents, fault
from tests.streams.formats.registry.producers import PLACE, READING, classes, serialized

PROTO3 = 'syntax = "proto3";'
SENT = {
    "host": "web-1",
    "cpu": 31.5,
    "state": "BUSY",
    "place": {"site": "south"},
    "at": "2026-03-01T12:00:00.250Z",
    "counts": {"b": 2**40, "a": 0},
    "parts": [{"load": 1.5}, {}],
}
READ = SENT | {
    "place": {"site": "south", "floor": 0},
    "at": 1_772_366_400.25,
    "parts": [{"load": 1.5}, {"load": 0}],
}


def reading():
    return ParseDict(SENT, classes()["plant.Reading"]())


def as_text(registry):
    registry.add(PLACE, "PROTOBUF", subject="place")
    references = [{"name": "place.proto", "subject": "place", "version": 1}]
    return registry.add(READING, "PROTOBUF", references)


@pytest.mark.parametrize("in_header", [False, True])
def test_confluents_records_are_read_from_descriptors(registry, in_header):
    part = classes()["plant.Reading"].Part(load=2)
    messages = reading(), type(reading())(), part, classes()["plant.Other"](n=4)
    payloads, headers = zip(
        *(serialized(registry.url, "t", each, in_header=in_header) for each in messages),
        strict=True,
    )
    zeros = {"host": "", "cpu": 0, "state": "IDLE", "place": None, "at": None}

    found = documents(registry.format(), *payloads, headers=headers)

    assert found == [READ, zeros | {"counts": {}, "parts": []}, {"load": 2}, {"n": 4}]


def test_text_is_compiled_and_damaged_records_are_read_or_rejected(registry):
    good = as_text(registry) + b"\x02\x02" + reading().SerializeToString()

    @given(damaged(good, keep=5))
    def check(bad):
        assert_read_or_rejected(registry.format(), good, bad)

    assert documents(registry.format(), good) == [READ]
    check()


def test_well_known_types_and_fields_that_may_be_absent(registry):
    imports = "".join(
        f'import "google/protobuf/{n}.proto";' for n in ("wrappers", "struct", "duration")
    )
    text = f"""{PROTO3} {imports} message M {{
        google.protobuf.DoubleValue zero = 1; google.protobuf.Int32Value unset = 2;
        google.protobuf.Struct extra = 3; google.protobuf.Duration took = 4;
        optional int32 maybe = 5; oneof either {{ int32 left = 6; int32 right = 7; }}
        map<int32, bytes> blobs = 8; repeated float from = 9; M inner = 10; }}"""
    extra = {"a": [1, None, "x"], "b": {"c": True}}
    sent = {"zero": 0, "extra": extra, "took": "1.5s", "right": 0, "blobs": {"3": "/wA="}}
    body = ParseDict(sent | {"from": [0.5]}, classes(text)["M"]()).SerializeToString()

    (found,) = documents(registry.format(), registry.add(text, "PROTOBUF") + b"\x00" + body)

    absent = dict.fromkeys(["unset", "maybe", "left", "inner"])
    assert found == sent | absent | {"took": 1.5, "from": [0.5]}


def test_text_as_confluents_registry_prints_it_needs_no_references_for_its_own_types(registry):
    text = f"""{PROTO3} import "confluent/meta.proto"; import "confluent/type/decimal.proto";
        import "google/type/date.proto";
        message M {{
          confluent.type.Decimal total = 1 [(confluent.field_meta) = {{ doc: "euros" }}];
          google.type.Date day = 2;
          repeated .M.TagsEntry tags = 3;
          message TagsEntry {{ option map_entry = true; string key = 1; string value = 2; }}
        }}"""
    body = bytes.fromhex("0a06 0a020c4e 1802  1207 08ea0f 1003 1801  1a06 0a0161 120162")

    found = documents(registry.format(), registry.add(text, "PROTOBUF") + b"\x00" + body)

    assert found == [{"total": 31.5, "day": "2026-03-01", "tags": {"a": "b"}}]


def test_proto2_gives_its_defaults_and_only_text(registry):
    text = """syntax = "proto2";
        message M { optional int32 n = 1 [default = 7];
                    optional string s = 2; optional bool b = 3; }"""

    found = documents(registry.format(), registry.add(text, "PROTOBUF") + b"\x00\x12\x01\xff")

    assert found == [{"n": 7, "s": "\ufffd", "b": None}]


def test_hostile_bytes_and_schemas_are_rejected(registry):
    fields = "".join(f"int32 n{i} = {i};" for i in range(2, 200))
    prefix = registry.add(f"{PROTO3} message M {{ repeated M more = 1; {fields} }}", "PROTOBUF")
    broken = registry.add(f"{PROTO3} message M {{ Nope n = 1; }}", "PROTOBUF")
    form = registry.format()

    assert fault(form, prefix + b"\x00" + b"\x0a\x00" * 20_000).reason == "too_large"
    assert "no message at the indexes [3]" in fault(form, prefix + b"\x02\x06").detail
    assert "cut short" in fault(form, prefix + b"\x00\x0a\x05").detail
    assert "cut short" in fault(form, prefix + b"\xfe" * 1000).detail
    assert "cut short" in fault(form, prefix).detail
    assert '"Nope" is not defined' in fault(form, broken + b"\x00").detail
