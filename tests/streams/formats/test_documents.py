import json
import struct
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streams.formats.documents import Format
from tests.streams.formats.reading import (
    assert_read_or_rejected,
    damaged,
    documents,
    fault,
    records,
)

NGINX = '192.0.2.7 - - [01/Mar/2026:12:00:00 +0000] "GET /pay?x=1 HTTP/1.1" 503 197 "-" "curl/8"'
ENVOY = '[2026-03-01T12:00:00.310Z] "GET /pay/81 HTTP/1.1" 503 UF 0 91 32 - "-" "curl/8"'
CENTS = {"type": "bytes", "name": "org.apache.kafka.connect.data.Decimal"}
CENTS |= {"parameters": {"scale": "2"}}
COLUMNS = [
    (CENTS, "DE4=", 31.5),
    (CENTS, "87I=", -31.5),
    (CENTS, 31.5, 31.5),
    (CENTS, None, None),
    (
        {"type": "struct", "name": "io.debezium.data.VariableScaleDecimal"},
        {"scale": 3, "value": "DE4="},
        3.15,
    ),
    ({"type": "int64", "name": "io.debezium.time.MicroTimestamp"}, 1_500_000, 1.5),
    ({"type": "int64", "name": "org.apache.kafka.connect.data.Timestamp"}, 1500, 1.5),
    ({"type": "int32", "name": "io.debezium.time.Date"}, 20_513, "2026-03-01"),
    ({"type": "array", "items": CENTS}, ["DE4=", None], [31.5, None]),
    ({"type": "map", "keys": {"type": "string"}, "values": CENTS}, {"a": "DE4="}, {"a": 31.5}),
    ({"type": "map", "keys": {"type": "int32"}, "values": CENTS}, [[1, "DE4="]], [[1, 31.5]]),
    ({"type": "bytes"}, "DE4=", "DE4="),
]


def struct_of(**fields):
    return {"type": "struct", "fields": [kind | {"field": name} for name, kind in fields.items()]}


def envelope(schema, payload):
    return json.dumps({"schema": schema, "payload": payload}).encode()


ROW = struct_of(**{f"c{i}": column[0] for i, column in enumerate(COLUMNS)})
CHANGE = envelope(
    struct_of(before=ROW, after=ROW, op={"type": "string"}),
    {"before": None, "after": {f"c{i}": column[1] for i, column in enumerate(COLUMNS)}, "op": "c"},
)


def test_an_envelopes_fields_are_converted_and_found_with_or_without_payload():
    _, found, plain = documents(Format(), b"1", CHANGE, b'{"schema": "v2", "payload": {"a": 1}}')

    assert list(found["after"].values()) == [column[2] for column in COLUMNS]
    assert (found["payload"]["after"], found["op"]) == (found["after"], "c")
    assert plain == {"schema": "v2", "payload": {"a": 1}}


@given(damaged(CHANGE) | st.binary(), st.sampled_from(["json", "text"]))
def test_damaged_records_are_read_or_rejected(bad, values):
    assert_read_or_rejected(Format(values), CHANGE, bad)


def test_text_is_a_message():
    assert documents(Format("text"), f"{NGINX}\r\n".encode(), None) == [{"message": NGINX}, None]
    assert fault(Format("text"), b"caf\xe9").reason == "binary"


@pytest.mark.parametrize(
    ("line", "name"),
    [
        (NGINX, "text"),
        (ENVOY, "text"),
        ("cpu,host=a\\ b user=31.5 17\n", "influx"),
        ("m x=t", "influx"),
    ],
)
def test_under_json_the_reject_names_the_format(line, name):
    assert f'format = "{name}"' in fault(Format(), line.encode()).detail


KEY = envelope(struct_of(id={"type": "int32"}, fee=CENTS), {"id": 5002, "fee": "DE4="})


@pytest.mark.parametrize(
    ("keys", "key", "text"),
    [
        ("text", "é".encode(), "é"),
        ("text", KEY, KEY.decode()),
        ("int", struct.pack(">q", 1042), "1042"),
        ("int", struct.pack(">i", 200), "200"),
        ("int", struct.pack(">h", -2), "-2"),
        ("hex", b"\x00\xff", "00ff"),
        ("json", b'"web-1"', "web-1"),
        ("json", b'{"b": 1, "a": "x"}', '{"a":"x","b":1}'),
        ("json", KEY, '{"fee":31.5,"id":5002}'),
        ("json", envelope({"type": "string"}, "web-1"), "web-1"),
    ],
)
def test_a_key_gives_its_text(keys, key, text):
    found = Format(keys=keys).key_texts(records(keys=[key]))

    assert (list(found.texts), found.faults) == ([text.encode()], {})


@pytest.mark.parametrize(
    ("keys", "key", "clue"),
    [
        ("text", struct.pack(">i", 200), "key_format"),
        ("int", b"web-1", "key_format"),
        ("json", b"web-1", "key_format"),
        ("json", b"null", "no key"),
        ("json", b"[" * 300 + b"]" * 300, "nests"),
        ("int", None, "no key"),
        ("hex", b"", "no key"),
        ("hex", bytes(3000), "limit"),
    ],
    ids=lambda value: repr(value)[:12],
)
def test_a_key_that_does_not_fit_its_format_is_a_fault(keys, key, clue):
    assert clue in Format(keys=keys).key_texts(records(keys=[key])).faults[0].detail


@given(st.none() | st.binary() | damaged(KEY), st.sampled_from(["text", "int", "json", "hex"]))
def test_any_key_is_text_or_a_fault(key, keys):
    found = Format(keys=keys).key_texts(records(keys=[key]))

    assert found.faults[0].reason == "bad_key" if found.faults else found.texts[0].decode()


def test_a_keys_fields():
    enveloped, *others = Format().key_documents(records(keys=[KEY, b'{"id": 1}', b"7", b"a", None]))

    assert (enveloped["fee"], enveloped["payload"]["id"]) == (31.5, 5002)
    assert others == [{"id": 1}, None, None, None]


def test_no_formats_library_is_loaded_until_its_format_is_met():
    script = (
        "import sys, streams.formats.documents, topologies.config.registry; print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout

    assert "orjson" in loaded.split()
    assert not {"fastavro", "google.protobuf", "line_protocol_parser"} & set(loaded.split())
