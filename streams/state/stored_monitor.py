"""A keyed monitor whose rows live in a table, with those in use cached in memory."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import compress

import numpy as np

from streams.byte_strings import NULL, ByteStrings
from streams.engine.keyed_monitor import KeyedMonitor
from streams.engine.rows import DETECTOR, in_use, width_of
from streams.kafka.cluster import Topic
from streams.monitor import Monitor
from streams.records import Floats
from streams.state import format, migration
from streams.state.format import DamagedStateError, Entries, Progress
from streams.state.stored import Changes, Stored
from streams.state.table import DiskError, Table

MAX_KEYS_SWEPT_AT_ONCE = 10_000
BYTES_ENCODED_AT_ONCE = 1 << 20


class StoredMonitor(Stored, KeyedMonitor):
    def __init__(self, monitor: Monitor, topic: Topic, table: Table, stored: Progress | None):
        Stored.__init__(self, monitor, topic, table, stored, width_of(monitor))
        KeyedMonitor.__init__(self, monitor, self._load, topic.partitions)
        self._prefix, self.swept_at = format.prefix(monitor.name), self.progress.swept_at
        self.census[:] = self.progress.keys, self.progress.keys_watching
        self.clock[:] = self.progress.clock

    @property
    def unsaved(self) -> tuple[int, int]:
        return self.rows.changed, self.rows.changed * 8 * self.progress.width

    def take_changes(self) -> Changes:
        keys, keys_watching = self.census.tolist()
        slots, rows = self.rows.take_changed(), self.rows.array
        packed = format.pack_rows(rows, slots, self.progress.fingerprint)
        packed.lengths[~in_use(rows[slots, : DETECTOR + 1])] = NULL
        return self._changes(
            partial(self._entries, self.rows.keys.take(slots), packed),
            keys=keys,
            keys_watching=keys_watching,
            clock=self.clock.tolist(),
            swept_at=self.swept_at,
        )

    def find_expired(self) -> list[bytes]:
        """Stored keys that look expired, up to a limit. It changes nothing, so any thread may."""
        found: list[bytes] = []
        for chunk in self.table.scan(self._prefix):
            keys, stored = zip(*chunk, strict=True)
            expired = compress(keys, self.expired(self._decode(stored)).tolist())
            found += [key.removeprefix(self._prefix) for key in expired]
            if len(found) >= MAX_KEYS_SWEPT_AT_ONCE:
                break
        return found

    def sweep_stored(self, expired: list[bytes]) -> None:
        self.sweep(expired)
        if len(expired) < MAX_KEYS_SWEPT_AT_ONCE:
            self.swept_at = self.now

    def _entries(self, keys: ByteStrings, rows: ByteStrings) -> Iterator[Entries]:
        at_once = max(BYTES_ENCODED_AT_ONCE // format.row_bytes(self.progress.width), 1)
        for some in (slice(start, start + at_once) for start in range(0, len(keys), at_once)):
            yield list(zip(map(self._prefix.__add__, keys[some]), rows[some], strict=True))

    def _load(self, keys: Sequence[bytes], rows: Floats) -> None:
        if self._obsolete:
            return
        stored = self.table.get_many(keys, self._prefix)
        if present := list(filter(None, stored)):
            rows[np.fromiter(map(bool, stored), bool, len(stored))] = self._decode(present)

    def _decode(self, stored: Sequence[bytes]) -> Floats:
        width, fingerprint = self.progress.width, self.progress.fingerprint
        try:
            if not self.progress.widths:
                return format.unpack_rows(stored, width, fingerprint)
            rows, unread = np.empty((len(stored), width)), np.ones(len(stored), bool)
            versions = np.fromiter(map(format.version_of, stored), int, len(stored))
            for version, older in ((int(v), w) for v, w in self.progress.widths.items()):
                alike = list(compress(stored, versions == version))
                decoded = format.decode_rows(alike, older, fingerprint, version)
                rows[versions == version] = migration.rows(self.monitor, decoded, version)
                unread &= versions != version
            rows[unread] = format.unpack_rows(list(compress(stored, unread)), width, fingerprint)
        except DamagedStateError as damage:
            raise DiskError(self.table.path, damage) from None
        return rows
