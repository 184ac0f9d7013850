"""A clear step: a jump that dwarfs the key's usual moves, from one flat stretch to another.

It looks only at the last few readings, so nothing that came before can make it deaf.
"""

import math

from detectors.procedures.auto.baseline import LEAST_DAMPING, Reading
from detectors.procedures.auto.recent import TIMES, VALUES, Recent, median
from detectors.procedures.auto.records import USUAL_THRESHOLD, Single
from detectors.runtime.compiler import inner
from detectors.runtime.stage import Change

AFTER, LEAST_BEFORE = TIMES, 3
LAG, MEMORY, LIMIT = 8, 50, 3.0
"""The usual move is over this many readings, so that a ramp or a saw has a large one."""
MOVES, FLOORS = 8.0, 12.0
CYCLE_FACTOR = 1.4
FIRST_SHARE, LEAST_SHARE, FLAT_SHARE = 0.45, 0.75, 0.35
"""Of the step: the first jump, the least that any later reading keeps, and the slack before."""


class Step:
    usual_move: float
    moves: Single
    damping: Single
    """It recovers slowly, since the readings before a step may be from a louder stretch."""


@inner
def learn(step: Step, recent: Recent, reading: Reading, since: float) -> None:
    step.damping = min(reading.damping, step.damping + 0.07 * (1 - step.damping))
    if since > LAG and reading.damping > LEAST_DAMPING:
        move = abs(reading.value - recent.values[LAG]) * reading.damping
        limit = LIMIT * max(step.usual_move, reading.floor) if step.usual_move else 4 * reading.sd
        step.moves = min(step.moves + 1, MEMORY - 3)
        step.usual_move += (min(move, limit) - step.usual_move) / (step.moves + 3)


@inner
def may_be_under_way(step: Step, recent: Recent, move: float) -> bool:
    """Whether this move, or one of the last few, could yet prove to be a step."""
    largest = abs(move)
    for i in range(AFTER):
        largest = max(largest, abs(recent.values[i] - recent.values[i + 1]))
    return largest > FIRST_SHARE * MOVES * step.usual_move > 0


@inner
def size(
    step: Step, recent: Recent, reading: Reading, since: float, threshold: float, has_cycle: bool
) -> float:
    """Of a clear step just before the last few readings, or 0 if there is none."""
    needed = MOVES * max(step.usual_move / step.damping, FLOORS * reading.floor)
    if has_cycle:
        needed = CYCLE_FACTOR * needed
    needed *= math.sqrt(threshold / USUAL_THRESHOLD)
    first = recent.values[AFTER - 1] - recent.values[AFTER]
    if abs(first) <= FIRST_SHARE * needed or since < AFTER + LEAST_BEFORE:
        return 0.0
    earlier, later = recent.values[AFTER : int(min(since, VALUES))], recent.values[:AFTER]
    before = median(earlier)
    height, off = median(later) - before, 0
    if abs(height) <= needed or first / height <= FIRST_SHARE:
        return 0.0
    for value in later:
        if (value - before) / height < LEAST_SHARE:
            return 0.0
    for value in earlier:
        off += abs(value - before) > FLAT_SHARE * abs(height)
    return abs(height) if 3 * off <= len(earlier) else 0.0


@inner
def describe(recent: Recent, since: float, change: Change) -> None:
    change.length, change.time = AFTER, recent.times[AFTER - 1]
    change.before = median(recent.values[AFTER : int(min(since, VALUES))])
    change.after = median(recent.values[:AFTER])
