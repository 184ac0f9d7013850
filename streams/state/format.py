"""Version 1 of what a table and its changelog hold. Every later release must read it.

key                          value
monitor name, NUL, the key   a row: version (1 byte), 3 zeros, fingerprint (4), then float64s
NUL, "progress"              JSON: how far each monitor has got, and under which settings

Numbers are little-endian. A checkpoint writes its rows and the progress in one transaction.
"""

import struct
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any
from zlib import crc32

import numpy as np
import orjson
from numpy.typing import NDArray

from streams.errors import InputError

VERSION = 1
PROGRESS_KEY = b"\0progress"
_HEADER = struct.Struct("<B3xI")

Entries = list[tuple[bytes, bytes | None]]
"""Keys with their values. None deletes."""


class DamagedStateError(Exception):
    """Stored bytes are not what was written."""


@dataclass(frozen=True)
class Progress:
    """One monitor on one partition."""

    next_offset: int
    topic_id: str | None
    generation: int
    meaning: dict[str, Any]
    width: int
    fingerprint: int
    keys: int
    keys_watching: int
    clock: list[float]
    swept_at: float


def fingerprint(meaning: dict[str, Any], generation: int) -> int:
    return crc32(orjson.dumps([meaning, generation], option=orjson.OPT_SORT_KEYS))


def prefix(monitor: str) -> bytes:
    return monitor.encode() + b"\0"


def encode_progress(monitors: dict[str, Progress]) -> bytes:
    by_name = {name: asdict(progress) for name, progress in monitors.items()}
    return orjson.dumps({"version": VERSION, "monitors": by_name})


def decode_progress(stored: bytes | None) -> dict[str, Progress]:
    if stored is None:
        return {}
    try:
        document = orjson.loads(stored)
        if document["version"] != VERSION:
            raise InputError(
                f"The stored state has format {document['version']}, and this release reads "
                f"format {VERSION}. Run the newer release that wrote it."
            )
        return {name: Progress(**fields) for name, fields in document["monitors"].items()}
    except (ValueError, LookupError, TypeError, AttributeError):
        raise DamagedStateError("its record of progress cannot be read") from None


def encode_rows(rows: NDArray[np.float64], fingerprint: int) -> list[bytes]:
    count, width = rows.shape
    framed = np.empty(count, _frame(width))
    framed["header"], framed["row"] = _HEADER.pack(VERSION, fingerprint), rows
    return list(framed.view(f"V{framed.itemsize}").tolist())


def decode_rows(stored: Sequence[bytes], width: int, fingerprint: int) -> NDArray[np.float64]:
    frame = _frame(width)
    if set(map(len, stored)) <= {frame.itemsize}:
        framed = np.frombuffer(b"".join(stored), frame)
        if (framed["header"] == np.void(_HEADER.pack(VERSION, fingerprint))).all():
            return framed["row"]
    raise DamagedStateError("a row was not written under the settings that are on record")


def _frame(width: int) -> np.dtype[np.void]:
    return np.dtype([("header", f"V{_HEADER.size}"), ("row", "<f8", (width,))])
