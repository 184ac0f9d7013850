"""A ring of the latest observations: for each, its time, its scores and its values."""

from detectors.runtime.compiler import kernel
from detectors.runtime.pointers import part
from detectors.runtime.stage import ANY_COUNT, Change, Counter, Observation, Row
from detectors.statistics.likelihood import Null, divergence

SEEN, ENTRIES = range(2)
TIME, SCORES = range(2)
MAX_WINDOW = 10_000


def size(window: int, dimension: int = 1) -> int:
    return ENTRIES + window * (1 + 2 * dimension)


def counters(start: int = 0) -> list[Counter]:
    return [(start + SEEN, ANY_COUNT)]


@kernel
def push(ring: Row, window: int, observation: Observation) -> None:
    dimension = int(observation.dimension)
    ring[SEEN] += 1
    newest = entry(ring, slot_before(int(ring[SEEN]) % window, window), dimension)
    newest[TIME] = observation.time
    for i in range(dimension):
        newest[SCORES + i] = observation.scores[i]
        newest[SCORES + dimension + i] = observation.values[i]


@kernel
def seen(ring: Row) -> int:
    """How many have been pushed, held or not."""
    return int(ring[SEEN])


@kernel
def scores(ring: Row, slot: int, dimension: int) -> Row:
    return part(entry(ring, slot, dimension), SCORES, dimension)


@kernel
def extent(ring: Row, window: int) -> tuple[int, int]:
    """How many it holds, and the slot after the newest, from which to step back."""
    return min(int(ring[SEEN]), window), int(ring[SEEN]) % window


@kernel
def slot_before(slot: int, window: int) -> int:
    return (slot or window) - 1


@kernel
def entry(ring: Row, slot: int, dimension: int) -> Row:
    return part(ring, ENTRIES + slot * (1 + 2 * dimension), 1 + 2 * dimension)


@kernel
def mean_score(ring: Row, window: int) -> float:
    """Of a full ring. It is summed afresh, as a running sum would never forget a huge value."""
    total = 0.0
    for slot in range(window):
        total += entry(ring, slot, 1)[SCORES]
    return total / window


@kernel
def best_suffix(ring: Row, window: int, null: Null, sign: float) -> tuple[float, int, float]:
    """The largest log ratio of the latest points, with how many they are and their direction."""
    (held, slot), total = extent(ring, window), 0.0
    best = (0.0, 1, sign)
    for length in range(1, held + 1):
        slot = slot_before(slot, window)
        total += entry(ring, slot, 1)[SCORES]
        ratio = length * divergence(null, total / length)
        excess = total - length * null.mean
        if ratio > best[0] and sign * excess >= 0:
            best = (ratio, length, 1.0 if excess > 0 else -1.0)
    return best


@kernel
def describe(ring: Row, window: int, length: int, dimension: int, change: Change) -> None:
    """A change that spans the latest `length` points."""
    slot, change.length = extent(ring, window)[1], length
    change.afters[:dimension] = 0
    for _ in range(length):
        slot = slot_before(slot, window)
        change.time = entry(ring, slot, dimension)[TIME]
        for i in range(dimension):
            change.afters[i] += entry(ring, slot, dimension)[SCORES + dimension + i]
    for i in range(dimension):
        change.afters[i] /= length
