"""A partition of a source topic: direct monitors detect here, and the others send readings on."""

import logging
from collections.abc import Sequence

from streams.engine.engine import Engine, Output
from streams.engine.totals import Totals
from streams.kafka.cluster import Topic
from streams.live.commits import Commit
from streams.live.partition import Partition, Storage
from streams.live.resume import resume_offsets
from streams.live.sender import Sender, SeriesTopic
from streams.monitor import Monitor
from streams.records import NO_EPOCH, Batch, Source
from streams.series.decoding import decode_now
from streams.state.stored_monitor import StoredMonitor

log = logging.getLogger(__name__)


class SourcePartition(Partition):
    def __init__(
        self,
        source: Source,
        topic: Topic,
        monitors: Sequence[Monitor],
        storage: Storage,
        totals: Totals,
        series: SeriesTopic | None = None,
    ) -> None:
        super().__init__(source, storage, totals)
        table, stored = storage.table, self._progress.get
        direct = [StoredMonitor(m, topic, table, stored(m.name)) for m in monitors if m.is_direct]
        self.senders = [
            Sender(m, topic, table, stored(m.name), series)
            for m in monitors
            if series and not m.is_direct
        ]
        self.monitors = [*direct, *self.senders]
        self._engine = Engine(list(direct), totals)

    def _place(self, commit: Commit | None, start: int) -> None:
        if commit and commit.by_worker and commit.offset > start and not self._progress:
            log.warning(
                "The changelog of %s is empty though the group has reached offset %d: it was "
                "deleted or lost. Keys start afresh from there.",
                *(self.source, commit.offset),
            )
        stored = {m.monitor.name: m.next_offset if m.resumes else None for m in self.monitors}
        offsets = resume_offsets(self.source, stored, commit, start)
        for monitor in self.monitors:
            if (offset := offsets[monitor.monitor.name]) != monitor.next_offset:
                monitor.next_offset, monitor.epoch = offset, NO_EPOCH

    def _process(self, batch: Batch) -> Output:
        resume_at = {stored.monitor.name: stored.next_offset for stored in self.monitors}
        monitors = [stored.monitor for stored in self.monitors]
        decoded = decode_now(batch.since(self.next_offset), monitors, resume_at)
        for sender in self.senders:
            sender.send(decoded, batch.epoch)
        return self._engine.process(decoded)
