"""Values that their records say are cumulative, as OpenTelemetry's points do.

A sum becomes a rate. A histogram's mean and quantiles become those of what it has gained since its
last point. A reading carries what that takes: nothing, a mark, or the histogram itself.
"""

import math
import re

import numpy as np

from streams.formats import buckets
from streams.monitor import Monitor
from streams.records import Floats, Integers
from streams.series import transform
from streams.series.clock import LONG_AGO
from streams.series.columns import Columns
from streams.series.readings import DUE, TIME, VALUES, Readings

PLAIN, SUM = b"", b"+"
DUE_AT, TIMED_AT, SHARE, COUNT, TOTAL, BUCKETS = range(6)
"""A packed histogram. SHARE is NaN for its mean. Its counts are followed by its bounds."""


def of(rows: Columns, monitor: Monitor) -> list[bytes]:
    path = "".join(monitor.value)
    if monitor.transform or len(monitor.value) != 1:
        return [PLAIN] * len(rows)
    share = float(path[1:]) / 100 if re.fullmatch(r"p\d\d", path) else math.nan
    fields = (rows.cells(name) for name in ("cumulative", "count", "sum", "buckets", "bounds"))
    packed = []
    for is_cumulative, count, total, counts, bounds in zip(*fields, strict=True):
        if not is_cumulative or (counts is None and not math.isnan(share)):
            packed.append(PLAIN)
        elif count is None or path in ("count", "sum"):
            packed.append(SUM)
        else:
            spread = [] if math.isnan(share) else [*counts, *bounds]
            packed.append(np.array([0, 0, share, count, total or 0, *spread], "<f8").tobytes())
    return packed


class Histograms:
    """Each key's last."""

    def __init__(self, ttl: float) -> None:
        self.last: dict[bytes, bytes] = {}
        self._changed: set[bytes] = set()
        self._ttl = ttl

    def apply(self, readings: Readings, table: Floats, transforms: Integers) -> None:
        """Writes each reading's own transform, and the value that a histogram gives."""
        for i, packed in enumerate(() if readings.counters is None else readings.counters.tolist()):
            if packed == SUM:
                transforms[i] = transform.RATE
            elif packed:
                point = np.frombuffer(packed, "<f8").copy()
                point[DUE_AT], point[TIMED_AT] = table[i, DUE], table[i, TIME]
                if math.isnan(value := self._gain(readings.keys[i], point)):
                    transforms[i] = transform.NOTHING
                else:
                    table[i, VALUES] = value

    def forget(self, key: bytes) -> None:
        if self.last.pop(key, None):
            self._changed.add(key)

    def take_changes(self) -> list[tuple[bytes, bytes | None]]:
        changed, self._changed = self._changed, set()
        return [(key, self.last.get(key)) for key in changed]

    def _gain(self, key: bytes, point: Floats) -> float:
        before = np.frombuffer(self.last.get(key, b""), "<f8")
        is_current = len(before) and point[DUE_AT] - before[DUE_AT] <= self._ttl
        if is_current and 0 <= before[TIMED_AT] - point[TIMED_AT] < LONG_AGO:
            return math.nan
        self.last[key] = point.tobytes()
        self._changed.add(key)
        if not is_current or point[COUNT] <= before[COUNT]:  # Nothing new, or a restart.
            return math.nan
        if math.isnan(point[SHARE]):
            return float((point[TOTAL] - before[TOTAL]) / (point[COUNT] - before[COUNT]))
        (counts, bounds), earlier = _spread(point), _spread(before)
        gained = counts - buckets.rebucket(*earlier, bounds)
        if (gained < 0).any():
            return math.nan
        return buckets.quantile(gained, bounds, float(point[SHARE]), math.nan, math.nan)


def _spread(point: Floats) -> tuple[Floats, Floats]:
    cut = BUCKETS + (len(point) - BUCKETS + 1) // 2
    return point[BUCKETS:cut].copy(), point[cut:].copy()
