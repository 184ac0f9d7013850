"""The shape of one cycle: for each stretch of it, the usual value and the usual scatter.

The scatter is what makes sharp edges, jobs and busy hours harmless. A stretch learns once a
cycle, from the whole of a visit to it, so the rate of readings does not matter.
"""

import math

import numpy as np
from numpy.typing import NDArray

from detectors.procedures.auto.recent import median
from detectors.procedures.auto.records import LARGEST_SINGLE, Single
from detectors.runtime.compiler import inner
from detectors.runtime.stage import clip

Cells = NDArray[np.uint32]
"""One for each stretch: 19 bits of its value, 11 of its scatter, and its visits up to 3."""

GROWN = 3
GAIN, OFFSET_GAIN, CATCH_UP = 0.25, 0.06, 0.3
LIMIT = 3.0
"""No visit counts for more than this many usual errors, so an incident leaves no echo."""
SCATTER_GROWTH = 8.0
TIMING = 0.8
"""How far, in stretches, a slope may come early or late."""


class Profile:
    offset: float
    """What the stretches' values are measured from. It follows the key's level."""
    seen: Single
    place: Single
    """Where in a stretch the readings fall, on average."""
    usual_error: Single
    errors: Single
    last_excess: Single
    visit: float
    count: Single
    total: float
    squares: float
    jumps: float
    last: float


@inner
def read(cells: Cells, index: int) -> tuple[float, float, int]:
    cell = cells[index % len(cells)]
    value = np.uint32(cell & 0xFFFFE000).view(np.float32)
    scatter = np.uint32((cell & 0x1FFC) << 18).view(np.float32)
    return float(value), float(scatter), int(cell & GROWN)


@inner
def write(cells: Cells, index: int, value: float, scatter: float, visits: int) -> None:
    high = int(np.float32(clip(value, LARGEST_SINGLE)).view(np.uint32)) + 0x1000
    low = int(np.float32(min(scatter, LARGEST_SINGLE)).view(np.uint32)) + 0x80000
    cells[index % len(cells)] = (high & 0xFFFFE000) | (low >> 18 & 0x1FFC) | visits


@inner
def expect(profile: Profile, cells: Cells, position: float) -> tuple[float, float, int]:
    """The value and scatter at a position, counted in stretches, and the visits behind them."""
    index = int(clip(math.floor(position), 1e15))
    value, scatter, visits = read(cells, index)
    if not visits:
        return _bridge(cells, index)
    (left, _, has_left), (right, _, has_right) = read(cells, index - 1), read(cells, index + 1)
    rise, next_rise, slope = value - left, right - value, 0.0
    if has_left and has_right and rise * next_rise > 0:
        # Limited, so that an edge does not tilt the flat stretch beside it.
        slope = clip((rise + next_rise) / 2, 2 * min(abs(rise), abs(next_rise)))
    value += slope * (position - index - profile.place)
    return value, max(scatter, TIMING * abs(slope)), visits


@inner
def _bridge(cells: Cells, index: int) -> tuple[float, float, int]:
    """For a stretch that has had no reading, from near ones on both sides that have."""
    left, right, reach = index - 1, index + 1, max(len(cells) // 24, 1)
    while index - left < reach and not read(cells, left)[2]:
        left -= 1
    while right - index < reach and not read(cells, right)[2]:
        right += 1
    (a, scatter_a, has_a), (b, scatter_b, has_b) = read(cells, left), read(cells, right)
    if not (has_a and has_b):
        return 0.0, 0.0, 0
    return a + (b - a) * (index - left) / (right - left), max(scatter_a, scatter_b, abs(a - b)), 1


@inner
def is_late(profile: Profile, cells: Cells, position: float) -> bool:
    return profile.count > 0 and profile.visit - len(cells) / 2 < position < profile.visit


@inner
def turn(profile: Profile, cells: Cells, position: float, noise: float, correlation: float) -> bool:
    """Move on to the stretch at `position`. Returns whether that ended a visit."""
    if math.floor(position) == profile.visit or is_late(profile, cells, position):
        return False
    had_readings = profile.count > 0
    if had_readings:
        _learn_visit(profile, cells, noise, correlation)
    profile.visit = math.floor(position)
    profile.count = profile.total = profile.squares = profile.jumps = 0.0
    return had_readings


@inner
def add(profile: Profile, cells: Cells, position: float, value: float, expected: float) -> None:
    if is_late(profile, cells, position):
        return
    profile.seen = min(profile.seen + 1, 10_000)
    profile.place += (position - profile.visit - profile.place) / profile.seen
    if profile.seen <= 3:  # The offset starts as their median, as any one may be a glitch.
        low, high = min(profile.offset, profile.last), max(profile.offset, profile.last)
        profile.last = profile.offset
        profile.offset = min(max(value, low), high) if profile.seen == 3 else value
        if profile.seen < 3:
            return
    is_known = read(cells, int(clip(profile.visit, 1e15)))[2] > 0
    error = clip(value - profile.offset - expected * is_known, LARGEST_SINGLE)
    profile.jumps += (error - profile.last) ** 2 * (profile.count > 0)
    profile.count, profile.last = profile.count + 1, error
    profile.total, profile.squares = profile.total + error, profile.squares + error**2


@inner
def _learn_visit(profile: Profile, cells: Cells, noise: float, correlation: float) -> None:
    index, count = int(clip(profile.visit, 1e15)), float(profile.count)
    error = profile.total / count
    variance = max(profile.squares / count - error**2, 0.0)
    if count > 2 and profile.jumps > 0:
        # Errors that come in runs, as around an edge, do not average out as noise does.
        run = 2 * (count - 1) * variance / profile.jumps * (1 - max(correlation, 0.0))
        variance *= max(min(run, count) / 2, 1.0)
    value, scatter, visits = read(cells, index)
    peers = max(abs(value + error) + profile.usual_error, abs(read(cells, index - 1)[0]))
    if visits == 0 or (visits == 1 and abs(value) > 10 * peers):  # The first had a glitch.
        write(cells, index, value + error, math.sqrt(variance), 1)
        return
    scale = max(scatter, profile.usual_error, noise, 0.3 * abs(value) * (visits == 1))
    limit = LIMIT * max(profile.usual_error, scale / math.sqrt(count))
    believed, gain = clip(error, limit), 1 / (visits + 1) if visits < GROWN else GAIN
    seen = math.sqrt(variance + error**2 * (0.5 if visits == 1 else 0.85))
    seen = min(seen * (1.2 if count < 2 else 1.0), SCATTER_GROWTH * scale)
    scatter = seen if visits == 1 else scatter + gain * (seen - scatter)
    write(cells, index, value + gain * believed, scatter, min(visits + 1, GROWN))
    size = min(abs(error), 4 * profile.usual_error) if profile.usual_error else abs(believed)
    profile.errors = min(profile.errors + 1, 100)
    profile.usual_error += (1.25 * size - profile.usual_error) / profile.errors
    profile.offset += OFFSET_GAIN * believed
    excess = error - believed
    if excess * profile.last_excess > 0:  # Twice in a row is a new level.
        profile.offset += CATCH_UP * clip(excess, abs(profile.last_excess))
    profile.last_excess = excess


@inner
def middle(cells: Cells) -> float:
    """The median of the stretches' values, which no job moves."""
    values, count = np.empty(len(cells)), 0
    for index in range(len(cells)):
        values[count], _, visits = read(cells, index)
        count += visits > 0
    return median(values[:count])
