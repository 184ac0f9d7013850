"""Keys' state rows, held in one array so that a compiled loop can update them."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

# What the dict entry, the slot number and the key object take beside the row.
KEY_OVERHEAD_BYTES = 170

Loader = Callable[[Sequence[bytes], NDArray[np.float64]], None]
"""Fills in the rows of those keys that are stored, and leaves the others zero."""


class _Slots(dict[bytes, int]):
    def __init__(self, keys: list[bytes]) -> None:
        super().__init__(zip(keys, range(len(keys)), strict=True))
        self.in_order = keys

    def __missing__(self, key: bytes) -> int:
        slot = self[key] = len(self.in_order)
        self.in_order.append(key)
        return slot


class KeyedRows:
    """All the rows that there are, or a cache of those that a table holds."""

    def __init__(self, width: int, load: Loader | None = None) -> None:
        self.array = np.zeros((0, width))
        self._load = load
        self._slots = _Slots([])
        self._touched_at = np.zeros(0, np.int64)
        self._tick = self._saved_tick = self._changed = 0

    def __len__(self) -> int:
        return len(self._slots)

    def __contains__(self, key: bytes) -> bool:
        return key in self._slots

    @property
    def keys(self) -> list[bytes]:
        """By slot."""
        return self._slots.in_order

    @property
    def bytes_held(self) -> int:
        return len(self) * (self.array.shape[1] * 8 + KEY_OVERHEAD_BYTES)

    @property
    def changed(self) -> int:
        """At most this many rows have been touched since they were last taken."""
        return min(self._changed, len(self))

    def touch(self, keys: Sequence[bytes]) -> NDArray[np.int64]:
        """The slots of keys that are about to change. Read `array` only after this call."""
        known = len(self)
        slots = np.fromiter(map(self._slots.__getitem__, keys), np.int64, len(keys))
        if len(self) > known:
            self._admit(known)
        self.touch_slots(slots)
        return slots

    def touch_slots(self, slots: NDArray[np.int64]) -> None:
        self._tick += 1
        self._changed += int(np.count_nonzero(self._touched_at[slots] <= self._saved_tick))
        self._touched_at[slots] = self._tick

    def take_changed(self) -> tuple[list[bytes], NDArray[np.float64]]:
        """The keys touched since the last call, and a copy of their rows."""
        slots = np.flatnonzero(self._touched_at[: len(self)] > self._saved_tick)
        self._saved_tick, self._changed = self._tick, 0
        return list(map(self.keys.__getitem__, slots.tolist())), self.array[slots]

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
            self._slots = _Slots(list(map(self.keys.__getitem__, slots.tolist())))

    def _admit(self, first: int) -> None:
        if len(self) > len(self.array):
            # In place, so that growing does not need room for two copies.
            capacity = len(self) + len(self) // 8
            self.array.resize((capacity, self.array.shape[1]), refcheck=False)
            self._touched_at.resize(capacity, refcheck=False)
        self._fill(self.keys[first:], self.array[first : len(self)])

    def _fill(self, keys: Sequence[bytes], rows: NDArray[np.float64]) -> None:
        if self._load:
            self._load(keys, rows)
