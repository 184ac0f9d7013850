import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streams.formats.documents import Format
from streams.formats.registry.catalog import SchemasNeededError
from tests.streams.formats.reading import documents, fault, fetching, records
from tests.streams.formats.registry.producers import record, serialized


@pytest.mark.parametrize("in_header", [False, True])
@pytest.mark.parametrize(
    ("kind", "schema", "datum"),
    [
        ("JSON", {"type": "object", "title": "R"}, {"cpu": 31.5}),
        ("AVRO", record("R", cpu="double"), {"cpu": 31.5}),  # Which begins like a prefix.
        ("AVRO", record("R", n="int"), {"n": 25}),  # Which is also the JSON for 2.
        ("AVRO", record("R", n="int", s="string"), {"n": -62, "s": "}"}),
    ],
)
def test_the_id_is_in_the_prefix_or_in_a_header(registry, kind, schema, datum, in_header):
    payload, headers = serialized(registry.url, "t", datum, schema, kind=kind, in_header=in_header)

    assert documents(registry.format(), payload, headers=[[("trace", None), *headers]]) == [datum]


@pytest.mark.parametrize("in_header", [False, True])
@pytest.mark.parametrize(
    ("kind", "schema", "key", "text"),
    [
        ("AVRO", "string", "web-1", b"web-1"),
        ("AVRO", "string", "x" * 36, b"x" * 36),
        ("AVRO", "long", 1042, b"1042"),
        (
            "AVRO",
            record("K", shop="string", id="int"),
            {"shop": "a", "id": 5},
            b'{"id":5,"shop":"a"}',
        ),
        ("JSON", {"type": "string", "title": "K"}, "web-1", b"web-1"),
    ],
)
def test_a_framed_key_gives_its_text_and_its_fields(registry, kind, schema, key, text, in_header):
    raw, headers = serialized(
        registry.url, "t", key, schema, kind=kind, part="key", in_header=in_header
    )
    batch = records(keys=[raw, b"plain"], headers=[headers, ()])
    found = fetching(registry.format().key_texts, batch)

    assert (found.texts, found.faults) == ([text, b"plain"], {})
    assert registry.format().key_documents(batch) == [key if type(key) is dict else None, None]


def test_a_key_whose_schema_is_unknown_names_key_format(registry):
    keys = [(1042).to_bytes(8), (2**40).to_bytes(8)]
    found = fetching(registry.format().key_texts, records(keys=keys))

    assert (found.texts[0], list(found.faults)) == (keys[0], [1])
    assert (found.faults[1].reason, "key_format" in found.faults[1].detail) == ("bad_key", True)


def test_without_a_registry_the_reject_names_the_setting():
    headers = [[("__value_schema_id", b"\x01" + bytes(16))]]

    assert "[registry]" in fault(Format(), b'\x00\x00\x00\x00\x03{"cpu": 1}').detail
    assert "[registry]" in fault(Format(), b"\x0aweb-1", headers=headers).detail


def test_a_header_that_holds_no_id_is_rejected(registry):
    found = fault(registry.format(), b"\x02", headers=[[("__value_schema_id", b"\x01ab")]])

    assert "holds no schema id" in found.detail


def test_plain_json_needs_neither_headers_nor_the_registry(registry):
    unreadable = [1, 2]  # As headers, they would raise if they were looked at.
    batch = records(b'{"a": 1}', None, keys=[b"web-1", b"2"], headers=unreadable)

    for form in Format(), registry.format():
        assert form.documents(batch).values == [{"a": 1}, None]
        assert form.key_texts(batch).texts == [b"web-1", b"2"]
    assert registry.asked == []


def test_decoding_asks_nothing_and_all_of_it_can_go_to_another_process(registry):
    form, batch = registry.format(password="hunter2"), records(registry.add('"int"') + b"\x02")
    with pytest.raises(SchemasNeededError) as needed:
        form.documents(batch)
    assert registry.asked == []

    pickle.loads(pickle.dumps(needed.value)).fetch()
    copy = pickle.loads(pickle.dumps(form))

    assert (copy, hash(copy), copy.documents(batch).values) == (form, hash(form), [1])
    assert "hunter2" not in f"{form!r} {needed.value!r} {needed.value}"


def test_a_record_reads_the_same_alone_as_in_any_batch(registry):
    avro, schemaless = registry.add('"int"'), registry.add("{}", "JSON")
    named = [("__value_schema_id", avro)]
    values = [avro + b"\x02", avro, avro[:4], b"", None, b"2", b'{"a": 1}', b"{", bytes(6)]
    values += [schemaless + b"[1]", schemaless + b"[", (99).to_bytes(5)]
    pairs = st.tuples(st.sampled_from(values), st.sampled_from([(), (), (), named]))

    def outcomes(some):
        payloads, headers = zip(*some, strict=True)
        found = fetching(registry.format().documents, records(*payloads, headers=headers))
        return [(value, str(found.faults.get(i))) for i, value in enumerate(found.values)]

    @settings(max_examples=40)
    @given(st.lists(pairs, min_size=2, max_size=4))
    def check(some):
        assert outcomes(some) == [outcome for pair in some for outcome in outcomes([pair])]

    check()
    assert fault(registry.format(), schemaless + b"[").reason == "bad_json"
