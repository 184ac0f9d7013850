"""The first agent's work: giving each observation its turn, by its partition's clock."""

import math
import time as wall_clock

import numpy as np
from numpy.typing import NDArray

from detectors.runtime.compiler import kernel
from streams.records import Floats, Observations
from streams.series import clock as stream_clock
from streams.series.blocks import Block, Verdict
from streams.series.clock import (
    DISSENT,
    DOUBT,
    LATEST,
    LONG_AGO,
    MOST_TO_LEAP,
    NEVER,
    NOW,
    OPENED_AT,
    PACE,
    RECENT,
    RING,
    RUN,
    SEEN,
    STRIDE,
    WAITS_UNTIL,
)
from streams.series.readings import (
    DOUBTFUL,
    DUE,
    ELEMENT,
    FLAGS,
    OFFSET,
    PARTITION,
    RESTAMPED,
    TIME,
    VALUES,
    Readings,
    objects,
)

NO_LIMIT = 1e18


def stamp(clock: Floats, seen: Observations, grace: float, partition: int, end: int) -> Block:
    """`end` is the offset after the batch."""
    table = np.zeros((len(seen.keys), VALUES + seen.values.shape[1]))
    table[:, TIME], table[:, PARTITION], table[:, OFFSET] = seen.times, partition, seen.offsets
    table[:, VALUES:] = seen.values
    if seen.elements is not None:
        table[:, ELEMENT] = seen.elements
    passing, places = seen.passing or (np.zeros(0), np.zeros(0, np.int64))
    found = np.empty((len(table) + len(passing) + 2, 3))
    found = found[: _stamp(clock, grace, table, passing, places, found)]
    bounds = np.vstack([table[:, OFFSET : ELEMENT + 1], [end, 0]]) if len(found) else table
    verdicts = [Verdict(*map(int, bounds[int(at)]), *rest) for at, *rest in found.tolist()]
    counters = None if seen.counters is None else objects(seen.counters)
    return Block(
        partition,
        (end, 0),
        Readings(objects(seen.keys), table, counters),
        verdicts,
        now=NEVER if _is_unsure(clock) else stream_clock.now_of(clock),
        latest=stream_clock.latest_of(clock),
        stride=float(clock[STRIDE]),
        wall=wall_clock.time(),
    )


def _is_unsure(clock: Floats) -> bool:
    """Until it knows whether it opened on wrong clocks, it must hold the other partitions back."""
    return bool(clock[WAITS_UNTIL] or clock[DISSENT] >= clock[SEEN] - RECENT)


@kernel
def _stamp(
    clock: Floats,
    grace: float,
    table: Floats,
    passing: Floats,
    places: NDArray[np.int64],
    verdicts: Floats,
) -> int:
    """Returns how many verdicts there are. Each row of them is a place, a time and a limit."""
    passed = count = 0
    for row in range(len(table) + 1):
        while passed < len(passing) and places[passed] <= row:
            if not _is_unset(clock, passing[passed]):
                count = _tell(clock, passing[passed], grace, row, verdicts, count)
            passed += 1
        if row == len(table):
            break
        reading = table[row]
        if math.isnan(reading[VALUES]):  # A tombstone tells no time.
            reading[TIME] = reading[DUE] = _present(clock, grace) if clock[SEEN] else reading[TIME]
        elif _is_unset(clock, reading[TIME]):
            reading[TIME] = reading[DUE] = _present(clock, grace)
            reading[FLAGS] = RESTAMPED
        else:
            count = _tell(clock, reading[TIME], grace, row, verdicts, count)
            reading[DUE], reading[FLAGS] = _turn(clock, reading[TIME], grace)
            if reading[FLAGS]:
                clock[DOUBT] = max(clock[DOUBT], reading[DUE])
    return count


@kernel
def _is_unset(clock: Floats, time: float) -> bool:
    return bool(clock[SEEN] > RECENT and stream_clock.is_unset(time, clock[NOW]))


@kernel
def _present(clock: Floats, grace: float) -> float:
    """NOW trails while the records that are ahead of it have yet to be believed."""
    trails = clock[RUN] * clock[STRIDE]
    return float(min(clock[LATEST], clock[NOW] + trails + stream_clock.reach(clock, grace)))


@kernel
def _tell(
    clock: Floats, time: float, grace: float, place: int, verdicts: Floats, count: int
) -> int:
    """Move the clock, and add any verdicts on earlier times. Returns how many there now are."""
    stream_clock.advance(clock, time, grace)
    if clock[SEEN] <= RECENT:
        if clock[SEEN] == RECENT:
            _suspect_the_first(clock, grace)
        return count
    now = max(time, clock[NOW])
    limit = now + stream_clock.reach(clock, grace)
    if time >= clock[NOW] - grace and clock[DOUBT] > limit:
        clock[DOUBT] = now
        count = _add(verdicts, count, place, now, limit)
    if clock[SEEN] == RECENT + 1:
        count = _add(verdicts, count, place, clock[NOW], NO_LIMIT)
    if clock[WAITS_UNTIL]:
        opened, slack = clock[OPENED_AT], _slack(clock, grace)
        is_slow = time < clock[NOW] - slack
        if is_slow:
            count = _add(verdicts, count, place, opened, opened - slack)
        if is_slow or clock[NOW] > clock[WAITS_UNTIL] or clock[SEEN] > MOST_TO_LEAP:
            clock[WAITS_UNTIL] = 0.0
    return count


@kernel
def _suspect_the_first(clock: Floats, grace: float) -> None:
    """Times far before the rest are from slow clocks if more such come, and else from a pause."""
    clock[OPENED_AT], gap = clock[NOW], 0.0
    for time in clock[RING:]:
        if not stream_clock.is_unset(time, clock[NOW]):
            gap = max(gap, clock[NOW] - time)
    if gap > _slack(clock, grace):
        clock[WAITS_UNTIL] = clock[NOW] + min(gap, stream_clock.reach(clock, grace))


@kernel
def _slack(clock: Floats, grace: float) -> float:
    return float(max(2 * grace, RECENT * clock[PACE], 1.0))


@kernel
def _add(verdicts: Floats, count: int, place: int, time: float, limit: float) -> int:
    verdicts[count, 0], verdicts[count, 1], verdicts[count, 2] = place, time, limit
    return count + 1


@kernel
def _turn(clock: Floats, time: float, grace: float) -> tuple[float, float]:
    behind, is_opening = clock[NOW] - time, clock[SEEN] <= RECENT
    due = time if is_opening and behind > LONG_AGO else max(time, clock[NOW] - grace)
    is_far = behind > LONG_AGO or -behind > stream_clock.reach(clock, grace)
    return due, DOUBTFUL if is_opening or is_far or stream_clock.dissents(
        clock, time, grace
    ) else 0.0


@kernel
def overturn(table: Floats, verdicts: Floats, grace: float) -> None:
    """Apply verdicts, a row each, to the doubtful readings before them.

    One whose limit is before its time is about slow clocks: what is due before the limit is late.
    """
    for row in range(len(table)):
        reading = table[row]
        for at in range(len(verdicts)):
            offset, element, time, limit = verdicts[at]
            if (reading[OFFSET], reading[ELEMENT]) >= (offset, element):
                continue
            if limit < time:
                if reading[DUE] < limit:
                    reading[DUE] = time - grace
            elif reading[TIME] > limit or stream_clock.is_unset(reading[TIME], time):
                reading[TIME] = reading[DUE] = time
                reading[FLAGS] = RESTAMPED
            elif reading[DUE] > limit:  # It only seemed late, by a clock that was itself wrong.
                reading[DUE] = reading[TIME]
            elif limit == NO_LIMIT:  # Likewise, by the first few times of all.
                reading[DUE] = min(reading[DUE], max(reading[TIME], time - grace))
