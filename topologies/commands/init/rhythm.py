"""How the rows of each series follow one another in time."""

from functools import cached_property

import numpy as np

from streams.records import Floats, Integers
from streams.series.clock import HOUR

FEWEST_GAPS = 2


class Rhythm:
    def __init__(self, keys: Integers, times: Floats) -> None:
        """Keys are numbers from 0 up, with none left out."""
        order = np.lexsort((times, keys))
        keys, times = keys[order], times[order]
        within = np.diff(keys) == 0
        self.sizes = np.bincount(keys)
        self.series, self.rows = len(self.sizes), len(keys)
        self.gaps, self._owners = np.diff(times)[within], keys[1:][within]
        self.ends = times[self.sizes.cumsum() - 1]
        # A wrong clock, or a stray record from long ago, would stretch a series out of all measure.
        longest = max(100 * np.quantile(self.gaps, 0.99), HOUR) if len(self.gaps) else 0
        self.spans = np.bincount(self._owners, self.gaps * (self.gaps <= longest), self.series)

    @cached_property
    def beats(self) -> Floats:
        """Each series' usual gap between different times, or NaN if it has too few."""
        gaps, owners = self.gaps[self.gaps > 0], self._owners[self.gaps > 0]
        counts = np.bincount(owners, minlength=self.series)
        middles = counts.cumsum() - counts + counts // 2
        ordered = np.append(gaps[np.lexsort((gaps, owners))], np.nan)
        return np.where(counts >= FEWEST_GAPS, ordered[middles], np.nan)

    @cached_property
    def on_beat(self) -> Integers:
        """How many of each series' rows come about one beat after the last."""
        ratios = self.gaps / self.beats[self._owners]
        return np.bincount(self._owners[abs(ratios - 1) <= 0.5], minlength=self.series)

    @property
    def off_beat(self) -> int:
        """In all. Each series' first row is one, so that splitting has a cost."""
        return self.rows - int(self.on_beat.sum())

    @property
    def regularity(self) -> float:
        """Near 1 for readings on a schedule, and about 0.35 for events that come at random."""
        if not len(self.gaps):
            return 0.0
        by_series = self.on_beat[self.sizes > 1] / (self.sizes[self.sizes > 1] - 1)
        return float(min(self.on_beat.sum() / len(self.gaps), by_series.mean()))

    @property
    def is_regular(self) -> bool:
        return self.regularity >= 0.7

    @property
    def rate(self) -> float:
        """Rows a second, of all the series together."""
        lasting = self.spans > 0
        return float(
            ((self.sizes[lasting] - 1) / np.maximum(self.spans, self.span / 10)[lasting]).sum()
        )

    @cached_property
    def span(self) -> float:
        return float(self.spans.max())
