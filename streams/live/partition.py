"""A partition that this worker owns, with its two offsets: what is published, and what is saved.

Its state may be older than its alarms. It then catches up in silence, which is exact because
output is a function of the records.
"""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from streams.engine.engine import Output
from streams.engine.totals import Totals
from streams.kafka.wire.fetcher import Position
from streams.live.commits import EVERY_MONITOR, Commit, tag_of
from streams.records import NO_EPOCH, Batch, Source
from streams.state import format
from streams.state.format import Entries
from streams.state.stored import Stored
from streams.state.stored_monitor import StoredMonitor
from streams.state.table import Bookmark, Table

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Storage:
    """A restored table, and its changelog."""

    table: Table
    changelog: Source
    changelog_id: str | None


@dataclass(frozen=True)
class Save:
    """A partition's changes up to some offset."""

    storage: Storage
    entries: Callable[[], Iterator[Entries]]

    def write_table(self, changelog_end: int) -> None:
        """Only once the changelog has it: RocksDB must never hold what no other could restore."""
        for entries in self.entries():
            self.storage.table.write(entries)
        self.storage.table.write([], Bookmark(self.storage.changelog_id, changelog_end))


class Partition(ABC):
    """Of a source topic or of a series topic."""

    def __init__(self, source: Source, storage: Storage, totals: Totals) -> None:
        self.source, self.storage, self._totals = source, storage, totals
        # It keeps the progress of monitors that have left the config, in case they come back.
        self._progress = format.decode_progress(storage.table.get(format.PROGRESS_KEY))
        self.monitors: Sequence[Stored] = []
        self.changed = True
        self._inherited = Commit(0, by_worker=True)
        self._silent_until: dict[str, int] = {}

    def resume(self, commit: Commit | None, start: int) -> None:
        """Settle where each monitor picks up."""
        self._place(commit, start)
        self._inherited = commit = commit or self._inherited
        self._silent_until = {m.monitor.name: commit.published_by(m.monitor) for m in self.monitors}
        self._tags = {stored.monitor.name: tag_of(stored.monitor) for stored in self.monitors}

    @abstractmethod
    def _place(self, commit: Commit | None, start: int) -> None: ...

    @abstractmethod
    def _process(self, batch: Batch) -> Output:
        """Each monitor skips the records that it has seen."""

    def process(self, batch: Batch) -> Iterator[Output]:
        """What has not been published. Each piece must be passed on before the next is taken."""
        silent = self._silent_until
        if batch.epoch > self._inherited.epoch != NO_EPOCH and batch.start < max(silent.values()):
            self._forget_published(batch.start, max(silent.values()))
        cuts = sorted({offset for offset in silent.values() if batch.start < offset < batch.end})
        for piece in (
            batch.since(start).until(end)
            for start, end in zip([batch.start, *cuts], [*cuts, batch.end], strict=True)
        ):
            output = self._process(piece)
            self.advance_to(Position(piece.end, piece.epoch))
            muted = {name for name, offset in silent.items() if piece.end <= offset}
            yield self._without(muted, output) if muted else output

    def commit(self, owner: str) -> Commit:
        """For when the alarms so far are published."""
        own = {
            m.monitor.name: max(m.next_offset, self._silent_until[m.monitor.name])
            for m in self.monitors
        }
        absent = {tag: at for tag, at in self._inherited.published.items() if tag != EVERY_MONITOR}
        return Commit(
            min(own.values()),
            by_worker=True,
            owners=tuple(dict.fromkeys([owner, *self._inherited.owners])),
            epoch=self._epoch,
            published=absent | {self._tags[name]: offset for name, offset in own.items()},
        )

    @property
    def _epoch(self) -> int:
        """The latest that has been read, here or by an earlier owner."""
        return max(self._inherited.epoch, *(stored.epoch for stored in self.monitors))

    @property
    def is_catching_up(self) -> bool:
        return self.next_offset < min(self._silent_until.values())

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
    def position(self) -> Position:
        return min(Position(stored.next_offset, stored.epoch) for stored in self.monitors)

    @property
    def next_offset(self) -> int:
        return min(stored.next_offset for stored in self.monitors)

    def advance_to(self, position: Position) -> None:
        for stored in self.monitors:
            if position.offset > stored.next_offset:
                stored.next_offset, stored.epoch = position
        self.changed = True

    def skip_to(self, offset: int) -> None:
        """What lay before it has been deleted."""
        self._totals.note_lost(self.source, range(self.next_offset, offset))
        self.advance_to(Position(offset))

    def rewind_to(self, offset: int) -> None:
        """Its log was cut there. What the lost records did to the state stays."""
        self._forget_published(offset, max(stored.next_offset for stored in self.monitors))
        for stored in self.monitors:
            stored.next_offset, stored.epoch = min(stored.next_offset, offset), NO_EPOCH
        self.changed = True

    def take_changes(self) -> Save:
        self.changed = False
        changes = [stored.take_changes() for stored in self.monitors]
        self._progress |= {part.name: part.progress for part in changes}
        progress = format.encode_progress(self._progress)

        def entries() -> Iterator[Entries]:
            for part in changes:
                yield from part.entries()
            yield [(format.PROGRESS_KEY, progress)]

        return Save(self.storage, entries)

    def _forget_published(self, cut: int, reached: int) -> None:
        log.error(
            "%s was truncated to offset %d after it had been read up to %d, as an unclean leader "
            "election does. The records in between are lost; reading those that replace them. "
            "Set unclean.leader.election.enable=false on that topic.",
            *(self.source, cut, reached),
        )
        self._totals.note_lost(self.source, range(cut, reached), self._epoch)
        self._silent_until |= {name: min(at, cut) for name, at in self._silent_until.items()}

    def _without(self, muted: set[str], output: Output) -> Output:
        for alarm in output.alarms:
            self._totals.monitors[alarm["monitor"]].alarms[alarm["type"]] -= (
                alarm["monitor"] in muted
            )
        return Output(
            output.source,
            output.rejects if len(muted) < len(self.monitors) else [],
            [event for event in output.alarms if event["monitor"] not in muted],
            [event for event in output.snapshots if event["monitor"] not in muted],
        )
