"""Tumbling windows: where one ends, and what its values come to."""

import math
from typing import NamedTuple

import numpy as np

from detectors.runtime.compiler import kernel
from detectors.runtime.stage import LARGEST, clip
from streams.monitor import Monitor
from streams.records import Floats
from streams.series import local_clock, quantiles
from streams.series.clock import DAY
from streams.series.local_clock import CHANGES, OFFSETS, Zone

MEAN, COUNT, SUM, MIN, MAX, LAST, QUANTILE = range(7)
AGGREGATES = {"mean": MEAN, "count": COUNT, "sum": SUM, "min": MIN, "max": MAX, "last": LAST}
FIRST_MONDAY = 4 * DAY

HELD, TOTAL, CARRY, BINS = range(4)
"""An open window: how many values it holds, and what it keeps of them."""
SIZE = BINS + quantiles.SIZE


class Windows(NamedTuple):
    """`every` is 0 for a monitor with none."""

    every: float
    origin: float
    aggregate: int
    share: float
    fills: bool
    """Whether an empty window is an observation, of 0."""


def windows_of(monitor: Monitor) -> tuple[Windows, Zone]:
    """Whole days follow the local clock, and whole weeks begin on Monday."""
    every, aggregate = monitor.every or 0.0, AGGREGATES.get(monitor.aggregate, QUANTILE)
    share = float(monitor.aggregate[1:]) / 100 if aggregate == QUANTILE else 0.0
    origin = FIRST_MONDAY if every % (7 * DAY) == 0 else 0.0
    windows = Windows(float(every), origin, aggregate, share, aggregate in (COUNT, SUM))
    return windows, local_clock.table_of(monitor.time_format.zone if every % DAY == 0 else None)


def weights_of(monitor: Monitor, ends: Floats) -> Floats | None:
    """As `weight`, for windows that have already been made. None if all would be 1."""
    windows, zone = windows_of(monitor)
    if not windows.fills or zone.shape[1] == 1:
        return None
    return np.array([weight(windows, zone, end) for end in ends.tolist()])


@kernel
def end_after(windows: Windows, zone: Zone, time: float) -> float:
    """A window holds its start, and not its end."""
    offset, width = _offset(zone, time), 1000 * windows.every
    # In milliseconds, with half a microsecond to spare, as a tenth of a second is no exact float.
    index = math.floor((1000 * (time + offset - windows.origin) + 5e-4) / width)
    local = (index + 1) * width / 1000 + windows.origin
    then = _offset(zone, local - offset)
    return local - (then if _offset(zone, local - then) == then else offset)


@kernel
def weight(windows: Windows, zone: Zone, end: float) -> float:
    """What makes a count or a sum comparable when summer time has cut or stretched its day."""
    if not windows.fills or zone.shape[1] == 1:
        return 1.0
    start = end_after(windows, zone, end - 1.5 * windows.every)
    return windows.every / (end - start)


@kernel
def add(windows: Windows, state: Floats, bins: Floats, value: float) -> None:
    x, aggregate = clip(value, LARGEST), windows.aggregate
    state[HELD] += 1
    if aggregate == QUANTILE:
        quantiles.add(bins, state[BINS:], x)
    elif aggregate in (MEAN, SUM):
        # The rounding errors are kept too, so that the order of the values does not show.
        total = state[TOTAL] + x
        taken = total - state[TOTAL]
        state[CARRY] += (state[TOTAL] - (total - taken)) + (x - taken)
        state[TOTAL] = total
    elif state[HELD] == 1 or aggregate == LAST:
        state[TOTAL] = x
    else:
        state[TOTAL] = min(state[TOTAL], x) if aggregate == MIN else max(state[TOTAL], x)


@kernel
def close(windows: Windows, state: Floats, bins: Floats) -> float:
    result = state[TOTAL] + state[CARRY]
    if windows.aggregate == COUNT:
        result = state[HELD]
    elif windows.aggregate == MEAN:
        result /= state[HELD]
    elif windows.aggregate == QUANTILE:
        result = quantiles.quantile(bins, state[BINS:], state[HELD], windows.share)
    discard(state)
    return float(result)


@kernel
def discard(state: Floats) -> None:
    state[HELD] = state[TOTAL] = state[CARRY] = state[BINS + quantiles.USED] = 0.0


@kernel
def _offset(zone: Zone, time: float) -> float:
    low, high = 0, zone.shape[1]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if zone[CHANGES, middle] <= time else (low, middle)
    return float(zone[OFFSETS, low])
