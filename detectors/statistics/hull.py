"""FOCuS: the few change points that can ever maximise a likelihood ratio, for one direction.

They are the vertices of the convex hull of the prefix sums. The hull is kept as the segments
between vertices, oldest first, with means that rise (for UP) or fall (for DOWN). Sums over segments
stay accurate on a stream of any length, which prefix sums would not.
"""

import math

from detectors.baselines.families import GAUSSIAN, divergence
from detectors.runtime.compiler import kernel
from detectors.runtime.stage import ANY_COUNT, Counter, Observation, Row

SEGMENTS = 0
LENGTH, TOTAL, VALUE_TOTAL, START_TIME = range(4)
WIDTH = 4


def size(capacity: int) -> int:
    return 1 + WIDTH * capacity


def counters(start: int, capacity: int) -> list[Counter]:
    lengths = slice(start + 1 + LENGTH, start + size(capacity), WIDTH)
    return [(start + SEGMENTS, capacity), (lengths, ANY_COUNT)]


@kernel
def push(
    hull: Row,
    sign: float,
    x: float,
    null_mean: float,
    observation: Observation,
    favours_recent: bool = False,
) -> None:
    """Add a point. `null_mean` is NaN when it is unknown."""
    # Every use begins with a push, so this bound keeps a damaged row from reaching any other.
    count, length, total = int(min(max(hull[SEGMENTS], 0.0), len(hull) // WIDTH)), 1.0, x
    value_total, time = observation.value, observation.time
    while count > 0:
        top = _at(count - 1)
        if sign * (total * hull[top + LENGTH] - hull[top + TOTAL] * length) > 0:
            break
        length, total = length + hull[top + LENGTH], total + hull[top + TOTAL]
        value_total, time = value_total + hull[top + VALUE_TOTAL], hull[top + START_TIME]
        _write(hull, top, 0.0, 0.0, 0.0, 0.0)
        count -= 1
    if count == 0 and sign * (total - null_mean * length) <= 0:
        hull[SEGMENTS] = 0
        return
    if _at(count) == len(hull):
        merge_closest(hull, count, favours_recent)
        count -= 1
    _write(hull, _at(count), length, total, value_total, time)
    hull[SEGMENTS] = count + 1


@kernel
def begin_level(hull: Row, length: float, value: float, time: float, score: float = 0.0) -> None:
    """Start an empty hull with a stretch of equal scores."""
    _write(hull, _at(0), length, length * score, length * value, time)
    hull[SEGMENTS] = 1


@kernel
def best_known(hull: Row, family: float, shape: float, null_mean: float) -> tuple[float, int]:
    """The largest log ratio against a known mean, and the segment at which that change begins."""
    best, where, length, total = 0.0, -1, 0.0, 0.0
    for i in range(int(hull[SEGMENTS]) - 1, -1, -1):
        length, total = length + hull[_at(i) + LENGTH], total + hull[_at(i) + TOTAL]
        ratio = length * divergence(family, shape, total / length, null_mean)
        if ratio > best:
            best, where = ratio, i
    return best, where


@kernel
def best_unknown(
    hull: Row, family: float, shape: float, count: float, mean: float
) -> tuple[float, int]:
    """As `best_known`, with the earlier mean fitted too. The hull's `count` points have `mean`."""
    if family == GAUSSIAN:
        return _best_gaussian(hull, count, mean)
    best, where, length, total = 0.0, -1, 0.0, 0.0
    for i in range(int(hull[SEGMENTS]) - 1, 0, -1):
        length, total = length + hull[_at(i) + LENGTH], total + hull[_at(i) + TOTAL]
        earlier = count - length
        ratio = length * divergence(family, shape, total / length, mean)
        ratio += earlier * divergence(family, shape, (count * mean - total) / earlier, mean)
        if ratio > best:
            best, where = ratio, i
    return best, where


@kernel
def _best_gaussian(hull: Row, count: float, mean: float) -> tuple[float, int]:
    best, where, length, total = 0.0, -1, 0.0, 0.0
    for i in range(int(hull[SEGMENTS]) - 1, 0, -1):
        length, total = length + hull[_at(i) + LENGTH], total + hull[_at(i) + TOTAL]
        ratio = (total - length * mean) ** 2 * count / (2 * length * (count - length))
        if ratio > best and count > length:
            best, where = ratio, i
    return best, where


@kernel
def segment(hull: Row, index: int) -> tuple[float, float]:
    """Its length, and the total of its scores."""
    return hull[_at(index) + LENGTH], hull[_at(index) + TOTAL]


@kernel
def span(hull: Row, first: int, stop: int) -> tuple[float, float, float]:
    """The length, mean value and start time of the segments from `first` up to `stop`."""
    length = total = 0.0
    for i in range(first, stop):
        length, total = length + hull[_at(i) + LENGTH], total + hull[_at(i) + VALUE_TOTAL]
    return length, total / length, hull[_at(first) + START_TIME]


@kernel
def merge_closest(hull: Row, count: int, favours_recent: bool) -> None:
    """Drop the vertex that explains least. With fewer candidates a maximum can only fall short.

    A very small hull must favour recent vertices, or old ones leave no room for a change to grow.
    """
    least, where, age = math.inf, _at(0), 0.0
    for i in range(count - 2, -1, -1):
        left, right = _at(i), _at(i + 1)
        m, n = hull[left + LENGTH], hull[right + LENGTH]
        explained = (hull[left + TOTAL] / m - hull[right + TOTAL] / n) ** 2 * m * n / (m + n)
        age += n
        if favours_recent:
            explained /= math.sqrt(age)
        if explained <= least:
            least, where = explained, left
    for slot in range(where, where + START_TIME):
        hull[slot] += hull[slot + WIDTH]
    for slot in range(where + WIDTH, _at(count - 1)):
        hull[slot] = hull[slot + WIDTH]


@kernel
def _at(segment: int) -> int:
    return 1 + WIDTH * segment


@kernel
def _write(hull: Row, at: int, length: float, total: float, values: float, time: float) -> None:
    hull[at + LENGTH], hull[at + TOTAL] = length, total
    hull[at + VALUE_TOTAL], hull[at + START_TIME] = values, time
