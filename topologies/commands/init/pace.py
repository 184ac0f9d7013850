"""The settings that follow from how fast, how evenly and how much in order the rows come."""

import math

import numpy as np

from streams.monitor import DEFAULT_GRACE
from streams.records import Floats
from topologies.commands.init.rhythm import Rhythm

MINUTE, HOUR, DAY = 60, 3600, 86_400
ROUND = (
    *(1, 2, 5, 10, 15, 30),
    *(MINUTE * n for n in (1, 2, 5, 10, 15, 30)),
    *(HOUR * n for n in (1, 2, 3, 6, 12)),
    *(DAY * n for n in (1, 2, 7, 14, 30, 90, 365)),
)
ROWS_A_WINDOW, FEWEST_WINDOWS = 30, 150
BEATS_MISSED = 10
LONG_GRACE = 10 * MINUTE
QUIET_DAYS, LEAST_ARL, MOST_ARL = 30, 10**6, 10**12


def spelled(seconds: int) -> str:
    units = {"d": DAY, "h": HOUR, "m": MINUTE, "s": 1}
    return next(f"{seconds // size}{unit}" for unit, size in units.items() if seconds % size == 0)


def window(rhythm: Rhythm, share: float) -> int | None:
    """Long enough to hold many rows, unless the history would then have too few to learn from."""
    longest = rhythm.span / share / FEWEST_WINDOWS
    if longest < ROUND[0] / 2:
        return None
    busier = np.sort(rhythm.sizes)[::-1]
    usual = busier[np.searchsorted(busier.cumsum(), 0.8 * rhythm.rows)]
    wanted = _at_least(min(max(MINUTE, ROWS_A_WINDOW * rhythm.span / usual), DAY))
    return min(wanted, max((n for n in ROUND if n <= longest), default=ROUND[0]))


def grace(lateness: Floats) -> int | None:
    """None where the default is enough."""
    needed = 1.5 * float(np.quantile(lateness, 0.999))
    return _at_least(needed) if needed > DEFAULT_GRACE else None


def silence(rhythm: Rhythm) -> int | None:
    """None unless the series keep a schedule, and stay."""
    if not rhythm.is_regular or rhythm.rows < 5 * rhythm.series:
        return None
    missed = BEATS_MISSED * float(np.nanquantile(rhythm.beats, 0.99))
    limit = _at_least(max(missed, 2 * float(np.quantile(rhythm.gaps, 0.999)), MINUTE))
    gone = np.count_nonzero(rhythm.ends < np.quantile(rhythm.ends, 0.9) - limit)
    return limit if gone <= max(1, 0.2 * rhythm.series) else None


def arl(observations_a_second: float) -> int:
    """For noise alone to raise under one alarm in `QUIET_DAYS`, from all the monitors together."""
    wanted = min(max(observations_a_second * DAY * QUIET_DAYS, LEAST_ARL), MOST_ARL)
    return int(10 ** math.ceil(math.log10(wanted)))


def _at_least(seconds: float) -> int:
    return next((n for n in ROUND if n >= seconds), ROUND[-1])
