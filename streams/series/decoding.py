"""From a batch of records to each monitor's observations, with each record parsed once."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from streams.byte_strings import nulls_in
from streams.formats.documents import Format, Keys
from streams.formats.paths import ENCLOSING, HEADERS, KEY, inside
from streams.formats.registry.waiting import with_schemas
from streams.formats.times import EARLIEST, LATEST
from streams.monitor import Monitor
from streams.records import Batch, Decoded, Floats, Observations, Reject
from streams.series.columns import Columns, DocumentColumns, pick
from streams.series.scanned import ScannedColumns, ScannedDocuments
from streams.series.selection import Faults, Selection


def decode(
    batch: Batch, monitors: Sequence[Monitor], resume_at: Mapping[str, int] | None = None
) -> Decoded:
    """`resume_at` gives, by monitor, the offset before which it has seen all records."""
    return with_schemas(lambda: decode_now(batch, monitors, resume_at))


def decode_now(
    batch: Batch, monitors: Sequence[Monitor], resume_at: Mapping[str, int] | None
) -> Decoded:
    """Where `decode` would wait for a registry, this raises `SchemasNeededError`."""
    faults: Faults = {}
    readings = {
        spelling: _Reading(batch, spelling, _fields_read(monitors, spelling))
        for spelling in {m.format for m in monitors}
    }
    observations = {
        m.name: readings[m.format].select(m, resume_at[m.name] if resume_at else 0, faults).seen
        for m in monitors
    }
    rejects = [
        Reject(batch.source, int(batch.offsets[i]), batch.keys[i], batch.values[i], *why)
        for i, why in sorted((i, (fault.reason, fault.detail)) for i, fault in faults.items())
    ]
    return Decoded(batch.source, len(batch.keys), observations, rejects, batch.end)


def rows_of(batch: Batch, monitor: Monitor) -> tuple[Observations, Columns]:
    """A monitor's observations, and row for row the other fields that they came with."""
    selection = with_schemas(lambda: _Reading(batch, monitor.format).select(monitor, 0, {}))
    return selection.seen, selection.rows()


def _fields_read(monitors: Sequence[Monitor], spelling: Format) -> frozenset[str] | None:
    """Of the records' own documents. None if most of each document is wanted."""
    paths: set[str | None] = set()
    for m in (monitor for monitor in monitors if monitor.format == spelling):
        if m.each:
            return None
        conditions = filter(None, [*m.where, m.flag])
        paths.update(m.value, m.key or (), [m.time], (c.path for c in conditions))
    return frozenset(path for path in paths if path and not path.startswith(ENCLOSING))


class _Reading:
    """A batch in one format."""

    def __init__(self, batch: Batch, spelling: Format, paths: frozenset[str] | None = None) -> None:
        """With `paths`, other fields can still be read, but slowly."""
        self._batch = batch
        self._records = records = _Records(batch, spelling)
        self._tombstones = nulls_in(batch.values)
        self._columns: Columns
        if paths is not None and (scan := spelling.scan(batch, paths)):
            self._unreadable, self._several = scan.faults, False
            self._columns = ScannedColumns(ScannedDocuments(scan.spellings, scan.parsed), records)
        else:
            documents = spelling.documents(batch)
            self._unreadable, self._several = documents.faults, documents.records is not None
            enclosing = records if documents.records is None else records.take(documents.records)
            self._columns = DocumentColumns(documents.values, enclosing, nested=False)

    def select(self, monitor: Monitor, resume_at: int, faults: Faults) -> Selection:
        offsets, unreadable = self._batch.offsets, self._unreadable
        # A tombstone can forget only a series that the record's key alone names.
        forgets = monitor.key in (None, (KEY,))
        left_out = [*unreadable, *([] if forgets else self._tombstones)]
        columns = self._columns
        if left_out or resume_at > self._batch.start:
            kept = ~columns.come_from(left_out) & (offsets[columns.records] >= resume_at)
            columns = columns.take(np.flatnonzero(kept))
        bad_keys = self._records.keys().faults if unreadable and monitor.has_record_key else {}
        for i, fault in unreadable.items():
            faults.setdefault(i, bad_keys.get(i, fault))
        tombstones = np.flatnonzero(columns.come_from(self._tombstones)).tolist()
        return Selection(
            monitor, columns, offsets, faults, tombstones=tombstones, several=self._several
        )


class _Records(Columns):
    """What records carry beside their documents."""

    def __init__(self, batch: Batch, spelling: Format) -> None:
        self._batch, self._format = batch, spelling
        self.records = np.arange(len(batch.keys))

    def cells(self, path: str) -> Sequence[Any]:
        if path.startswith(HEADERS):
            return self._header(path.removeprefix(HEADERS))
        if field := inside(KEY, path):
            return pick(self._key_documents, field)
        keys = self.keys()
        return [
            None if text is None or i in keys.faults else text.decode()
            for i, text in enumerate(keys.texts)
        ]

    def keys(self) -> Keys:
        return self._keys

    def stamps(self) -> Floats:
        return np.asarray((self._batch.timestamps / 1000).clip(EARLIEST, LATEST))

    @cached_property
    def _keys(self) -> Keys:
        return self._format.key_texts(self._batch)

    @cached_property
    def _key_documents(self) -> list[Any]:
        return self._format.key_documents(self._batch)

    def _header(self, name: str) -> list[str | None]:
        found = [dict(headers).get(name) for headers in self._batch.headers]
        texts = [None if raw is None else raw.decode(errors="backslashreplace") for raw in found]
        return texts or [None] * len(self)
