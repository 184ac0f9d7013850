"""The first agent's work: giving each observation its turn, by its partition's clock."""

import math
import time as wall_clock

import numpy as np
from numpy.typing import NDArray

from detectors.runtime.compiler import kernel
from streams.records import Floats, Observations
from streams.series import clock as stream_clock
from streams.series.blocks import Block, Verdict
from streams.series.clock import DOUBT, LATEST, LONG_AGO, NOW, RECENT, SEEN, STRIDE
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
    found = np.empty((len(table) + len(passing), 3))
    found = found[: _stamp(clock, grace, table, passing, places, found)]
    bounds = np.vstack([table[:, OFFSET : ELEMENT + 1], [end, 0]]) if len(found) else table
    verdicts = [Verdict(*map(int, bounds[int(at)]), *rest) for at, *rest in found.tolist()]
    counters = None if seen.counters is None else objects(seen.counters)
    return Block(
        partition,
        (end, 0),
        Readings(objects(seen.keys), table, counters),
        verdicts,
        now=stream_clock.now_of(clock),
        latest=stream_clock.latest_of(clock),
        stride=float(clock[STRIDE]),
        wall=wall_clock.time(),
    )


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
                count += _tell(clock, passing[passed], grace, row, verdicts[count])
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
            count += _tell(clock, reading[TIME], grace, row, verdicts[count])
            reading[DUE], reading[FLAGS] = _turn(clock, reading[TIME], grace)
            if reading[FLAGS]:
                clock[DOUBT] = max(clock[DOUBT], reading[DUE])
    return count


@kernel
def _is_unset(clock: Floats, time: float) -> bool:
    return bool(clock[SEEN] > RECENT and stream_clock.is_unset(time, clock[NOW]))


@kernel
def _present(clock: Floats, grace: float) -> float:
    return float(min(clock[LATEST], clock[NOW] + stream_clock.reach(clock, grace)))


@kernel
def _tell(clock: Floats, time: float, grace: float, place: int, verdict: Floats) -> bool:
    """Move the clock. Returns whether this time shows earlier ones to be wrong, with a verdict."""
    stream_clock.advance(clock, time, grace)
    if clock[SEEN] <= RECENT:
        return False
    now = max(time, clock[NOW])
    limit = now + stream_clock.reach(clock, grace)
    if time >= clock[NOW] - grace and clock[DOUBT] > limit:
        clock[DOUBT] = now
        verdict[0], verdict[1], verdict[2] = place, now, limit
        return True
    # The opening ends with a verdict in any case, for the unset clocks in it.
    verdict[0], verdict[1], verdict[2] = place, clock[NOW], NO_LIMIT
    return bool(clock[SEEN] == RECENT + 1)


@kernel
def _turn(clock: Floats, time: float, grace: float) -> tuple[float, float]:
    behind, is_opening = clock[NOW] - time, clock[SEEN] <= RECENT
    due = time if is_opening and behind > LONG_AGO else max(time, clock[NOW] - grace)
    is_far = behind > LONG_AGO or -behind > stream_clock.reach(clock, grace)
    return due, DOUBTFUL if is_opening or is_far else 0.0


@kernel
def overturn(table: Floats, verdicts: Floats) -> None:
    """Apply verdicts, a row each, to the doubtful readings before them."""
    for row in range(len(table)):
        reading = table[row]
        for at in range(len(verdicts)):
            offset, element, time, limit = verdicts[at]
            if (reading[OFFSET], reading[ELEMENT]) >= (offset, element):
                continue
            if reading[TIME] > limit or stream_clock.is_unset(reading[TIME], time):
                reading[TIME] = reading[DUE] = time
                reading[FLAGS] = RESTAMPED
            elif reading[DUE] > limit:  # It only seemed late, by a clock that was itself wrong.
                reading[DUE] = reading[TIME]
