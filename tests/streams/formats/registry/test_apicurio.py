"""Against a real registry. TEST_REGISTRY may give the URL of a local one that runs already."""

import json
import os
import subprocess
from decimal import Decimal
from pathlib import Path

import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient

from streams.formats.documents import Format
from streams.formats.registry.client import Registry, RegistryError
from tests.brokers import HAS_LOCAL_KAFKA
from tests.conftest import unavailable
from tests.streams.formats.reading import documents, fault, fetching, records
from tests.streams.formats.registry.producers import PLACE, READING, classes, record, serialized

START = Path(__file__).parents[4] / "deploy/local-registry/start"


@pytest.fixture(scope="module")
def url():
    if running := os.environ.get("TEST_REGISTRY"):
        yield running
        return
    if not HAS_LOCAL_KAFKA:
        unavailable("Apicurio, which needs Java 17 and Maven")
    with subprocess.Popen([START], stdout=subprocess.PIPE, text=True) as process:
        try:
            address = process.stdout.readline().strip()
            assert address, "Apicurio did not start; its log is on standard error"
            yield address
        finally:
            process.terminate()


@pytest.fixture
def form(url):
    return Format(registry=Registry(url=url, timeout=60))


def register(url, subject, *schema):
    client = SchemaRegistryClient({"url": url, "timeout": 60})
    return client.register_schema(subject, Schema(*schema)).to_bytes(5)


def test_avro_keys_and_evolving_values_and_json_schema(url, form, unique):
    cents = {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2}
    draft = {"$schema": "http://json-schema.org/draft-07/schema#", "type": "object", "title": "O"}
    written = [
        serialized(url, unique, {"total": 3}, record("Order", total="int")),
        serialized(url, unique, {"total": Decimal("31.50")}, record("Order", total=cents)),
        serialized(url, f"{unique}j", {"total": 1}, draft, kind="JSON"),
    ]
    key, _ = serialized(url, unique, "web-1", "string", part="key")

    found = documents(form, *(payload for payload, _ in written))

    assert found == [{"total": 3}, {"total": 31.5}, {"total": 1}]
    assert fetching(form.key_texts, records(keys=[key])).texts == [b"web-1"]


def test_an_avro_reference(url, form, unique):
    register(url, f"{unique}-site", json.dumps(record("geo.Site", floor="int")), "AVRO")
    references = [SchemaReference("geo.Site", f"{unique}-site", 1)]
    prefix = register(url, unique, json.dumps(record("R", site="geo.Site")), "AVRO", references)

    assert documents(form, prefix + b"\x06") == [{"site": {"floor": 3}}]


def test_protobuf_text_with_a_reference(url, form, unique):
    register(url, f"{unique}-place", PLACE, "PROTOBUF")
    references = [SchemaReference("place.proto", f"{unique}-place", 1)]
    prefix = register(url, unique, READING, "PROTOBUF", references)
    message = classes()["plant.Reading"](place={"floor": 2}, at={"seconds": 60}, counts={"a": 1})

    (found,) = documents(form, prefix + b"\x02\x02" + message.SerializeToString())

    assert (found["cpu"], found["at"], found["counts"]) == (0, 60, {"a": 1})
    assert found["place"] == {"site": "", "floor": 2}


def test_protobuf_from_confluents_serializer(url, form, unique):
    text = 'syntax = "proto3"; message M { double cpu = 1; map<string, string> tags = 2; }'
    payload, _ = serialized(url, unique, classes(text)["M"](cpu=31.5, tags={"a": "b"}))

    assert documents(form, payload) == [{"cpu": 31.5, "tags": {"a": "b"}}]


def test_unknown_ids_are_rejected_but_a_wrong_address_is_not(url, form):
    guid = [[("__value_schema_id", b"\x01" + bytes(16))]]

    assert "not in the registry" in fault(form, (99_999).to_bytes(5)).detail
    assert "not in the registry" in fault(form, (2**31).to_bytes(5)).detail
    assert "not in the registry" in fault(form, b"\x02", headers=guid).detail
    with pytest.raises(RegistryError, match="root of its Confluent API"):
        documents(Format(registry=Registry(url=f"{url}/wrong")), (1).to_bytes(5))
