"""Telling a file that is sorted by key, or not at all, from one with some late rows."""

import numpy as np

from streams.records import Observations
from streams.series import clock
from streams.series.readings import DUE, TIME
from streams.series.stamping import stamp

LONG_RUN = 10


class Disorder:
    def __init__(self, grace: float) -> None:
        self.latest, self.stride = clock.NEVER, 0.0
        """As a clock would have them at the end of the sorted rows."""
        self._grace, self._clock = grace, np.zeros(clock.SIZE)
        self._rows = self._late = self._runs = 0

    def note(self, seen: Observations) -> None:
        if not len(seen.times):
            return
        table = stamp(self._clock, seen, self._grace, 0, 0).readings.table
        # Slow clocks and stragglers are mixed in among the others. A key's own stretch is not.
        late = table[:, DUE] > table[:, TIME]
        self._rows, self._late = self._rows + len(late), self._late + int(late.sum())
        self._runs += int(np.count_nonzero(np.diff(late, prepend=False) & late))
        low, middle, high = np.quantile(seen.times, [0.25, 0.5, 0.75])
        credible = np.unique(
            seen.times[seen.times <= middle + max(clock.CREDIBLE_LEAP, 10 * (high - low))]
        )
        if credible[-1] > self.latest:
            self.latest = float(credible[-1])
            self.stride = float(np.quantile(np.diff(credible), 0.99)) if len(credible) > 1 else 0.0

    @property
    def is_gross(self) -> bool:
        in_stretches = self._late > 0.1 * self._rows and self._late >= LONG_RUN * self._runs
        return in_stretches or self._late > 0.5 * self._rows
