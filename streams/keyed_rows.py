"""Keys' state rows, held in one array so that a compiled loop can update them."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from streams.byte_strings import ByteStrings
from streams.key_index import ABSENT, KeyIndex

Loader = Callable[[Sequence[bytes], NDArray[np.float64]], None]
"""Fills in the rows of those keys that are stored, and leaves the others zero."""


class KeyedRows:
    """All the rows that there are, or a cache of those that a table holds."""

    def __init__(self, width: int, load: Loader | None = None) -> None:
        self.array = np.zeros((0, width))
        self._load = load
        self._slots = KeyIndex()
        self._touched_at = np.zeros(0, np.int64)
        self._tick = self._saved_tick = self._changed = 0

    def __len__(self) -> int:
        return len(self._slots)

    def __contains__(self, key: bytes) -> bool:
        return not self.lacks([key])[0]

    def lacks(self, keys: Sequence[bytes]) -> NDArray[np.bool_]:
        return np.asarray(self._slots.find(ByteStrings.of(keys)) == ABSENT)

    @property
    def keys(self) -> ByteStrings:
        """By slot."""
        return self._slots.keys

    @property
    def bytes_held(self) -> int:
        rows = len(self)
        return rows and rows * 8 * (int(self.array.shape[1]) + 1) + self._slots.bytes_held

    @property
    def changed(self) -> int:
        """At most this many rows have been touched since they were last taken."""
        return min(self._changed, len(self))

    def touch(self, keys: Sequence[bytes]) -> NDArray[np.int64]:
        """The slots of keys that are about to change. Read `array` only after this call."""
        known = len(self)
        slots = self._slots.add(ByteStrings.of(keys))
        if len(self) > known:
            self._admit(known)
        self.touch_slots(slots)
        return slots

    def touch_slots(self, slots: NDArray[np.int64]) -> None:
        self._tick += 1
        self._changed += int(np.count_nonzero(self._touched_at[slots] <= self._saved_tick))
        self._touched_at[slots] = self._tick

    def take_changed(self) -> NDArray[np.int64]:
        """The slots touched since the last call."""
        slots = np.flatnonzero(self._touched_at[: len(self)] > self._saved_tick)
        self._saved_tick, self._changed = self._tick, 0
        return slots

    def evict(self, share: float) -> None:
        """Drop this share of rows, the longest unused first, sparing those not yet taken."""
        touched_at = self._touched_at[: len(self)]
        keep = touched_at > self._saved_tick
        keep[np.argsort(touched_at, kind="stable")[round(len(self) * share) :]] = True
        self._keep(keep)

    def drop(self, empty: NDArray[np.bool_], *, stored: bool) -> None:
        """Free these rows. If they are `stored`, those not yet taken are spared."""
        self._keep(~empty | (stored & (self._touched_at[: len(self)] > self._saved_tick)))

    def _keep(self, keep: NDArray[np.bool_]) -> None:
        if not keep.all():
            slots = np.flatnonzero(keep)
            self.array, self._touched_at = self.array[slots], self._touched_at[slots]
            keys, self._slots = self.keys.take(slots), KeyIndex()
            self._slots.add(keys)

    def _admit(self, first: int) -> None:
        if len(self) > len(self.array):
            # In place, so that growing does not need room for two copies.
            capacity = len(self) + len(self) // 8
            self.array.resize((capacity, self.array.shape[1]), refcheck=False)
            self._touched_at.resize(capacity, refcheck=False)
        self._fill(list(self.keys[first:]), self.array[first : len(self)])

    def _fill(self, keys: Sequence[bytes], rows: NDArray[np.float64]) -> None:
        if self._load:
            self._load(keys, rows)
