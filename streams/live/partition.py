"""A partition that this worker owns."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from streams.engine.engine import Engine, Output
from streams.engine.totals import Totals
from streams.formats.decoding import decode
from streams.kafka.cluster import Topic
from streams.live.resume import Commit, resume_offsets
from streams.monitor import Monitor
from streams.records import Batch, Source
from streams.state import format
from streams.state.format import Entries
from streams.state.stored_monitor import Changes, StoredMonitor
from streams.state.table import Bookmark, Table

log = logging.getLogger(__name__)


class Changelog(Protocol):
    def write(self, rows: Entries, progress: bytes) -> int: ...

    def close(self) -> None: ...


@dataclass(frozen=True)
class Storage:
    """A restored table, and the right to write its changelog."""

    table: Table
    changelog: Changelog
    changelog_id: str | None


class Partition:
    def __init__(
        self,
        source: Source,
        topic: Topic,
        monitors: Sequence[Monitor],
        storage: Storage,
        totals: Totals,
    ) -> None:
        self.source, self.storage = source, storage
        # It keeps the progress of monitors that have left the config, in case they come back.
        self._progress = format.decode_progress(storage.table.get(format.PROGRESS_KEY))
        self.monitors = [
            StoredMonitor(monitor, topic, storage.table, self._progress.get(monitor.name))
            for monitor in monitors
        ]
        self.changed = True
        self._engine = Engine(self.monitors, totals)

    def resume(self, commit: Commit | None, start: int) -> None:
        if commit and commit.by_worker and commit.offset > start and not self._progress:
            log.warning(
                "The changelog of %s is empty though the group has reached offset %d: it was "
                "deleted or lost. Keys start afresh from there.",
                *(self.source, commit.offset),
            )
        stored = {m.monitor.name: m.next_offset if m.resumes else None for m in self.monitors}
        offsets = resume_offsets(self.source, stored, commit, start)
        for keyed in self.monitors:
            keyed.next_offset = offsets[keyed.monitor.name]

    @property
    def next_offset(self) -> int:
        return min(keyed.next_offset for keyed in self.monitors)

    def process(self, batch: Batch) -> Output:
        """Each monitor skips the records that it has seen."""
        resume_at = {keyed.monitor.name: keyed.next_offset for keyed in self.monitors}
        monitors = [keyed.monitor for keyed in self.monitors]
        output = self._engine.process(decode(batch.since(self.next_offset), monitors, resume_at))
        self.advance_to(batch.end)
        return output

    def advance_to(self, offset: int) -> None:
        for keyed in self.monitors:
            keyed.next_offset = max(keyed.next_offset, offset)
        self.changed = True

    def take_changes(self) -> list[Changes]:
        self.changed = False
        return [keyed.take_changes() for keyed in self.monitors]

    def save(self, changes: Sequence[Changes]) -> None:
        """Changelog first: RocksDB must never hold what another worker could not restore."""
        self._progress |= {part.name: part.progress for part in changes}
        progress = format.encode_progress(self._progress)
        rows = [entry for part in changes for entry in part.entries()]
        next_offset = self.storage.changelog.write(rows, progress)
        rows.append((format.PROGRESS_KEY, progress))
        self.storage.table.write(rows, Bookmark(self.storage.changelog_id, next_offset))
