"""A partition that this worker owns."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from streams.engine.engine import Output
from streams.live.resume import Commit
from streams.records import Batch, Source
from streams.state import format
from streams.state.format import Entries
from streams.state.stored import Changes, Stored
from streams.state.stored_monitor import StoredMonitor
from streams.state.table import Bookmark, Table


class Changelog(Protocol):
    def write(self, rows: Entries, progress: bytes) -> int: ...

    def close(self) -> None: ...


@dataclass(frozen=True)
class Storage:
    """A restored table, and the right to write its changelog."""

    table: Table
    changelog: Changelog
    changelog_id: str | None


class Partition(ABC):
    """Of a source topic or of a series topic."""

    def __init__(self, source: Source, storage: Storage) -> None:
        self.source, self.storage = source, storage
        # It keeps the progress of monitors that have left the config, in case they come back.
        self._progress = format.decode_progress(storage.table.get(format.PROGRESS_KEY))
        self.monitors: Sequence[Stored] = []
        self.changed = True

    @abstractmethod
    def resume(self, commit: Commit | None, start: int) -> None:
        """Settle where each monitor picks up."""

    @abstractmethod
    def process(self, batch: Batch) -> Output:
        """Each monitor skips the records that it has seen."""

    @property
    def keyed(self) -> list[StoredMonitor]:
        """The monitors that keep detectors here."""
        return [monitor for monitor in self.monitors if isinstance(monitor, StoredMonitor)]

    @property
    def bytes_held(self) -> int:
        """In what `evict` can free."""
        return sum(keyed.rows.bytes_held for keyed in self.keyed)

    def evict(self, share: float) -> None:
        for keyed in self.keyed:
            keyed.rows.evict(share)

    @property
    def next_offset(self) -> int:
        return min(stored.next_offset for stored in self.monitors)

    def advance_to(self, offset: int) -> None:
        for stored in self.monitors:
            stored.next_offset = max(stored.next_offset, offset)
        self.changed = True

    def take_changes(self) -> list[Changes]:
        self.changed = False
        return [stored.take_changes() for stored in self.monitors]

    def save(self, changes: Sequence[Changes]) -> None:
        """Changelog first: RocksDB must never hold what another worker could not restore."""
        self._progress |= {part.name: part.progress for part in changes}
        progress = format.encode_progress(self._progress)
        rows = [entry for part in changes for entry in part.entries()]
        next_offset = self.storage.changelog.write(rows, progress)
        rows.append((format.PROGRESS_KEY, progress))
        self.storage.table.write(rows, Bookmark(self.storage.changelog_id, next_offset))
