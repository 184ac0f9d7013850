"""The compiled loop that applies a batch of observations to their keys' rows."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from detectors.runtime.chain import COUNT, Chain, borrowed, conclude, observe
from detectors.runtime.compiler import kernel
from detectors.runtime.pointers import borrow, part, prefetch
from streams.engine.rows import (
    DETECTOR,
    FIRST_READING,
    LAST_TIME,
    PHASE,
    SEED,
    SEEN_AT,
    WARMING_UP,
    WATCHING,
)
from streams.monitor import Monitor
from streams.records import Floats, Integers
from streams.series import clock as stream_clock
from streams.series import transform
from streams.series.clock import LATEST, NOW

KEYS, KEYS_WATCHING = range(2)
"""A census."""
ALARMS, LATE, OVER_LIMIT, UNFIT = range(4)
"""What the loop counts."""
AT, LENGTH, START_TIME, DIRECTION, SPIKE, ASPECT, RECOVERS, LEVELS = range(8)
"""A row of `Trace.changes`: the observation's index, the change, then levels before and after."""
PASSED_OVER = -1
"""In `Trace.counts`, a reading that made no observation."""
SLOTS_IN_CACHE, SLOTS_A_LINE, SLOTS_AHEAD, MOST_SLOTS_FETCHED = 1 << 15, 8, 512, 256
"""Rows that outgrow the processor's cache are fetched from memory ahead of their turn."""


class Rules(NamedTuple):
    """What the direct path does before the detector. For other monitors it has been done."""

    ttl: float = math.inf
    grace: float = 0.0
    skips_late: bool = False
    transform: int = transform.NONE
    max_keys: float = math.inf
    low: float = -math.inf
    high: float = math.inf
    whole: bool = False

    @classmethod
    def of(cls, monitor: Monitor, partitions: int = 1) -> Self:
        if not monitor.is_direct:
            return cls()
        support = monitor.detector.support
        return cls(
            float(monitor.ttl or math.inf),
            # Only ttl needs the clock to be prompt, and it needs no precision.
            float(monitor.ttl / 4 if monitor.ttl else monitor.grace),
            monitor.late == "skip",
            transform.KINDS[monitor.transform],
            math.inf if monitor.key is None else monitor.max_keys / partitions,
            *(float(support.low), float(support.high), support.whole),
        )


class Trace(NamedTuple):
    """What the detector made of each observation. A tombstone has count 0."""

    counts: Integers
    statistics: Floats
    """NaN in warm-up."""
    means: Floats
    sds: Floats
    changes: Floats

    @classmethod
    def blank(cls, length: int, dimension: int) -> "Trace":
        levels = np.empty((length, dimension)), np.empty((length, dimension))
        changes = np.empty((length, LEVELS + 2 * dimension))
        return cls(np.empty(length, np.int64), np.empty(length), *levels, changes)

    def only(self, kept: NDArray[np.bool_]) -> "Trace":
        """For a choice that keeps every observation that alarmed."""
        changes = self.changes.copy()
        changes[:, AT] = np.cumsum(kept)[changes[:, AT].astype(np.intp)] - 1
        return Trace(
            self.counts[kept], self.statistics[kept], self.means[kept], self.sds[kept], changes
        )


@kernel
def update(
    chain: Chain,
    scratch: tuple[Any, Any],
    rows: Floats,
    census: Integers,
    clock: Floats,
    rules: Rules,
    slots: Integers,
    values: Floats,
    times: tuple[Floats, Floats],
    trace: Trace,
) -> Integers:
    """`times` are in UTC and on the local clock. A transform writes its results in `values`."""
    chain, rows, values = borrowed(chain), borrow(rows), borrow(values)
    census, clock, changes = borrow(census), borrow(clock), borrow(trace.changes)
    observation, change = scratch[0][0], scratch[1][0]
    counted, (utc, local) = np.zeros(4, np.int64), times
    is_plain = rules.ttl == rules.max_keys == math.inf and not (rules.skips_late or rules.transform)
    fetched = min(rows.shape[1], MOST_SLOTS_FETCHED) * (rows.size > SLOTS_IN_CACHE)
    ahead = max(SLOTS_AHEAD // rows.shape[1], 2)
    for i in range(len(slots)):
        for slot in range(0, fetched if i + ahead < len(slots) else 0, SLOTS_A_LINE):
            prefetch(rows[slots[i + ahead]], slot)
        row, time = rows[slots[i]], utc[i]
        if math.isnan(values[i, 0]):
            forget(row, census)
            trace.counts[i], trace.statistics[i] = 0, math.nan
            continue
        if is_plain:
            is_new = row[DETECTOR + COUNT] == 0
            census[KEYS] += is_new
            counted[LATE] += not is_new and time < row[LAST_TIME]
            row[SEEN_AT] = row[LAST_TIME] = time
        elif not _admit(rules, row, census, clock, values[i], time, borrow(counted)):
            trace.counts[i] = PASSED_OVER
            continue
        observation.time, observation.local_time, observation.seed = time, local[i], row[SEED]
        statistic = observe(chain, part(row, DETECTOR, chain.size), observation, values[i])
        watching = not math.isnan(statistic)
        census[KEYS_WATCHING] += watching - (row[PHASE] == WATCHING)
        row[PHASE] = WATCHING if watching else WARMING_UP
        trace.counts[i], trace.statistics[i] = observation.n, statistic
        trace.means[i, 0], trace.sds[i, 0] = observation.mean, observation.sd
        for j in range(1, chain.dimension):
            trace.means[i, j], trace.sds[i, j] = observation.means[j], observation.sds[j]
        if statistic >= chain.threshold and conclude(chain, row[DETECTOR:], observation, change):
            _note(changes[counted[ALARMS]], i, change, chain.dimension)
            counted[ALARMS] += 1
    return counted


@kernel
def _admit(
    rules: Rules,
    row: Floats,
    census: Integers,
    clock: Floats,
    value: Floats,
    time: float,
    counted: Integers,
) -> bool:
    """Whether the reading makes an observation."""
    stream_clock.advance(clock, time, rules.grace)
    now = max(clock[NOW], min(time, clock[LATEST]))
    if now - last_seen(row[SEEN_AT], row[LAST_TIME], clock[LATEST]) > rules.ttl:
        forget(row, census)
    is_new, reach = not _in_use(row), stream_clock.reach(clock, rules.grace)
    if is_new and census[KEYS] >= rules.max_keys:
        counted[OVER_LIMIT] += 1
        return False
    census[KEYS] += is_new
    # Were a time from the future taken for the key's last, all that follows would be late.
    was_wrong = row[LAST_TIME] > clock[NOW] + reach and abs(time - clock[NOW]) < reach
    # A clock that is still opening may stand at a slow device's time.
    is_opening = clock[stream_clock.SEEN] <= stream_clock.RECENT
    is_first, row[SEEN_AT] = is_new or was_wrong, max(now, time) if is_opening else now
    counted[LATE] += not is_first and time < row[LAST_TIME]
    if rules.skips_late and not is_first and time <= row[LAST_TIME]:
        return False
    row[LAST_TIME] = time
    if not rules.transform:
        return True
    state = row[len(row) - transform.SIZE :]
    if is_first:
        transform.restart(state)
    if is_new:
        row[PHASE] = FIRST_READING
    x = value[0] = transform.step(rules.transform, state, value[0], time)
    fits = rules.low <= x <= rules.high and not (rules.whole and x != math.floor(x))
    counted[UNFIT] += not (fits or math.isnan(x))
    return fits


@kernel
def last_seen(seen_at: float, last_time: float, latest: float) -> float:
    """In stream time, unless that has since proved wrong."""
    return last_time if seen_at > latest + stream_clock.LONG_AGO else seen_at


@kernel
def find_expired(rows: Floats, clock: Floats, ttl: float) -> NDArray[np.bool_]:
    """Rows that their keys' next observations would forget, so that freeing them is unseen."""
    expired = np.zeros(len(rows), np.bool_)
    for i in range(len(rows) if clock[stream_clock.SEEN] > stream_clock.RECENT else 0):
        seen_at = last_seen(rows[i, SEEN_AT], rows[i, LAST_TIME], clock[LATEST])
        expired[i] = _in_use(rows[i]) and clock[NOW] - seen_at > ttl
    return expired


@kernel
def forget(row: Floats, census: Integers) -> None:
    census[KEYS] -= _in_use(row)
    census[KEYS_WATCHING] -= row[PHASE] == WATCHING
    row[SEED + 1 :] = 0


@kernel
def _in_use(row: Floats) -> bool:
    return bool(row[DETECTOR + COUNT] > 0 or row[PHASE] == FIRST_READING)


@kernel
def _note(into: Floats, at: int, change: Any, dimension: int) -> None:
    into[AT], into[LENGTH], into[START_TIME] = at, change.length, change.time
    into[DIRECTION], into[SPIKE] = change.direction, change.spike
    into[ASPECT], into[RECOVERS] = change.aspect, change.recovers
    for j in range(dimension):
        into[LEVELS + j], into[LEVELS + dimension + j] = change.befores[j], change.afters[j]
