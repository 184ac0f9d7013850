"""Format 2 of what a table and its changelog hold. Every later release must read it.

key                          value
monitor name, NUL, the key   a header, then a row of float64s as `sparse.py` packs it
monitor name, 1, the key     a header, a series' row of float64s, then the bins of its open window
monitor name, 2, a number    readings that wait for their turn
monitor name, 3, a number    a source partition's readings whose times are in doubt
monitor name, 4, the key     the last point of a cumulative histogram
NUL, "progress"              JSON: how far each monitor has got, and under which settings
NUL, "barrier"               a tombstone, from `streams.kafka.barrier`

A header is the version (1 byte), 3 zeros and a fingerprint (4). Format 1 did not pack its rows.
Numbers are little-endian. A checkpoint writes its rows and the progress in one transaction.
Rows of an older format stay until their keys next change, and `migration.py` reads them.
"""

import struct
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any
from zlib import crc32

import numpy as np
import orjson
from numpy.typing import NDArray

from streams.byte_strings import ByteStrings
from streams.errors import InputError
from streams.records import NO_EPOCH
from streams.state import migration, sparse

VERSION = 2
PROGRESS_KEY = b"\0progress"
ROWS, SERIES, PENDING, DOUBTFUL, HISTOGRAMS = SHELVES = range(5)
_HEADER = struct.Struct("<B3xI")
_MISFIT = "a row was not written under the settings that are on record"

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
    epoch: int = NO_EPOCH
    """The leader's, of the record before `next_offset`."""
    widths: dict[str, int] = field(default_factory=dict)
    """By older format: the width of any rows that are still in it."""
    shelves: list[int] = field(default_factory=list)
    """For a series: how many entries it has on each shelf after that of the rows."""
    watermark: list[list[float]] = field(default_factory=list)


def fingerprint(meaning: dict[str, Any], generation: int) -> int:
    return crc32(orjson.dumps([meaning, generation], option=orjson.OPT_SORT_KEYS))


def prefix(monitor: str, shelf: int = ROWS) -> bytes:
    return monitor.encode() + bytes([shelf])


def encode_progress(monitors: dict[str, Progress]) -> bytes:
    by_name = {name: asdict(progress) for name, progress in monitors.items()}
    return orjson.dumps({"version": VERSION, "monitors": by_name})


def decode_progress(stored: bytes | None) -> dict[str, Progress]:
    if stored is None:
        return {}
    try:
        document = orjson.loads(stored)
        if document["version"] > VERSION:
            raise InputError(
                f"The stored state has format {document['version']}, and this release reads "
                f"format {VERSION}. Run the newer release that wrote it."
            )
        return {
            name: Progress(**migration.progress(fields, document["version"]))
            for name, fields in document["monitors"].items()
        }
    except (ValueError, LookupError, TypeError, AttributeError):
        raise DamagedStateError("its record of progress cannot be read") from None


def pack_rows(rows: NDArray[np.float64], slots: NDArray[np.int64], fingerprint: int) -> ByteStrings:
    return sparse.pack(rows, slots, _HEADER.pack(VERSION, fingerprint))


def unpack_rows(stored: Sequence[bytes], width: int, fingerprint: int) -> NDArray[np.float64]:
    try:
        return sparse.unpack(ByteStrings.of(stored), width, _HEADER.pack(VERSION, fingerprint))
    except ValueError:
        raise DamagedStateError(_MISFIT) from None


def encode_rows(rows: NDArray[np.float64], fingerprint: int) -> list[bytes]:
    count, width = rows.shape
    framed = np.empty(count, _frame(width))
    framed["header"], framed["row"] = _HEADER.pack(VERSION, fingerprint), rows
    return list(framed.view(f"V{framed.itemsize}").tolist())


def decode_rows(
    stored: Sequence[bytes], width: int, fingerprint: int, version: int = VERSION
) -> NDArray[np.float64]:
    frame = _frame(width)
    if set(map(len, stored)) <= {frame.itemsize}:
        framed = np.frombuffer(b"".join(stored), frame)
        if (framed["header"] == np.void(_HEADER.pack(version, fingerprint))).all():
            return framed["row"]
    raise DamagedStateError(_MISFIT)


def version_of(row: bytes) -> int:
    return row[0]


def row_bytes(width: int) -> int:
    return _frame(width).itemsize


def _frame(width: int) -> np.dtype[np.void]:
    return np.dtype([("header", f"V{_HEADER.size}"), ("row", "<f8", (width,))])
