"""Readings that wait for their turn. Those that must wait long go to a shelf on disk."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from streams.series.readings import DUE, Readings

CHUNK_ROWS = 4096
ROWS_AT_ONCE = 65_536
BYTES_A_ROW = 40
"""Beside the table: the reference to its key, and a share of the key."""


@dataclass(order=True)
class Chunk:
    """Sorted by due time, and never changed."""

    first: float
    number: int
    readings: Readings | None = field(default=None, compare=False)
    """None while it is only on the shelf."""
    is_shelved: bool = field(default=False, compare=False)


class Pending:
    def __init__(
        self, load: Callable[[Chunk], Readings] | None = None, shelved: Sequence[Chunk] = ()
    ) -> None:
        """`load` reads from the shelf. Without it, nothing may be evicted."""
        self._load, self._chunks = load, sorted(shelved)
        self._number = max((chunk.number for chunk in shelved), default=0)
        self._spent: list[Chunk] = []
        self.bytes_held = 0

    def __len__(self) -> int:
        return len(self._chunks)

    def add(self, readings: Readings) -> None:
        if len(readings):
            self._add_sorted(readings.by_due())

    def release(self, before: float) -> Iterator[tuple[Readings, float]]:
        """In bounded pieces, each with a time: all that is due before it has then been given."""
        while self._chunks and self._chunks[0].first < before:
            parts, rows, first = [], 0, self._chunks[0].first
            while self._chunks and self._chunks[0].first < before:
                if rows >= ROWS_AT_ONCE and self._chunks[0].first > first:
                    break
                parts.append(self._take(heapq.heappop(self._chunks)))
                rows += len(parts[-1])
            until = min(before, self._chunks[0].first) if self._chunks else before
            readings = Readings.joined(parts).by_due()
            cut = int(np.searchsorted(readings.table[:, DUE], until))
            self._add_sorted(readings[cut:])
            yield readings[:cut], until

    def take_changes(self) -> tuple[list[Chunk], list[Chunk]]:
        """The chunks to put on the shelf, and those to take off it."""
        fresh = [self._take(chunk) for chunk in self._chunks if not chunk.is_shelved]
        self._chunks = sorted(chunk for chunk in self._chunks if chunk.is_shelved)
        if fresh:
            self.add(Readings.joined(fresh))
        added = [chunk for chunk in self._chunks if not chunk.is_shelved]
        for chunk in added:
            chunk.is_shelved = True
        spent, self._spent = self._spent, []
        return added, spent

    def evict(self) -> None:
        """Once the shelf holds what `take_changes` gave."""
        for chunk in self._chunks:
            if chunk.is_shelved and chunk.readings is not None:
                self.bytes_held -= _size(chunk.readings)
                chunk.readings = None

    def _add_sorted(self, readings: Readings) -> None:
        for start in range(0, len(readings), CHUNK_ROWS):
            # A copy, as a view would keep all of the larger array alive.
            piece = readings.take(np.arange(start, min(start + CHUNK_ROWS, len(readings))))
            self._number += 1
            self.bytes_held += _size(piece)
            heapq.heappush(self._chunks, Chunk(float(piece.table[0, DUE]), self._number, piece))

    def _take(self, chunk: Chunk) -> Readings:
        if chunk.is_shelved:
            self._spent.append(Chunk(chunk.first, chunk.number))
        if chunk.readings is None:
            assert self._load
            return self._load(chunk)
        self.bytes_held -= _size(chunk.readings)
        return chunk.readings


def _size(readings: Readings) -> int:
    return readings.table.nbytes + BYTES_A_ROW * len(readings)
