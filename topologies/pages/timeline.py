"""Alarms over time, counted in bounded memory over a span that is not known beforehand."""

from collections import Counter
from itertools import accumulate
from operator import mul
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Each width is a multiple of the last, so that buckets merge exactly.
SECONDS = list(accumulate([1, 5, 2, 3, 2, 5, 2, 3, 2, 3, 2, 2, 2, 7, *[2] * 16], mul))
COUNTS = list(accumulate([1, *[5, 2] * 15], mul))
BUCKETS_HELD = 4096
BARS = 120
STRAYS = 0.01
"""The share of observations at either end that may be taken for wrong clocks."""


class Timeline:
    """With `timed` false, its times are positions in a file."""

    def __init__(self, timed: bool = True) -> None:
        self._timed = timed
        self._widths = list(SECONDS if timed else COUNTS)
        self._observations: Counter[int] = Counter()
        self._alarms: Counter[int] = Counter()

    def add(self, observed: NDArray[Any], alarmed: NDArray[Any]) -> None:
        for counter, times in ((self._observations, observed), (self._alarms, alarmed)):
            buckets = np.floor(times / self._widths[0]).astype(np.int64)
            distinct, counts = np.unique(buckets, return_counts=True)
            counter.update(dict(zip(distinct.tolist(), counts.tolist(), strict=True)))
        while len(self._observations) > BUCKETS_HELD:
            self._widen()

    def bars(self) -> dict[str, Any] | None:
        """What timeline.js draws. `outside` counts the alarms whose times lie far from the rest."""
        if not self._observations:
            return None
        while len(span := self._span()) > BARS:
            self._widen()
        counts = [self._alarms[bucket] for bucket in span]
        return {
            "timed": self._timed,
            "start": span.start * self._widths[0],
            "width": self._widths[0],
            "counts": counts,
            "outside": self._alarms.total() - sum(counts),
        }

    def _span(self) -> range:
        buckets = np.array(sorted(self._observations))
        shares = np.cumsum([self._observations[b] for b in buckets]) / self._observations.total()
        low, high = buckets[np.searchsorted(shares, [STRAYS, 1 - STRAYS])]
        reach = 2 * (high - low + 1)
        near = buckets[(buckets >= low - reach) & (buckets <= high + reach)]
        return range(int(near[0]), int(near[-1]) + 1)

    def _widen(self) -> None:
        factor = self._widths[1] // self._widths.pop(0)
        for counter in (self._observations, self._alarms):
            narrow = list(counter.items())
            counter.clear()
            for bucket, count in narrow:
                counter[bucket // factor] += count
