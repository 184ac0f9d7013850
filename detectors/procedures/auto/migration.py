"""States of stored format 1, turned into today's."""

import math

import numpy as np

from detectors.baselines import cycle as old_cycle
from detectors.baselines import robust
from detectors.procedures.auto import cycle, extreme, profile, shift
from detectors.procedures.auto import key as keys
from detectors.procedures.auto.key import SETTLING, Key
from detectors.procedures.auto.records import LARGEST_SINGLE, USUAL_THRESHOLD
from detectors.runtime.compiler import inner, kernel
from detectors.runtime.stage import DOWN, UP, Row
from detectors.statistics import hull

ROBUST_SIZE = robust.FIRST_SEED + robust.SEEDS
# The last stage of format 1, which followed those of the cycle, if any, and of `robust`.
RAISED, LEVEL, LOWEST, HIGHEST = 1, 3, 4, 5
LENGTH, TOTAL, START_TIME, BASE, STATISTIC, ENDED, USUAL_LOW, USUAL_HIGH = range(8, 16)
COUNT, MEAN, DRIFT, HULLS = range(18, 22)
OLD_HULL_SIZE = hull.size(10)
LAST_SIZE = HULLS + 2 * OLD_HULL_SIZE


def from_format_1(states: Row, period: float) -> Row:
    cycle_size = old_cycle.stage(period).size if period else 0
    width = 1 + cycle_size + ROBUST_SIZE + LAST_SIZE
    if states.ndim != 2 or states.shape[1] != width or not np.isfinite(states).all():
        raise ValueError(f"A format 1 state of this detector is {width} finite numbers.")
    migrated = np.zeros((len(states), 1 + keys.SIZE))
    for old, new in zip(np.array(states, np.float64, order="C"), migrated, strict=True):
        _migrate(old, new, period, cycle_size)
    return migrated


@kernel
def _migrate(old: Row, new: Row, period: float, cycle_size: int) -> None:
    key, new[0] = keys.key_in(new[1:]), old[0]
    learned, last = old[1 + cycle_size :], old[1 + cycle_size + ROBUST_SIZE :]
    key.seen = key.since = learned[robust.SEEN]
    if period:
        _take_cycle(key, old[1 : 1 + cycle_size], period, learned[robust.RESIDUAL_VARIANCE])
    if key.seen < robust.SEEDS:
        key.recent.values[: robust.SEEDS] = learned[robust.FIRST_SEED : ROBUST_SIZE]
        return
    noise = key.baseline
    noise.variance, noise.covariance = learned[robust.VARIANCE], learned[robust.COVARIANCE]
    noise.error_variance = learned[robust.RESIDUAL_VARIANCE]
    noise.weight = min(key.seen - robust.SEEDS // 2, robust.MEMORY)
    noise.last_deviation = learned[robust.LAST_DEVIATION]
    noise.grain, noise.ordinary_moves = learned[robust.GRAIN], key.seen
    keys.begin(key, learned[robust.MEAN], learned[robust.COUNT], last[HULLS + 1 + hull.START_TIME])
    key.recent.values[:] = learned[robust.LAST]
    key.since = min(key.since, keys.NEW_LEVEL + 1)
    if key.seen > robust.WARMUP:
        _take_evidence(key, last)
    key.settling = SETTLING


@inner
def _take_evidence(key: Key, last: Row) -> None:
    glr, known, level = key.shift, key.shift.known, key.baseline.level
    glr.count, glr.mean, glr.drift = last[COUNT], last[MEAN], last[DRIFT]
    for sign in (UP, DOWN):
        segments = last[HULLS + OLD_HULL_SIZE * (sign < 0) :][:OLD_HULL_SIZE]
        count = int(min(max(segments[hull.SEGMENTS], 0), OLD_HULL_SIZE // hull.WIDTH))
        for left in range(count, shift.CANDIDATES, -1):
            hull.merge_closest(segments, left, True)
        segments[hull.SEGMENTS] = min(count, shift.CANDIDATES)
        shift.hull_of(glr, sign)[:] = segments[: shift.HULL_SIZE]
    known.level = key.extreme.forecast = last[LEVEL]
    known.low, known.high = known.lowest, known.highest = last[LOWEST], last[HIGHEST]
    # Format 1 kept a wandering key quiet by asking more of it. That stands in for its wander.
    asked = min(last[RAISED] / (2 * USUAL_THRESHOLD), 1e6)
    if asked > 1:
        glr.short.variance = glr.short.accepted = 2 * asked
        glr.short.blocks = 32
    for first, reach in ((0, last[USUAL_HIGH] - level), (extreme.PEAKS, level - last[USUAL_LOW])):
        common = min(max(reach, 0.0), LARGEST_SINGLE) / extreme.OVER_COMMON
        key.extreme.peaks[first : first + extreme.PEAKS] = common
        key.extreme.peaks[first] = extreme.OVER_COMMON * common
    if last[LENGTH] and not last[ENDED]:
        key.extreme.length, key.extreme.total = last[LENGTH], last[TOTAL]
        key.extreme.start_time, key.extreme.base = last[START_TIME], last[BASE]
        key.extreme.statistic = min(last[STATISTIC], LARGEST_SINGLE)


@inner
def _take_cycle(key: Key, old: Row, period: float, variance: float) -> None:
    """Each new stretch reads the old line at its middle."""
    stretches = (len(old) - old_cycle.FIRST_STRETCH) // old_cycle.WIDTH
    cells, learned = cycle.cells_of(key.cycle, period, cycle.DAILY), key.cycle.daily
    if not old[old_cycle.OPENED]:
        return
    centre = old[old_cycle.AVERAGE]
    if not old[old_cycle.SETTLED]:
        centre = old_cycle.average(old, stretches)
    for index in range(len(cells)):
        position = (index + 0.5) * stretches / len(cells)
        line = old[old_cycle.FIRST_STRETCH + old_cycle.WIDTH * int(position) :]
        if line[old_cycle.WEIGHT]:
            slope = line[old_cycle.COVARIANCE] / (line[old_cycle.SPREAD] + old_cycle.STIFFNESS)
            value = line[old_cycle.LEVEL] + slope * (position % 1 - line[old_cycle.PLACE])
            cycles = line[old_cycle.LAST_CYCLE] - line[old_cycle.FIRST_CYCLE] + 1
            visits = int(min(max(cycles, 1), profile.GROWN))
            scatter = max(math.sqrt(variance), abs(slope) * stretches / len(cells) / 4)
            profile.write(cells, index, value - centre, scatter, visits)
    learned.offset, learned.seen, learned.place = centre + old[old_cycle.SHIFT], 3, 0.5
    key.cycle.chosen = cycle.DAILY
