"""A record's key as the text that names a series."""

import re
from collections.abc import Sequence
from typing import Any, cast

import orjson

from streams.formats import connect, payloads
from streams.formats.payloads import MAX_KEY_BYTES, UnreadableError
from streams.formats.registry.framing import UNFRAMED, Frames

INTEGER_SIZES = (1, 2, 4, 8)
# What gives away a JSON string, or the tags and lengths of Protobuf and Avro.
ENCODED = re.compile(rb'^"|[\x00-\x1f]')


def not_text(keys: Sequence[bytes | None]) -> list[int]:
    """The indexes of those that are missing, too long or not UTF-8."""
    if all(keys):
        present = cast(Sequence[bytes], keys)
        if b"".join(present).isascii() and max(map(len, present), default=0) <= MAX_KEY_BYTES:
            return []
    return [i for i, key in enumerate(keys) if not (key and _is_text(key))]


def not_plain(keys: Sequence[bytes | None]) -> list[int]:
    """As `not_text`, with those that may have been written with a schema."""
    odd = {key for key in set(keys) if not (key and _is_text(key)) or _may_have_schema(key)}
    return [i for i, key in enumerate(keys) if key in odd] if odd else []


def text(key_format: str, key: bytes | None, frames: Frames, i: int) -> bytes | None:
    """Of the key of record `i`."""
    if key is not None and frames.registry and key_format in ("text", "json"):
        try:
            document = frames.read(i, key)
        except UnreadableError as fault:
            detail = f"In the key: {fault.detail} If the key has no schema, set key_format."
            raise UnreadableError("bad_key", detail) from None
        if frames.waiting:
            return None
        # A JSON object is read without its schema, and as text it stays as it was written.
        if document is not UNFRAMED and not (key_format == "text" and _is_object(key)):
            return _spelled(document)
    if key and key_format == "int":
        return _integer(key)
    if key and key_format == "json":
        return _spelled(_parsed(key))
    if key and key_format == "hex":
        key = key.hex().encode()
    payloads.check_key(key)
    return key


def _is_text(key: bytes) -> bool:
    return len(key) <= MAX_KEY_BYTES and (
        key.isascii() or key.decode(errors="ignore").encode() == key
    )


def _may_have_schema(key: bytes) -> bool:
    # An Avro string of 16 bytes or more begins with its doubled length, which is printable.
    return key[0] == 2 * (len(key) - 1) or ENCODED.search(key) is not None


def _is_object(key: bytes) -> bool:
    return key.startswith(b"{") and key.endswith(b"}") and _is_text(key)


def _integer(key: bytes) -> bytes:
    if len(key) not in INTEGER_SIZES:
        raise UnreadableError(
            "bad_key",
            f"The key has {len(key):,} bytes, and an integer has 1, 2, 4 or 8. Check key_format.",
        )
    return b"%d" % int.from_bytes(key, signed=True)


def _parsed(key: bytes) -> Any:
    try:
        return payloads.parse(key)
    except UnreadableError:
        raise UnreadableError(
            "bad_key",
            "The key is not JSON. Check key_format, or add [registry] if it has a schema.",
        ) from None


def _spelled(document: Any) -> bytes | None:
    """The same for equal documents, however they were spaced, ordered or wrapped."""
    if connect.is_envelope(document):
        document = connect.payload_of(document)
    key: bytes | None = None
    try:
        if isinstance(document, str):
            key = document.encode()
        elif document is not None:
            key = orjson.dumps(document, option=orjson.OPT_SORT_KEYS)
    except orjson.JSONEncodeError:
        raise UnreadableError("too_large", "The key nests too deeply to name a series.") from None
    payloads.check_key(key)
    return key
