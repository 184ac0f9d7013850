"""Checks on a record's key and bytes, before any monitor looks at it."""

import codecs
from typing import Any

import orjson

from streams.records import Reason

MAX_KEY_BYTES = 4096
MAX_RECORD_BYTES = 8 << 20
MAX_NESTING = 1024  # orjson's own limit.


class UnreadableError(Exception):
    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason, self.detail = reason, detail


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
        raise UnreadableError("bad_key", "The key is not UTF-8. Write keys as text.") from None


def parse(payload: bytes) -> Any:
    if len(payload) > MAX_RECORD_BYTES:
        raise UnreadableError(
            "too_large",
            f"The record has {len(payload):,} bytes, and the limit is {MAX_RECORD_BYTES:,}.",
        )
    try:
        return orjson.loads(payload.removeprefix(codecs.BOM_UTF8))
    except orjson.JSONDecodeError as error:
        raise _diagnose(payload, error) from None


def _diagnose(payload: bytes, error: orjson.JSONDecodeError) -> UnreadableError:
    remedy = "Only JSON is read: convert it upstream."
    if payload.startswith(b"Obj\x01"):
        return UnreadableError("binary", f"The record is an Avro container. {remedy}")
    if payload.startswith(b"\x00") and len(payload) > 5:
        schema = int.from_bytes(payload[1:5])
        return UnreadableError(
            "binary",
            f"The record looks like Avro or Protobuf with Schema Registry id {schema}. {remedy}",
        )
    if any(byte < 32 and byte not in b"\t\n\r" for byte in payload[:64]):
        return UnreadableError(
            "binary", f"The record is binary, perhaps Avro or Protobuf. {remedy}"
        )
    if "depth" in error.msg or "recursion" in error.msg:
        return UnreadableError("too_large", f"The JSON nests deeper than {MAX_NESTING:,} levels.")
    return UnreadableError("bad_json", f"The record is not JSON in UTF-8: {error}.")
