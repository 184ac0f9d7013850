"""Quantiles of open windows, from a sparse histogram for each key with logarithmic bins.

A bin spans 1.5% and keeps its least and greatest value, so an answer is within that whatever the
order of the values, and exact for a thin window. All histograms share one pool.
"""

import math

import numpy as np

from detectors.runtime.compiler import kernel
from streams.records import Floats, Integers

BINS_A_LOG = 1 / math.log(1.015)
SMALLEST_LOG = math.log(5e-324)
START, ROOM, USED = range(3)
"""A key's place in the pool."""
SIZE = 3
NUMBER, COUNT, LEAST, GREATEST = range(4)
"""A bin. A key's bins are sorted by NUMBER."""
BIN_WIDTH = 4


class Pool:
    def __init__(self) -> None:
        self.bins = np.zeros((0, BIN_WIDTH))
        self._free = 0

    def reserve(self, places: Floats, slots: Integers, more: Integers) -> None:
        """Make room for this many more bins for each slot. `places` has a row for every key."""
        needed = places[slots, USED] + more
        if not (short := needed > places[slots, ROOM]).any():
            return
        wanted = needed[short] + np.minimum(needed[short], 512)
        if self._free + wanted.sum() <= len(self.bins):
            self._free = _move(places, slots[short], wanted, self.bins, self.bins, self._free)
            return
        rooms = places[:, USED].copy()
        rooms[slots] = needed + np.minimum(needed, 512)
        packed = np.zeros((2 * int(rooms.sum()) + len(places), BIN_WIDTH))
        self._free = _move(places, np.arange(len(places)), rooms, self.bins, packed, 0)
        self.bins = packed

    def of(self, place: Floats) -> Floats:
        return self.bins[int(place[START]) : int(place[START] + place[USED])]


@kernel
def _move(
    places: Floats, slots: Integers, rooms: Floats, source: Floats, target: Floats, free: int
) -> int:
    for i in range(len(slots)):
        start = int(places[slots[i], START])
        for at in range(int(places[slots[i], USED])):
            for field in range(BIN_WIDTH):
                target[free + at, field] = source[start + at, field]
        places[slots[i], START], places[slots[i], ROOM] = free, rooms[i]
        free += int(rooms[i])
    return free


@kernel
def add(bins: Floats, place: Floats, x: float) -> None:
    number = 0.0
    if x != 0:
        number = math.copysign(1 + math.floor((math.log(abs(x)) - SMALLEST_LOG) * BINS_A_LOG), x)
    low, end = int(place[START]), int(place[START] + place[USED])
    high = end
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if bins[middle, NUMBER] < number else (low, middle)
    if low == end or bins[low, NUMBER] != number:
        for at in range(end, low, -1):
            for field in range(BIN_WIDTH):
                bins[at, field] = bins[at - 1, field]
        bins[low, NUMBER], bins[low, COUNT], bins[low, LEAST], bins[low, GREATEST] = number, 0, x, x
        place[USED] += 1
    bins[low, COUNT] += 1
    bins[low, LEAST], bins[low, GREATEST] = min(bins[low, LEAST], x), max(bins[low, GREATEST], x)


@kernel
def quantile(bins: Floats, place: Floats, count: float, share: float) -> float:
    """Between the two nearest values, as numpy and pandas do by default."""
    rank = share * (count - 1)
    below = _ranked(bins, place, math.floor(rank))
    return below + (rank - math.floor(rank)) * (_ranked(bins, place, math.ceil(rank)) - below)


@kernel
def _ranked(bins: Floats, place: Floats, rank: float) -> float:
    at = int(place[START])
    while rank >= bins[at, COUNT]:
        rank -= bins[at, COUNT]
        at += 1
    spread = bins[at, GREATEST] - bins[at, LEAST]
    return float(bins[at, LEAST] + spread * rank / max(bins[at, COUNT] - 1, 1.0))
