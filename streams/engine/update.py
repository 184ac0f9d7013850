"""The compiled loop that applies a batch of observations to their keys' rows."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.runtime.chain import COUNT, Chain, borrowed, conclude, observe
from detectors.runtime.compiler import kernel
from detectors.runtime.pointers import borrow, part
from detectors.runtime.stage import Row
from streams.engine import clock as stream_clock
from streams.engine.rows import DETECTOR, LAST_TIME, SEED, SEEN_AT, WATCHING

Matrix = NDArray[np.float64]

KEYS, KEYS_WATCHING = range(2)
"""A census."""
AT, LENGTH, START_TIME, DIRECTION, SPIKE, LEVELS = range(6)
"""A row of `Trace.changes`: the observation's index, the change, then levels before and after."""


class Trace(NamedTuple):
    """What the detector made of each observation. A tombstone has count 0."""

    counts: NDArray[np.int64]
    statistics: Row
    """NaN in warm-up."""
    means: Matrix
    sds: Matrix
    changes: Matrix

    @classmethod
    def blank(cls, length: int, dimension: int) -> "Trace":
        levels = np.empty((length, dimension)), np.empty((length, dimension))
        changes = np.empty((length, LEVELS + 2 * dimension))
        return cls(np.empty(length, np.int64), np.empty(length), *levels, changes)


@kernel
def update(
    chain: Chain,
    scratch: tuple[Any, Any],
    rows: Matrix,
    census: NDArray[np.int64],
    clock: Row,
    ttl: float,
    slots: NDArray[np.int64],
    values: Matrix,
    times: Row,
    trace: Trace,
) -> tuple[int, int]:
    """Returns how many alarms there were, and how many observations came late."""
    chain, rows, values = borrowed(chain), borrow(rows), borrow(values)
    census, clock, changes = borrow(census), borrow(clock), borrow(trace.changes)
    observation, change = scratch[0][0], scratch[1][0]
    alarms = late = 0
    for i in range(len(slots)):
        row, time = rows[slots[i]], times[i]
        if math.isnan(values[i, 0]):
            forget(row, census)
            trace.counts[i], trace.statistics[i] = 0, math.nan
            continue
        now = time
        if ttl < math.inf:
            stream_clock.advance(clock, row[SEED], time)
            now = max(time, clock[stream_clock.NOW])
            if now - row[SEEN_AT] > ttl:
                forget(row, census)
        is_new = row[DETECTOR + COUNT] == 0
        late += not is_new and time < row[LAST_TIME]
        observation.time, observation.local_time, observation.seed = time, time, row[SEED]
        statistic = observe(chain, part(row, DETECTOR, chain.size), observation, values[i])
        watching = not math.isnan(statistic)
        census[KEYS] += is_new
        census[KEYS_WATCHING] += watching - int(row[WATCHING])
        row[SEEN_AT], row[LAST_TIME], row[WATCHING] = now, time, watching
        trace.counts[i], trace.statistics[i] = observation.n, statistic
        trace.means[i, 0], trace.sds[i, 0] = observation.mean, observation.sd
        for j in range(1, chain.dimension):
            trace.means[i, j], trace.sds[i, j] = observation.means[j], observation.sds[j]
        if statistic >= chain.threshold and conclude(chain, row[DETECTOR:], observation, change):
            _note(changes[alarms], i, change, chain.dimension)
            alarms += 1
    return alarms, late


@kernel
def forget(row: Row, census: NDArray[np.int64]) -> None:
    census[KEYS] -= row[DETECTOR + COUNT] > 0
    census[KEYS_WATCHING] -= int(row[WATCHING])
    row[SEED + 1 :] = 0


@kernel
def _note(into: Row, at: int, change: Any, dimension: int) -> None:
    into[AT], into[LENGTH], into[START_TIME] = at, change.length, change.time
    into[DIRECTION], into[SPIKE] = change.direction, change.spike
    for j in range(dimension):
        into[LEVELS + j], into[LEVELS + dimension + j] = change.befores[j], change.afters[j]
