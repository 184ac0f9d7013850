"""A bounded rebuild of one series around an alarm, from its partition of the series topic."""

import math
import time
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np

from streams.kafka.cluster import Cluster
from streams.kafka.reader import Reader
from streams.monitor import Monitor
from streams.records import Observations, Source
from streams.series import blocks
from streams.series.blocks import Block, Message
from streams.series.pending import Pending
from streams.series.readings import DUE
from streams.series.routing import partition_of
from streams.series.stage import SeriesStage
from streams.series.watermark import Watermark

MAX_SECONDS = 5.0
MAX_READINGS = 2_000_000
PROBE, STRIDE = 100, 500
OBSERVATIONS_AFTER = 100


class SeriesSearch:
    """It finds the block that has the alarm's record, and reads outward from there."""

    def __init__(self, cluster: Cluster, topic: str, monitor: Monitor, key: bytes) -> None:
        found = cluster.require(topic)
        self._source = Source(topic, partition_of(key, found.partitions))
        self._cluster, self._monitor, self._key = cluster, monitor, key
        self._began, self._readings = time.monotonic(), 0
        self.records = 0
        self.is_from_start = self.is_from_first_kept = False

    def observations(
        self, partition: int, offset: int, moment: float, before: int
    ) -> list[Observations]:
        """With about `before` up to the alarm, which `partition`, `offset` and `moment` place."""
        cluster, source = self._cluster, self._source
        kept = range(cluster.first_offsets([source])[source], cluster.end_offsets([source])[source])
        with closing(Reader(cluster.connection, "cusumer-ui")) as self._reader:
            start = stop = self._locate(kept, partition, offset)
            messages: list[Message] = []
            until = moment + self._monitor.grace + OBSERVATIONS_AFTER * (self._monitor.every or 0)
            while stop < kept.stop and self._has_time(0.4) and _stream_time(messages) <= until:
                messages += self._read(range(stop, stop := min(stop + STRIDE, kept.stop)))
            while (
                start > kept.start
                and self._has_time(0.9)
                and self._count(messages, moment) <= before
            ):
                messages[:0] = self._read(range(max(start - STRIDE, kept.start), start))
                start = max(start - STRIDE, kept.start)
        self.is_from_first_kept, self.is_from_start = start == kept.start, start == 0
        return self._rebuild(messages)

    def _locate(self, kept: range, partition: int, offset: int) -> int:
        low, high = kept.start, kept.stop
        while high - low > PROBE and self._has_time(0.2):
            middle = (low + high) // 2
            probed = (message.content for message in self._read(range(middle, middle + PROBE // 2)))
            ends = [b.end[0] for b in probed if isinstance(b, Block) and b.partition == partition]
            low, high = (middle, high) if ends and ends[0] <= offset else (low, middle)
        return low

    def _has_time(self, share: float) -> bool:
        in_time = time.monotonic() - self._began < share * MAX_SECONDS
        return in_time and self._readings < share * MAX_READINGS

    def _read(self, span: range) -> list[Message]:
        """This monitor's messages, with only this key's readings in them."""
        messages, name = [], self._monitor.name.encode()
        for batch in self._reader.read({self._source: span}, PROBE):
            for key, value in zip(batch.keys, batch.values, strict=True):
                with suppress(blocks.ForeignRecordError):
                    if key == name:
                        messages.append(self._narrowed(blocks.decode(value)))
        return [message for message in messages if message.generation == self._monitor.generation]

    def _narrowed(self, message: Message) -> Message:
        if not isinstance(block := message.content, Block):
            return message
        own = block.readings[block.readings.keys == np.array(self._key, object)]
        self.records += len(block.readings)
        self._readings += len(own)
        return replace(message, content=replace(block, readings=own))

    def _count(self, messages: list[Message], moment: float) -> float:
        """About how many observations these make up to the alarm."""
        tables = [m.content.readings.table for m in messages if isinstance(m.content, Block)]
        dues = np.concatenate([[], *(table[:, DUE] for table in tables)])
        dues = dues[(dues <= moment) & (dues >= _complete_from(messages))]
        return len(np.unique(dues // every)) if (every := self._monitor.every) else len(dues)

    def _rebuild(self, messages: list[Message]) -> list[Observations]:
        stage = SeriesStage(self._monitor, Watermark(), Pending(), 1)
        made = [seen for message in messages for seen in stage.take(message)]
        made += stage.catch_up()
        # A window that was under way when the reading began is short of readings.
        start = _complete_from(messages) + self._monitor.grace + (self._monitor.every or 0)
        return made if self.is_from_start else [seen.only(seen.times > start) for seen in made]


def _stream_time(messages: list[Message]) -> float:
    """Of the slowest source partition."""
    watermark = Watermark()
    for message in messages:
        watermark.expect(message.partitions)
        if isinstance(message.content, Block):
            watermark.hear(message.content, math.inf)
        else:
            for tick in message.content:
                watermark.tick(tick)
    return watermark.now


def _complete_from(messages: list[Message]) -> float:
    """The time from which every source partition's readings are among these."""
    firsts: dict[int, float] = {}
    for message in messages:
        if isinstance(message.content, Block):
            firsts.setdefault(message.content.partition, message.content.now)
    return max(firsts.values(), default=math.inf)
