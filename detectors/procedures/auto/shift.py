"""A lasting move of the level, of any size: the GLR, held to the key's bursts and wander."""

import math
from typing import Annotated

from detectors.procedures.auto import wander
from detectors.procedures.auto.baseline import MEMORY, Reading
from detectors.procedures.auto.records import Single
from detectors.procedures.auto.wander import Blocks, Range
from detectors.runtime.compiler import inner
from detectors.runtime.pointers import part
from detectors.runtime.stage import DOWN, UP, Change, Observation, Row
from detectors.statistics import hull

CANDIDATES = 5
HULL_SIZE = hull.size(CANDIDATES)
LEAST_BEFORE, LEAST_AFTER = 10, 3
SHORT_BLOCK, LONG_BLOCK, SURENESS = 12, 128, 2.5
FAMILIAR_WEIGHT, NEW_WEIGHT = 2.0, 0.25
"""How much wander counts against a move to a level that the key has had, and to a new one."""
SMOOTH_WANDER, CYCLE_WANDER = 1.6, 0.01
"""Allowed for unseen: in a key whose readings follow one another, and under a cycle."""
CALM_UNREST = 1.5


class Shift:
    hulls: Annotated[Row, "f8", 2 * HULL_SIZE]
    count: float
    mean: float
    drift: float
    known: Range
    short: Blocks
    long: Blocks
    bias: Single
    """The scores' own mean, which limiting gives to lopsided noise."""
    last_score: Single
    unrest: Single
    """The variance of the last few scores. It shows a wider spread before that is learned."""
    best: Single
    """The segment at which the likeliest change begins, negative for a fall."""


@inner
def hull_of(shift: Shift, sign: float) -> Row:
    return part(shift.hulls[:], HULL_SIZE * (sign < 0), HULL_SIZE)


@inner
def unrest_of(shift: Shift) -> float:
    return max(shift.unrest / CALM_UNREST, 1.0)


@inner
def add(shift: Shift, reading: Reading, observation: Observation, seen: float, away: bool) -> None:
    score = reading.score / math.sqrt(unrest_of(shift))
    shift.unrest += ((reading.score - shift.last_score) ** 2 / 2 - shift.unrest) / 10
    shift.last_score = reading.score
    # Scores are about a running mean. FOCuS fits the mean itself, so put its drift back.
    x = score + shift.drift
    shift.count += 1
    shift.drift += score / (shift.count + 1)
    shift.mean += (x - shift.mean) / shift.count
    value, observation.value = observation.value, reading.believed
    for sign in (UP, DOWN):
        hull.push(hull_of(shift, sign), sign, x, math.nan, observation, True)
    observation.value = value
    shift.bias += (reading.score - shift.bias) / min(seen, MEMORY)
    wander.add(shift.short, reading.score - shift.bias, SHORT_BLOCK, away)
    wander.add(shift.long, reading.score - shift.bias, LONG_BLOCK, away)


@inner
def statistic(
    shift: Shift, reading: Reading, bursts: tuple[float, float], away: bool, has_cycle: bool
) -> float:
    """A sum of n scores has the variance n + bursts + wander * n^2, where plain noise has n."""
    rho, weight = reading.correlation, NEW_WEIGHT if away else FAMILIAR_WEIGHT
    unseen = weight * SMOOTH_WANDER * max(rho, 0.0) ** 4 + CYCLE_WANDER * has_cycle
    unseen *= (1 - rho) / (1 + rho)
    slow = wander.excess(shift.long, LONG_BLOCK, SURENESS)
    quick = max(wander.excess(shift.short, SHORT_BLOCK, SURENESS), slow)
    slow = slow if shift.long.blocks >= 8 else quick
    best, count = 0.0, shift.count
    for sign, allowance in ((UP, bursts[0]), (DOWN, bursts[1])):
        segments, length, total = hull_of(shift, sign), 0.0, 0.0
        for i in range(int(segments[hull.SEGMENTS]) - 1, 0, -1):
            more, more_total = hull.segment(segments, i)
            length, total = length + more, total + more_total
            if length >= LEAST_AFTER and count - length >= LEAST_BEFORE:
                wandering = unseen + weight * (quick if length < LONG_BLOCK else slow)
                variance = (length + allowance + wandering * length**2) * (count - length) / count
                ratio = (total - length * shift.mean) ** 2 / (2 * variance)
                if ratio > best:
                    best, shift.best = ratio, sign * i
    return best


@inner
def describe(shift: Shift, change: Change) -> None:
    change.direction = UP if shift.best > 0 else DOWN
    segments, where = hull_of(shift, change.direction), int(abs(shift.best))
    change.length, change.after, change.time = hull.span(
        segments, where, int(segments[hull.SEGMENTS])
    )
    change.before = hull.span(segments, 0, where)[1]


@inner
def start_time(shift: Shift) -> float:
    return hull.span(hull_of(shift, UP), 0, 1)[2]


@inner
def restart(shift: Shift, count: float, level: float, time: float) -> None:
    """As if `count` readings had been at `level`."""
    shift.hulls[:] = 0
    shift.count, shift.mean, shift.drift = count, 0.0, 0.0
    if count:
        for sign in (UP, DOWN):
            hull.begin_level(hull_of(shift, sign), count, level, time)
