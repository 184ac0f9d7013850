"""Readings on their way from the first agent to the second, and their bytes."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, chain, pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from streams.records import Floats, Integers

DUE, TIME, PARTITION, OFFSET, ELEMENT, FLAGS, VALUES = range(7)
"""A reading takes its turn when stream time passes DUE, which is its own time unless it is late.
A NaN value is a tombstone."""
DOUBTFUL, RESTAMPED = 1.0, 2.0
"""FLAGS: its time may yet prove wrong; it has been given the stream's time."""

_SHAPE = struct.Struct("<II?")


@dataclass(frozen=True)
class Readings:
    keys: NDArray[np.object_]
    table: Floats
    counters: NDArray[np.object_] | None = None

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, at: Any) -> Self:
        counters = None if self.counters is None else self.counters[at]
        return type(self)(self.keys[at], self.table[at], counters)

    def take(self, rows: Integers) -> Self:
        """A copy. It is several times as fast as indexing by an array."""
        counters = None if self.counters is None else self.counters.take(rows)
        return type(self)(self.keys.take(rows), self.table.take(rows, axis=0), counters)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        keys, table = (np.concatenate([getattr(p, n) for p in parts]) for n in ("keys", "table"))
        counters = [part.counters for part in parts if part.counters is not None]
        return cls(keys, table, np.concatenate(counters) if counters else None)

    def by_due(self) -> Self:
        return self.take(np.argsort(self.table[:, DUE], kind="stable"))

    def encode(self) -> bytes:
        """Its shape, the table a column at a time, the keys, and any counters. Little-endian."""
        shape = _SHAPE.pack(*self.table.shape, self.counters is not None)
        counters = b"" if self.counters is None else _pack(self.counters)
        return b"".join(
            [shape, self.table.astype("<f8", copy=False).tobytes("F"), _pack(self.keys), counters]
        )

    @classmethod
    def decode(cls, encoded: bytes) -> Self:
        """Raises ValueError, LookupError or struct.error on other bytes."""
        count, width, has_counters = _SHAPE.unpack_from(encoded)
        table = np.frombuffer(encoded, "<f8", count * width, _SHAPE.size).reshape(width, count)
        keys, at = _unpack(encoded, _SHAPE.size + table.nbytes, count)
        counters = _unpack(encoded, at, count)[0] if has_counters else None
        return cls(keys, table.T.copy(), counters)


def objects(items: Sequence[Any]) -> NDArray[np.object_]:
    return np.fromiter(items, object, len(items))


def _pack(column: NDArray[np.object_]) -> bytes:
    """How many differ, each row's number among them, their lengths, and their bytes."""
    items = column.tolist()
    numbers = dict(zip(dict.fromkeys(items), range(len(items)), strict=False))
    integers = chain([len(numbers)], map(numbers.__getitem__, items), map(len, numbers))
    return np.fromiter(integers, "<u4", 1 + len(items) + len(numbers)).tobytes() + b"".join(numbers)


def _unpack(encoded: bytes, at: int, count: int) -> tuple[NDArray[np.object_], int]:
    (distinct,) = struct.unpack_from("<I", encoded, at)
    integers = np.frombuffer(encoded, "<u4", count + distinct, at + 4)
    edges = list(accumulate(integers[count:].tolist(), initial=at + 4 + integers.nbytes))
    if edges[-1] > len(encoded):
        raise ValueError("it is cut short")
    items = objects([encoded[start:stop] for start, stop in pairwise(edges)])
    return items.take(integers[:count]), edges[-1]
