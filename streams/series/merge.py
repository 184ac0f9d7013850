"""The second agent's first job: putting the readings of all source partitions in time order.

What it gives out depends on the messages that it has had, and not on when it is asked.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from streams.series.blocks import Block, Tick
from streams.series.clock import HOUR, NEVER
from streams.series.pending import Pending
from streams.series.readings import (
    DOUBTFUL,
    DUE,
    ELEMENT,
    FLAGS,
    OFFSET,
    RESTAMPED,
    TIME,
    Readings,
)
from streams.series.stamping import overturn
from streams.series.watermark import Watermark

STEPS_A_GRACE = 30
"""Releasing costs as much as all that is pending, so it is not done for less than such a step."""

Release = tuple[Readings | None, float]
"""Readings in order, and the time before which no others are due."""


class Merge:
    def __init__(self, grace: float, watermark: Watermark, pending: Pending) -> None:
        self.watermark, self.pending = watermark, pending
        self.doubtful: dict[int, Readings] = {}
        """By partition. They are kept apart while a verdict may still change their times."""
        self._grace, self._step = grace, max(grace / STEPS_A_GRACE, 2**-10)
        self._released = self._reached = self._level()

    def add(self, block: Block) -> Iterator[Release]:
        readings = block.readings
        sure = readings.table[readings.table[:, FLAGS] != DOUBTFUL, DUE]
        earliest = float(sure.min(initial=math.inf))
        # Time may have run on past them, or may now go back, so settle what came before.
        disturbs = readings.table[:, DUE].min(initial=block.now) < self._reached
        if disturbs := disturbs or bool(block.verdicts):
            yield from self.release()
        self.watermark.hear(block, earliest + self._grace)
        if (level := self._level()) < self._reached:
            yield from self.release()
        self._reached = level
        self._admit(block, readings)
        if disturbs:
            yield from self.release()

    def tick(self, ticks: list[Tick]) -> Iterator[Release]:
        yield from self.release()
        for tick in ticks:
            self.watermark.tick(tick)
        self._reached = self._level()

    def end(self, partitions: Sequence[int], now: float) -> None:
        self.watermark.end(partitions, now)
        self._reached = self._level()

    def release(self) -> Iterator[Release]:
        return self._release(self._reached)

    def drain(self) -> Iterator[Readings]:
        """For the end of a replay: all that is due by the latest time that any clock trusts."""
        before = math.nextafter(self.watermark.latest, math.inf)
        self._settle_all(before)
        return (readings for readings, _ in self.pending.release(before))

    def leftovers(self, end: float) -> Iterator[Release]:
        """After that: the readings of clocks that run ahead, all due at the `end` of time."""
        for readings in self.doubtful.values():
            wrong = readings.table[:, DUE] > self.watermark.latest + HOUR
            readings.table[wrong, DUE], readings.table[wrong, TIME] = end, end
            readings.table[wrong, FLAGS] = RESTAMPED
            self.pending.add(readings)
        for readings, _ in self.pending.release(math.inf):
            readings.table[:, DUE] = end
            yield readings, end

    def _level(self) -> float:
        now = self.watermark.now
        return math.floor((now - self._grace) / self._step) * self._step if now > NEVER else NEVER

    def unseen(self, block: Block) -> Block | None:
        """A first agent that starts again from its checkpoint sends some readings twice."""
        if block.epoch != (epoch := self.watermark.epoch(block.partition)):
            return block if block.epoch > epoch else None
        reached, table = self.watermark.reached(block.partition), block.readings.table
        if block.end <= reached:
            return None
        if not len(table) or (table[0, OFFSET], table[0, ELEMENT]) >= reached:
            return block
        is_later = table[:, OFFSET] > reached[0]
        is_later |= (table[:, OFFSET] == reached[0]) & (table[:, ELEMENT] >= reached[1])
        return replace(block, readings=block.readings[is_later])

    def _admit(self, block: Block, readings: Readings) -> None:
        if not self.watermark.is_sound(block.partition):
            readings.table[:, DUE] = max(self._reached, self.watermark.latest - self._grace)
        held = self.doubtful.pop(block.partition, None)
        is_doubtful = readings.table[:, FLAGS] == DOUBTFUL
        if held is None and not is_doubtful.any():
            return self.pending.add(readings)
        self.pending.add(readings[~is_doubtful])
        held = Readings.joined([*([held] if held else []), readings[is_doubtful]])
        if block.verdicts:
            overturn(held.table, np.array(block.verdicts, np.float64), self._grace)
        return self._settle(block.partition, held, block.now - self._grace)

    def _settle(self, partition: int, held: Readings, before: float) -> None:
        settled = held.table[:, DUE] < before
        self.pending.add(held[settled])
        if not settled.all():
            self.doubtful[partition] = held[~settled]

    def _settle_all(self, before: float) -> None:
        for partition in list(self.doubtful):
            self._settle(partition, self.doubtful.pop(partition), before)

    def _release(self, before: float) -> Iterator[Release]:
        if before == NEVER:
            return
        self._settle_all(before)
        yield from self.pending.release(before)
        if before != self._released:
            self._released = before
            yield None, before
