"""How far all of a topic's partitions have got, as a function of what they have sent.

A partition holds the others back until its own time passes theirs, or until its ticks vouch that
it has nothing to send. A tick vouches only for the time that had been reached at the tick before
it, so a worker that is down or behind vouches for nothing.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from streams.records import NO_EPOCH, Floats
from streams.series.blocks import Block, Tick
from streams.series.clock import NEVER, SET_AFTER, UNSET_BEFORE, YEAR

NOW, LATEST, VOUCHED, PROMISED, OFFSET, ELEMENT, STRIDE, IS_IDLE, QUIET, AHEAD, EPOCH = range(11)
"""A partition's row. QUIET is how long it has been idle; AHEAD, how far beyond the wall clock."""
FRESH = (NEVER, NEVER, NEVER, NEVER, -1, 0, 0, 0, 0, 0, NO_EPOCH)


class Watermark:
    def __init__(self, stored: Sequence[Sequence[float]] = ()) -> None:
        self.partitions: Floats = np.array(stored, np.float64).reshape(-1, len(FRESH))
        self._ended, self._ended_at = list[int](), NEVER
        self._sort_out()

    def expect(self, partitions: int) -> None:
        if (added := partitions - len(self.partitions)) > 0:
            self.partitions = np.vstack([self.partitions, [FRESH] * added])
            self._sort_out()

    @property
    def now(self) -> float:
        levels = self._levels()[self._sound]
        return float(levels.min()) if len(levels) else NEVER

    @property
    def latest(self) -> float:
        """The time to go by if nothing more comes."""
        return float(self.partitions[self._sound, LATEST].max(initial=NEVER))

    @property
    def stride(self) -> float:
        """About the longest that the topic goes without a record."""
        strides = self.partitions[self._sound, STRIDE]
        return float(strides[strides > 0].min()) if strides.any() else 0.0

    def spread(self) -> tuple[float, int]:
        """How far the slowest partition that has a time is behind the fastest, and which it is."""
        levels = self._levels()
        known = np.flatnonzero(self._sound & (levels > NEVER))
        return (
            (float(np.ptp(levels[known])), int(known[levels[known].argmin()]))
            if len(known)
            else (0.0, 0)
        )

    def reached(self, partition: int) -> tuple[float, float]:
        """The offset and element before which its readings have been taken in."""
        offset, element = self.partitions[partition, OFFSET : ELEMENT + 1].tolist()
        return offset, element

    def epoch(self, partition: int) -> int:
        return int(self.partitions[partition, EPOCH])

    def is_sound(self, partition: int) -> bool:
        return bool(self._sound[partition])

    def hear(self, block: Block, earliest: float) -> None:
        """`earliest` is the stream time that the block's first reading needs to be in time."""
        row = self.partitions[block.partition]
        # If the whole topic wakes, more is on its way for the other partitions too.
        woken = self.partitions if self.partitions[:, IS_IDLE].all() else row[np.newaxis]
        woken[:, VOUCHED], woken[:, PROMISED] = np.minimum(woken[:, VOUCHED], earliest), NEVER
        row[EPOCH], (row[OFFSET], row[ELEMENT]) = block.epoch, block.end
        row[IS_IDLE] = row[QUIET] = 0
        if block.latest > NEVER:
            row[NOW], row[LATEST], row[STRIDE] = block.now, block.latest, block.stride
            row[AHEAD] = (block.now if block.now > NEVER else block.latest) - block.wall
            self._sort_out()

    def tick(self, tick: Tick) -> None:
        row = self.partitions[tick.partition]
        # From a worker that has since lost the partition, unless a new leader has cut the log.
        if tick.end < row[OFFSET] and not tick.epoch > row[EPOCH] != NO_EPOCH:
            return
        row[LATEST], row[VOUCHED] = tick.latest, max(row[VOUCHED], row[PROMISED])
        row[QUIET], row[IS_IDLE] = row[QUIET] + tick.elapsed, 1
        busy = self._sound & (self.partitions[:, IS_IDLE] == 0)
        quiet = self.partitions[self._sound, QUIET].min(initial=np.inf)
        row[PROMISED] = self._levels()[busy].min() if busy.any() else self.latest + quiet

    def end(self, partitions: Sequence[int], now: float) -> None:
        """In a replay: these have no more records, and hold nothing back until `now`."""
        self._ended, self._ended_at = list(partitions), now

    def _levels(self) -> Floats:
        levels = np.maximum(self.partitions[:, NOW], self.partitions[:, VOUCHED])
        if self._ended:
            levels[self._ended] = self._ended_at
        return np.asarray(levels)

    def _sort_out(self) -> None:
        """A partition may have nothing but wrong clocks, and then only the others can tell."""
        times, ahead = self.partitions[:, LATEST], self.partitions[:, AHEAD]
        heard = times > NEVER
        unset, future = heard & (times < UNSET_BEFORE), ahead > 2 * YEAR
        usual = heard & (times > SET_AFTER) & (ahead < YEAR)
        self._sound: NDArray[np.bool_] = ~((unset | future) & usual.any())
