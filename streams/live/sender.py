"""The first agent's part for one monitor on one source partition: readings to the series topic."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from streams.kafka.cluster import Topic
from streams.monitor import Monitor
from streams.records import NO_EPOCH, Decoded
from streams.series import blocks, clock, routing
from streams.series.blocks import Block, Message, Tick
from streams.series.merge import STEPS_A_GRACE
from streams.series.stamping import stamp
from streams.state.format import Progress
from streams.state.stored import Changes, Stored
from streams.state.table import Table

LEAST_IDLE_SECONDS = 0.5
TICKS_A_GRACE, LONGEST_TICK_SECONDS = 10, 5.0


@dataclass(frozen=True)
class SeriesTopic:
    partitions: int
    write: Callable[[int, bytes, bytes], None]
    """A partition, a key and a value. Each partition gets its records in order, with no gaps."""
    block_bytes: int


class Sender(Stored):
    def __init__(
        self,
        monitor: Monitor,
        topic: Topic,
        table: Table,
        stored: Progress | None,
        series: SeriesTopic,
    ) -> None:
        super().__init__(monitor, topic, table, stored, width=0)
        self._clock = np.array(self.progress.clock)
        self._series, self._sources = series, topic.partitions
        self._told = [-math.inf] * series.partitions
        """The stream time that each series partition last had from here."""
        self._told_epoch = NO_EPOCH
        self._heard_at = time.monotonic()
        self._ticked_at: float | None = None

    def send(self, decoded: Decoded, epoch: int) -> None:
        seen, grace = decoded.observations[self.monitor.name], self.monitor.grace
        if not len(seen.keys) and not (seen.passing and len(seen.passing.times)):
            return
        self._heard_at, self._ticked_at = time.monotonic(), None
        block = stamp(self._clock, seen, grace, decoded.source.partition, decoded.end)
        block = replace(block, epoch=epoch)
        if epoch != self._told_epoch:
            self._told, self._told_epoch = [-math.inf] * len(self._told), epoch
        for partition, readings in enumerate(routing.shares(block, self._series.partitions)):
            has_moved = abs(block.now - self._told[partition]) > grace / STEPS_A_GRACE
            if readings or block.verdicts or has_moved:
                self._told[partition] = block.now
                self._send_block(partition, replace(block, readings=readings))

    def tick_due(self, now: float) -> bool:
        """Should its partition prove to be read to the end."""
        grace = self.monitor.grace
        if self._ticked_at is None:
            return now - self._heard_at >= max(grace, LEAST_IDLE_SECONDS)
        return now - self._ticked_at >= min(grace / TICKS_A_GRACE, LONGEST_TICK_SECONDS)

    def tick(self, partition: int, epoch: int, now: float) -> Tick:
        elapsed, self._ticked_at = now - (self._ticked_at or now), now
        self._told = [-math.inf] * len(self._told)
        latest, wall = clock.latest_of(self._clock), time.time()
        if clock.NEVER < clock.now_of(self._clock) <= wall:  # A later time is a fast clock's.
            latest = min(latest, wall)
        return Tick(partition, self.next_offset, latest, elapsed, epoch)

    def start_waiting_again(self) -> None:
        """After a time in which the worker could not watch, producers could not write either."""
        self._heard_at, self._ticked_at = time.monotonic(), None

    def broadcast(self, ticks: list[Tick]) -> None:
        for partition in range(self._series.partitions):
            self._write(partition, self._encoded(ticks))

    def take_changes(self) -> Changes:
        return self._changes(list, clock=self._clock.tolist())

    def _send_block(self, partition: int, block: Block) -> None:
        if (
            len(encoded := self._encoded(block)) <= self._series.block_bytes
            or len(block.readings) < 2
        ):
            return self._write(partition, encoded)
        for half in routing.halves(block):
            self._send_block(partition, half)
        return None

    def _encoded(self, content: Block | list[Tick]) -> bytes:
        return blocks.encode(Message(self.monitor.generation, self._sources, content))

    def _write(self, partition: int, value: bytes) -> None:
        self._series.write(partition, self.monitor.name.encode(), value)
