"""The hour that clocks show twice when summer time ends, settled by the order of a file's rows."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from streams.files.order import is_newest_first
from streams.formats.zones import Seconds

DISORDER = 120.0
"""A row this many seconds behind the one before it is late, not from the hour's second pass."""


class RepeatedHour:
    def __init__(self) -> None:
        self._direction = 0
        self._hourly = True
        self._reached: dict[bytes, float] = {}
        self._row_before = -math.inf

    def settle(self, first: Seconds, last: Seconds, keys: Callable[[], Sequence[bytes]]) -> Seconds:
        """For each row of the next chunk, the one of its two meanings that keeps time moving on."""
        known = first[~np.isnan(first)]
        self._hourly = self._hourly and not (np.diff(known) % 3600).any()
        if not self._direction and len(known):
            self._direction = -1 if is_newest_first(keys(), first) else 1
        twice = np.flatnonzero(first < last).tolist()
        series, times, before = keys() if twice else [], first.copy(), -1
        for i in twice:
            if i != before + 1:
                self._row_before = -math.inf
            # Negated in a file sorted newest first, so that time always rises.
            passes = sorted(self._direction * float(pair[i]) for pair in (first, last))
            times[i], before = self._direction * self._choose(series[i], *passes), i
        if before != len(times) - 1:
            self._row_before = -math.inf
        return times

    def _choose(self, key: bytes, early: float, late: float) -> float:
        own = self._reached.get(key, -math.inf)
        stepped_back = any(early < seen - DISORDER <= late for seen in (own, self._row_before))
        chosen = late if stepped_back or (self._hourly and own == early) else early
        self._reached[key] = self._row_before = chosen
        return chosen
