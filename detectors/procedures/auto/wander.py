"""How much a key's level comes and goes by itself, beyond what its noise explains.

Wander is what comes back. So what a stretch teaches counts only once the key has returned from
it, and a lasting change cannot hide behind the wander that it seems to be.
"""

import math

from detectors.procedures.auto.records import Single
from detectors.runtime.compiler import inner

MEMORY = 64
"""In blocks."""
LIMIT = 9.5
SMOOTHING, RANGE_MARGIN = 0.05, 0.1
BACK = 0.6
"""A key has come back when it is within this share of its range."""
RANGE_KEPT = 0.5 ** (1 / 12_000)


class Blocks:
    """The variance of sums of scores over blocks of one length. For plain noise it is 1."""

    total: Single
    count: Single
    blocks: Single
    last: Single
    variance: Single
    accepted: Single


class Range:
    """The levels that a key has been at, and those that it has also come back from."""

    level: float
    lowest: float
    highest: float
    low: float
    high: float


@inner
def add(blocks: Blocks, score: float, length: int, is_away: bool) -> None:
    blocks.total, blocks.count = blocks.total + score, blocks.count + 1
    if blocks.count < length:
        return
    block, usual = blocks.total / math.sqrt(length), max(blocks.variance, 1.0)
    blocks.total, blocks.count, blocks.blocks = 0.0, 0.0, blocks.blocks + 1
    square = min(block**2, LIMIT * usual * (1 + 4 / blocks.blocks))
    blocks.variance += (square - blocks.variance) / min(blocks.blocks, MEMORY)
    if not is_away and (block * blocks.last <= 0 or square < usual / 2):
        blocks.accepted = blocks.variance
    blocks.last = block


@inner
def excess(blocks: Blocks, length: int, sureness: float) -> float:
    """The variance of the scores' mean that no length of averaging removes."""
    error = math.sqrt(2 / min(max(blocks.blocks, 1.0), 2 * MEMORY))
    return max(blocks.accepted - 1 - sureness * error, 0.0) / length


@inner
def settle(blocks: Blocks, was_gradual: bool) -> None:
    """After a change. A gradual one may have been wander, and a sharp one was not."""
    if was_gradual:
        blocks.accepted = blocks.variance
    else:
        blocks.total, blocks.count, blocks.variance = 0.0, 0.0, blocks.accepted


@inner
def is_new(known: Range, value: float, centre: float, is_young: bool) -> bool:
    """Follow a value, and say whether its level is beyond those that the key came back from."""
    known.level += SMOOTHING * (value - known.level)
    known.lowest = min(known.level, centre + RANGE_KEPT * (known.lowest - centre))
    known.highest = max(known.level, centre + RANGE_KEPT * (known.highest - centre))
    if is_young or BACK * (known.low - centre) <= known.level - centre <= BACK * (
        known.high - centre
    ):
        known.low, known.high = known.lowest, known.highest
    margin = RANGE_MARGIN * (known.high - known.low)
    return not known.low - margin <= known.level <= known.high + margin


@inner
def move_to(known: Range, level: float, forgets: bool) -> None:
    known.level = level
    known.low = known.lowest = level if forgets else min(known.lowest, level)
    known.high = known.highest = level if forgets else max(known.highest, level)
