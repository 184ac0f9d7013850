"""A partition of a series topic: readings are put in order here, made into series and watched."""

import logging
from collections.abc import Iterable, Sequence

from streams.engine.engine import Engine, Output
from streams.engine.totals import Totals
from streams.kafka.cluster import Topic
from streams.live.commits import Commit
from streams.live.partition import Partition, Storage
from streams.monitor import Monitor
from streams.records import MERGED, Batch, Decoded, Observations, Source
from streams.series import blocks
from streams.state.stored_series import StoredSeries

log = logging.getLogger(__name__)


class SeriesPartition(Partition):
    def __init__(
        self,
        source: Source,
        topic: Topic,
        monitors: Sequence[Monitor],
        storage: Storage,
        totals: Totals,
    ) -> None:
        super().__init__(source, storage, totals)
        self.series = [
            StoredSeries(monitor, topic, storage.table, self._progress.get(monitor.name))
            for monitor in monitors
        ]
        self.monitors = self.series
        self._engine = Engine(list(self.series), totals)
        self._merged = Source(monitors[0].topic, MERGED)

    def _place(self, commit: Commit | None, start: int) -> None:
        """The group's offset has no say. A new monitor's first blocks may lie before it."""
        for stored in self.series:
            if not stored.resumes:
                stored.next_offset = start

    def _process(self, batch: Batch) -> Output:
        output = Output(self._merged, [])
        for stored in self.series:
            own, name = batch.since(stored.next_offset), stored.monitor.name.encode()
            for key, value, offset in zip(own.keys, own.values, own.offsets, strict=True):
                message = self._message(value, offset) if key == name else None
                if message and message.generation == stored.monitor.generation:
                    self._detect(stored, stored.stage.take(message), output)
            self._detect(stored, stored.stage.catch_up(), output)
        return output

    @property
    def bytes_held(self) -> int:
        return super().bytes_held + sum(s.stage.merge.pending.bytes_held for s in self.series)

    def evict(self, share: float) -> None:
        super().evict(share)
        for stored in self.series:
            stored.stage.merge.pending.evict()
            stored.stage.series.drop_forgotten(stored=True)

    def _message(self, value: bytes | None, offset: int) -> blocks.Message | None:
        try:
            return blocks.decode(value)
        except blocks.ForeignRecordError:
            log.error(
                "Offset %d of %s was not written by a worker, and is passed over. Let nothing else "
                "write to that topic.",
                *(offset, self.source),
            )
            return None

    def _detect(self, stored: StoredSeries, made: Iterable[Observations], output: Output) -> None:
        for seen in made:
            found = self._engine.process(Decoded(self._merged, 0, {stored.monitor.name: seen}))
            output.alarms += found.alarms
            output.snapshots += found.snapshots
