"""Bringing local tables level with their changelogs."""

import logging
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing, contextmanager
from threading import Event
from typing import Protocol

from streams.errors import RunError
from streams.kafka.barrier import proven_end
from streams.kafka.cluster import Cluster, Topic
from streams.kafka.reader import Reader
from streams.records import Source
from streams.state import format
from streams.state.format import DamagedStateError
from streams.state.table import Bookmark, DiskError, Table

log = logging.getLogger(__name__)

ROWS_AT_ONCE = 5000


class Tables(Protocol):
    """The local tables, by source partition."""

    def open(self, source: Source) -> Table: ...

    def discard(self, topic: str) -> None:
        """Close all of this topic's and move them aside, so that they next open empty."""

    def close(self) -> None: ...


class CorruptTablesError(RunError):
    """A topic's tables share one database, so all of them must be rebuilt."""

    def __init__(self, topic: str, failure: DiskError) -> None:
        super().__init__(str(failure))
        self.topic, self.cause = topic, failure.cause


class Restorer:
    """Blocks, so it runs in a thread. It gives up soon after `abandon` is set."""

    def __init__(self, cluster: Cluster, changelogs: Mapping[str, Topic], tables: Tables) -> None:
        self.abandon = Event()
        self.offsets_left = 0
        self._cluster, self._changelogs, self._tables = cluster, changelogs, tables
        self._reader: Reader | None = None

    def changelog(self, source: Source) -> Source:
        return Source(self._changelogs[source.topic].name, source.partition)

    def restore(self, ends: Mapping[Source, int]) -> None:
        """For partitions whose old owners are done: read to the changelogs' proven ends, verify."""
        self._catch_up(ends)
        for source, end in ends.items():
            if not self.abandon.is_set() and not self._is_sound(source):
                self._rebuild(source, end)
        self.close()

    def follow(self, sources: Collection[Source]) -> None:
        """For standbys: read what their owners have committed since last time."""
        self._open(sources)
        source_of = {self.changelog(source): source for source in sources}
        stops = self._cluster.end_offsets(source_of)
        ends = self._cluster.end_offsets(source_of, committed=False)
        for at, source in source_of.items():
            if self._has_passed(source, ends[at]):  # More likely an outdated end than a lost log.
                ends[at] = proven_end(self._cluster.connection, at)
        self._read(
            {s: range(self._resume_at(s, ends[at]), stops[at]) for at, s in source_of.items()}
        )

    def close(self) -> None:
        if self._reader:
            self._reader.close()
            self._reader = None

    def _rebuild(self, source: Source, end: int) -> None:
        self._catch_up({source: end})
        try:
            if not self.abandon.is_set():
                self._verify(source)
        except DamagedStateError as damage:
            raise RunError(
                f"The changelog {self.changelog(source)} has lost records: {damage}. Delete that "
                "topic to start its keys afresh; it must have cleanup.policy=compact alone."
            ) from None

    def _catch_up(self, ends: Mapping[Source, int]) -> None:
        self._open(ends)
        self._read({s: range(self._resume_at(s, end), end) for s, end in ends.items()})

    def _open(self, sources: Collection[Source]) -> None:
        """So that all of format 1's folders are taken in before any verdict."""
        for source in sources:
            with self._discarding_damage(source):
                self._tables.open(source)

    def _read(self, wanted: Mapping[Source, range]) -> None:
        if self.abandon.is_set():
            return
        source_of = {self.changelog(source): source for source in wanted}
        first = self._cluster.first_offsets(source_of)
        ranges = {
            at: range(max(first[at], wanted[source].start), wanted[source].stop)
            for at, source in source_of.items()
        }
        self.offsets_left = sum(map(len, ranges.values()))
        if not self.offsets_left:
            return
        self._reader = self._reader or Reader(self._cluster.connection)
        with closing(self._reader.read(ranges, ROWS_AT_ONCE, self.abandon.is_set)) as batches:
            for batch in batches:
                source = source_of[batch.source]
                bookmark = Bookmark(self._changelogs[source.topic].id, batch.end)
                # Only a key's last row in the batch need be written.
                latest = dict(zip(batch.keys, batch.values, strict=True))
                self._tables.open(source).write(latest.items(), bookmark)
                self.offsets_left -= batch.end - batch.start
                if self.abandon.is_set():
                    break

    def _has_passed(self, source: Source, end: int) -> bool:
        with self._discarding_damage(source):
            bookmark = self._tables.open(source).bookmark()
            return bookmark is not None and bookmark.next_offset > end
        return False

    def _resume_at(self, source: Source, end: int) -> int:
        with self._discarding_damage(source):
            bookmark = (table := self._tables.open(source)).bookmark()
            if bookmark is None:
                return 0
            if bookmark.changelog_id != self._changelogs[source.topic].id:
                # This has it set aside and not erased, as it may be the only copy left.
                raise DiskError(table.path, "it was copied from another changelog")
            if bookmark.next_offset > end:
                raise DamagedStateError("it is ahead of its changelog")
            return bookmark.next_offset
        return 0

    def _is_sound(self, source: Source) -> bool:
        with self._discarding_damage(source):
            self._verify(source)
            return True
        return False

    def _verify(self, source: Source) -> None:
        """A copy so stale that compaction has dropped deletions it missed has too many rows."""
        table = self._tables.open(source)
        for name, progress in format.decode_progress(table.get(format.PROGRESS_KEY)).items():
            for shelf, expected in enumerate([progress.keys, *progress.shelves]):
                if (rows := sum(1 for _ in table.keys(format.prefix(name, shelf)))) != expected:
                    raise DamagedStateError(f'"{name}" has {rows:,} rows, not {expected:,}')

    @contextmanager
    def _discarding_damage(self, source: Source) -> Iterator[None]:
        try:
            yield
        except DiskError as failure:
            raise CorruptTablesError(source.topic, failure) from None
        except DamagedStateError as damage:
            log.warning("Rebuilding the local state of %s from its changelog: %s.", source, damage)
            self._tables.open(source).clear()
