"""Stream time: how far one partition has got, by the times of its own records.

It follows a small step at once. It believes a leap only after many records in a row have agreed,
and the more the further it is, so one record from a sound clock vetoes any number of wrong ones.
It is a function of the records alone.
"""

import math

import numpy as np

from detectors.runtime.compiler import kernel
from streams.records import Floats

NEVER = -1e18
"""Before any time. It is finite so that it can be stored as JSON."""
HOUR, DAY, YEAR = 3600.0, 86_400.0, 365 * 86_400.0
RECENT = 15
"""The clock opens at the median of this many times."""
FEWEST_TO_LEAP, MOST_TO_LEAP = 3, 10_000
LONG_AGO = 30 * DAY
OUTVOTED = 1000
"""When this many more records are from long ago than not, it is the clock that was wrong."""
CREDIBLE_LEAP = 2 * YEAR
UNSET_BEFORE, SET_AFTER = 31 * YEAR, 40 * YEAR
"""A device that has lost its time starts in 1970 or 2000."""

SEEN, NOW, LATEST, PACE, STRIDE, RUN, NEAREST, BEHIND, LATENESS, LEAD, CALM, DOUBT = range(12)
"""LATEST runs ahead of NOW on trust: it is the time to go by if no more records come.
PACE is time a record, and STRIDE about the longest step between them.
RUN counts the records in a row that are ahead, and NEAREST is the earliest of those.
LEAD is the least by which a wrong clock has lately misled LATEST, and CALM the records since.
DOUBT is the furthest time that a later record may yet show to be wrong."""
OPENED_AT, WAITS_UNTIL, DISSENT, LAST_STEP, RING = range(12, 17)
"""While WAITS_UNTIL is not 0, it is unsure whether the very first times were from slow clocks.
DISSENT is how many more records have been far behind it than not."""
SIZE = RING + RECENT


def started_at(now: float) -> Floats:
    clock = np.zeros(SIZE)
    clock[SEEN], clock[NOW], clock[LATEST], clock[RING:] = RECENT + 1, now, now, now
    return clock


def now_of(clock: Floats) -> float:
    return float(clock[NOW]) if clock[SEEN] > RECENT else NEVER


def latest_of(clock: Floats) -> float:
    return float(clock[LATEST]) if clock[SEEN] else NEVER


@kernel
def advance(clock: Floats, time: float, grace: float) -> None:
    clock[RING + int(clock[SEEN]) % RECENT] = time
    clock[SEEN] += 1
    if clock[SEEN] <= RECENT:
        _open(clock)
        return
    behind = clock[NOW] - time
    clock[BEHIND] = clock[BEHIND] + 1 if behind > LONG_AGO else max(clock[BEHIND] - 1, 0.0)
    clock[DISSENT] = max(clock[DISSENT] + (1 if dissents(clock, time, grace) else -1), 0.0)
    if clock[BEHIND] > OUTVOTED or clock[DISSENT] > max(2 * RECENT, 0.75 * clock[SEEN]):
        clock[NOW] = clock[LATEST] = time
        clock[BEHIND] = clock[DISSENT] = clock[RUN] = clock[LATENESS] = 0.0
        clock[DOUBT] = time + behind
    elif behind > grace:
        clock[LATENESS] = max(clock[LATENESS], min(behind, LONG_AGO))
    else:
        _trust(clock, time, grace)
        _follow(clock, time, max(grace, 1.0))
        clock[LATEST] = max(clock[LATEST], clock[NOW])


@kernel
def reach(clock: Floats, grace: float) -> float:
    """A time this far ahead of a later record's is from a wrong clock, not merely out of order."""
    return float(max(HOUR, 2 * grace, 100 * clock[PACE]))


@kernel
def dissents(clock: Floats, time: float, grace: float) -> bool:
    """A young clock may have opened on a crowd of fast ones, so far fewer can outvote it."""
    return bool(clock[SEEN] <= MOST_TO_LEAP and clock[NOW] - time > reach(clock, grace))


@kernel
def is_unset(time: float, now: float) -> bool:
    return time < UNSET_BEFORE and now > SET_AFTER


@kernel
def _follow(clock: Floats, time: float, step: float) -> None:
    clock[LATENESS] *= 0.9999
    if time <= clock[NOW] + step:
        clock[NOW], clock[RUN] = max(clock[NOW], time), 0.0
        return
    clock[NEAREST] = min(clock[NEAREST], time) if clock[RUN] else time
    clock[RUN] += 1
    needed = (clock[NEAREST] - clock[NOW]) / max(4 * clock[PACE], step / 3)
    if clock[RUN] >= min(max(needed, FEWEST_TO_LEAP), MOST_TO_LEAP):
        clock[NOW] = clock[NEAREST]
        if clock[RUN] >= RECENT:  # After a pause, the nearest time may be a slow device's.
            usual = _ranked(clock[RING:], RECENT // 2)
            clock[NOW] = max(clock[NOW], min(usual, clock[NOW] + 2 * clock[LATENESS]))
        clock[RUN] = 0.0


@kernel
def _trust(clock: Floats, time: float, grace: float) -> None:
    # A clock that is fast by about one step must not make every sound step incredible.
    is_wary = clock[LEAD] > 0 and clock[RUN] < RECENT
    credible = clock[LEAD] / 2 if is_wary else CREDIBLE_LEAP
    gain = time - clock[LATEST]
    clock[CALM] += 1
    if gain > credible:
        clock[CALM] = gain = 0.0
    elif gain < -max(grace, 1.0):
        clock[LEAD], clock[CALM] = min(-gain, 2 * credible), 0.0
        clock[LATEST], clock[LAST_STEP], gain = time, 0.0, 0.0
    elif gain > 0:
        # A long step is usual if it comes twice in a row, as when a fleet reports on the hour.
        repeated, clock[LAST_STEP] = min(gain, clock[LAST_STEP]), gain
        clock[LATEST], gain = time, min(gain, 20 * clock[PACE] + max(grace, 1.0))
        clock[STRIDE] = max(gain, repeated, 0.98 * clock[STRIDE])
    clock[PACE] += (max(gain, 0.0) - clock[PACE]) / min(clock[SEEN], 100.0)
    if clock[CALM] > MOST_TO_LEAP:
        clock[LEAD] = 0.0


@kernel
def _open(clock: Floats) -> None:
    count = int(clock[SEEN])
    times, middle = clock[RING : RING + count], (count - 1) // 2
    clock[NOW] = clock[LATEST] = _ranked(times, middle)
    for rank in range(middle + 1, count):
        if _ranked(times, rank) - clock[LATEST] <= CREDIBLE_LEAP:
            clock[LATEST] = _ranked(times, rank)
    below = (clock[NOW] - _ranked(times, middle // 2)) / max(middle - middle // 2, 1)
    above = (_ranked(times, (middle + count) // 2) - clock[NOW]) / max((count - middle) // 2, 1)
    clock[PACE] = clock[STRIDE] = min(below, above)


@kernel
def _ranked(times: Floats, rank: int) -> float:
    """The one with `rank` others before it. They are few, and numba is slow to compile a sort."""
    least = math.inf
    for time in times:
        reached = 0
        for other in times:
            reached += other <= time
        if reached > rank:
            least = min(least, time)
    return least
