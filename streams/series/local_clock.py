"""A time zone as a table that numpy and kernels can read."""

from datetime import UTC, datetime
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

Zone = NDArray[np.float64]
"""Two rows: the times at which the offset from UTC changes, ascending, and the new offsets."""
CHANGES, OFFSETS = range(2)
LAST_YEAR, PROBED_EVERY = 2100, 4 * 86_400


@cache
def table_of(zone: ZoneInfo | None) -> Zone:
    if zone is None:
        return np.array([[-np.inf], [0.0]])

    def offset(seconds: int) -> float:
        ahead = datetime.fromtimestamp(seconds, zone).utcoffset()
        return ahead.total_seconds() if ahead else 0.0

    changes, offsets = [-np.inf], [offset(0)]
    for high in range(0, int(datetime(LAST_YEAR, 1, 1, tzinfo=UTC).timestamp()), PROBED_EVERY):
        if offset(high) != offsets[-1]:
            low = high - PROBED_EVERY
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if offset(middle) == offsets[-1] else (low, middle)
            changes.append(high)
            offsets.append(offset(high))
    return np.array([changes, offsets])


def local_times(zone: ZoneInfo | None, times: NDArray[np.float64]) -> NDArray[np.float64]:
    if zone is None:
        return times
    table = table_of(zone)
    return np.asarray(times + table[OFFSETS, np.searchsorted(table[CHANGES], times, "right") - 1])
