"""Where time stops at the end of a replay, when no later record can veto a wrong clock.

The keys vote instead. A last leap is believed if half of them come back after it, or if more
readings follow it than went before. Otherwise the keys that did not leap are not told of it, so it
brings them no silence and no empty window.
"""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from streams.records import Floats
from streams.series import clock
from streams.series.clock import HOUR, NEVER, OPENED_AT
from streams.series.keyed_series import KeyedSeries
from streams.series.merge import Release
from streams.series.readings import DUE, Readings

PACES_A_LEAP = 10
FEWEST_TO_GO_ON = 3
"""A key with this many readings after a leap has a series there, and not a stray time."""


def agreed_time(clocks: Iterable[Floats]) -> float:
    """How far the partitions have got, less any whose times all lie beyond the others'."""
    spans = [(min(c[OPENED_AT], now), now) for c in clocks if (now := clock.now_of(c)) > NEVER]
    reached = NEVER
    for opened, now in sorted(spans):
        if reached == NEVER or opened <= reached + HOUR:
            reached = max(reached, now)
    return reached


class Ending:
    """What it gives out must be taken by the series before it is asked for more."""

    def __init__(self, series: KeyedSeries, now: float, grace: float, pace: float) -> None:
        """`pace` is the usual time from one record to the next."""
        self.now, self._series = now, series
        self._leap = max(2 * grace, PACES_A_LEAP * pace, 1.0)

    def releases(self, rest: Iterable[Readings], latest: float) -> Iterator[Release]:
        """`rest` are in order, and due by `latest`."""
        held: Readings | None = None
        for readings in rest:
            held = Readings.joined([held, readings]) if held else readings
            while held:
                dues = np.maximum(held.table[:, DUE], self.now)
                leaps = np.flatnonzero(np.diff(dues, prepend=self.now) > self._leap)
                if cut := int(leaps[0]) if len(leaps) else len(held):
                    self.now = float(dues[cut - 1])
                    yield held[:cut], float(held.table[cut - 1, DUE])
                    held = held[cut:]
                elif self._is_believed(held):
                    self.now = float(dues[0])
                else:
                    break
        if held:
            yield self._unbelieved(held), self.now
        elif latest - self.now <= self._leap or not self._series.taken:
            self.now = latest

    def _is_believed(self, after: Readings) -> bool:
        series = self._series
        back = len(set(after.keys.tolist()).intersection(series.known()))
        return 2 * back >= series.keys or len(after) >= series.taken

    def _unbelieved(self, after: Readings) -> Readings:
        keys = after.keys.tolist()
        counts = Counter(keys)
        after.table[[counts[key] < FEWEST_TO_GO_ON for key in keys], DUE] = self.now
        return after
