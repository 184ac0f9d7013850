"""Kafka Connect's envelope, `{"schema": ..., "payload": ...}`, which Debezium writes too."""

from base64 import b64decode
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from itertools import repeat
from operator import contains
from typing import Any

import orjson

from streams.formats import logical

Conversion = Callable[[Any], Any]

DECIMAL = "org.apache.kafka.connect.data.Decimal"
VARIABLE_DECIMAL = "io.debezium.data.VariableScaleDecimal"
TIMES: dict[str, Conversion] = {
    "org.apache.kafka.connect.data.Date": logical.day,
    "org.apache.kafka.connect.data.Timestamp": lambda count: count / 10**3,
    "io.debezium.time.Date": logical.day,
    "io.debezium.time.Timestamp": lambda count: count / 10**3,
    "io.debezium.time.MicroTimestamp": lambda count: count / 10**6,
    "io.debezium.time.NanoTimestamp": lambda count: count / 10**9,
}
LARGEST_SCHEMA_KEPT = 256 << 10
# What a value or a schema raises when it is not what it claims to be.
MISFITS = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError)


def open_envelopes(documents: list[Any]) -> None:
    """In place. A payload's fields are then found both under `payload` and without it."""
    with suppress(TypeError):
        if not any(map(contains, filter(None, documents), repeat("payload"))):
            return
    for i, document in enumerate(documents):
        if type(document) is dict and "payload" in document and is_envelope(document):
            payload = document["payload"] = payload_of(document)
            if type(payload) is dict:
                documents[i] = payload | document


def is_envelope(document: Any) -> bool:
    return (
        type(document) is dict
        and document.keys() == {"schema", "payload"}
        and type(document["schema"]) is dict
        and "type" in document["schema"]
    )


def payload_of(envelope: dict[str, Any]) -> Any:
    """With its decimals and times converted, in place. A value that misfits is left as it is."""
    try:
        schema = orjson.dumps(envelope["schema"])  # Which also refuses one that nests too deeply.
    except orjson.JSONEncodeError:
        return envelope["payload"]
    small = len(schema) <= LARGEST_SCHEMA_KEPT
    convert = _remembered(schema) if small else _conversion(envelope["schema"])
    return _converted(convert, envelope["payload"]) if convert else envelope["payload"]


@lru_cache(maxsize=256)
def _remembered(schema: bytes) -> Conversion | None:
    return _conversion(orjson.loads(schema))


def _conversion(schema: Any) -> Conversion | None:
    """None where there is nothing to convert."""
    with suppress(*MISFITS):
        name, kind = schema.get("name"), schema["type"]
        if name == DECIMAL:
            return partial(decimal, int(schema["parameters"]["scale"]))
        if name == VARIABLE_DECIMAL:
            return lambda parts: decimal(int(parts["scale"]), parts["value"])
        if name in TIMES:
            return lambda count: TIMES[name](count) if type(count) is int else count
        if kind == "struct":
            fields = {field["field"]: _conversion(field) for field in schema["fields"]}
            if wanted := {field: convert for field, convert in fields.items() if convert}:
                return partial(_struct, wanted)
        elif kind == "array" and (item := _conversion(schema["items"])):
            return partial(_array, item)
        elif kind == "map" and (member := _conversion(schema["values"])):
            return partial(_map, member)
    return None


def _converted(convert: Conversion, value: Any) -> Any:
    try:
        return None if value is None else convert(value)
    except MISFITS:
        return value


def decimal(scale: int, text: str) -> float:
    return logical.decimal(b64decode(text, validate=True), scale)


def _struct(conversions: dict[str, Conversion], struct: dict[str, Any]) -> dict[str, Any]:
    for name, value in struct.items():
        if name in conversions:
            struct[name] = _converted(conversions[name], value)
    return struct


def _array(convert: Conversion, items: Any) -> Any:
    return [_converted(convert, item) for item in items] if type(items) is list else items


def _map(convert: Conversion, members: Any) -> Any:
    if type(members) is dict:
        return {name: _converted(convert, value) for name, value in members.items()}
    # A map whose keys are not strings is written as pairs.
    return _array(lambda pair: [pair[0], _converted(convert, pair[1])], members)
