"""Checks on a record's key and bytes, before any monitor looks at it."""

import codecs
import re
from typing import Any

import orjson

from streams.records import Reason

MAX_KEY_BYTES = 4096
MAX_RECORD_BYTES = 8 << 20
MAX_NESTING = 1024  # orjson's own limit.
MAX_POINTS = 200_000  # In one record of a format that holds several.
DIAGNOSED_BYTES = 1024

CONTROL = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1a\x1c-\x1f]")  # Not the escape of colours.
LINE_PROTOCOL = re.compile(rb'\s*[^\s{\["](?:\\.|[^\s\\])* (?:\\.|[^\s\\=])+=[-\d."tTfF]')
# Field 1, a ResourceMetrics, which begins with its resource or with its metrics.
OTLP = re.compile(rb"\n[\x80-\xff]{0,3}[\x00-\x7f][\n\x12][\x80-\xff]{0,3}[\x00-\x7f][\n\x12]")


class UnreadableError(Exception):
    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason, self.detail = reason, detail

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.reason, self.detail)


def check_key(key: bytes | None) -> None:
    if not key:
        raise UnreadableError("bad_key", "The record has no key. Key it by the entity to watch.")
    if len(key) > MAX_KEY_BYTES:
        raise UnreadableError(
            "too_large", f"The key has {len(key):,} bytes, and the limit is {MAX_KEY_BYTES:,}."
        )
    try:
        key.decode()
    except UnicodeDecodeError:
        raise UnreadableError(
            "bad_key",
            'The key is not UTF-8. Set key_format to "int" for a Java integer or to "hex" for any '
            "bytes, or add [registry] if the key has a schema.",
        ) from None


def within_limit(payload: bytes) -> bytes:
    if len(payload) > MAX_RECORD_BYTES:
        raise UnreadableError(
            "too_large",
            f"The record has {len(payload):,} bytes, and the limit is {MAX_RECORD_BYTES:,}.",
        )
    return payload


def too_many_points() -> UnreadableError:
    return UnreadableError(
        "too_large", f"The record has over {MAX_POINTS:,} points. Send smaller batches."
    )


def parse(payload: bytes) -> Any:
    try:
        return orjson.loads(within_limit(payload).removeprefix(codecs.BOM_UTF8))
    except orjson.JSONDecodeError as error:
        raise _diagnose(payload, error) from None


def decode(payload: bytes) -> str:
    """For a format that is text."""
    try:
        if b"\0" not in payload:
            return payload.decode().removeprefix("\ufeff")
    except UnicodeDecodeError:
        pass
    raise _diagnose_binary(payload) or UnreadableError(
        "binary", "The record is not text in UTF-8. Check format, and the producer's encoding."
    )


def _diagnose(payload: bytes, error: orjson.JSONDecodeError) -> UnreadableError:
    if binary := _diagnose_binary(payload):
        return binary
    if "depth" in error.msg or "recursion" in error.msg:
        return UnreadableError("too_large", f"The JSON nests deeper than {MAX_NESTING:,} levels.")
    detail = f"The record is not JSON in UTF-8: {error}."
    start = payload[:DIAGNOSED_BYTES].removeprefix(codecs.BOM_UTF8).lstrip()
    if LINE_PROTOCOL.match(start):
        detail += ' It looks like InfluxDB line protocol: set format = "influx".'
    elif start and not start.startswith((b"{", b"[{")):
        detail += ' If it is a line of plain text, set format = "text".'
    return UnreadableError("bad_json", detail)


def _diagnose_binary(payload: bytes) -> UnreadableError | None:
    if payload.startswith(b"Obj\x01"):
        detail = "is an Avro container, which is not read. Write records through a schema registry"
    elif payload.startswith(b"\x00") and len(payload) >= 5:
        detail = (
            f"looks like Avro or Protobuf with Schema Registry id {int.from_bytes(payload[1:5])}. "
            'Set url in [registry], and leave format as "json"'
        )
    elif OTLP.match(payload) and b"\x12" in payload:
        detail = 'looks like OTLP in Protobuf. Set format = "otlp"'
    elif CONTROL.search(payload, 0, 64):
        detail = (
            "is binary, perhaps Avro or Protobuf, and names no schema. Write it through a schema "
            'registry, or set format = "otlp" if it comes from OpenTelemetry'
        )
    else:
        return None
    return UnreadableError("binary", f"The record {detail}.")
