"""A monitor on a partition of a series topic: its detectors, open windows and waiting readings."""

import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from streams.kafka.cluster import Topic
from streams.monitor import Monitor
from streams.records import Floats
from streams.series import quantiles, steps
from streams.series.pending import Chunk, Pending
from streams.series.readings import Readings
from streams.series.stage import SeriesStage
from streams.series.watermark import Watermark
from streams.series.windows import BINS
from streams.state import format
from streams.state.format import (
    DOUBTFUL,
    HISTOGRAMS,
    PENDING,
    SERIES,
    DamagedStateError,
    Entries,
    Progress,
)
from streams.state.stored import Changes
from streams.state.stored_monitor import StoredMonitor
from streams.state.table import DiskError, Table

_CHUNK, _PARTITION = struct.Struct(">dQ"), struct.Struct(">I")
_PLACE = slice(steps.WINDOW + BINS, steps.WINDOW + BINS + quantiles.SIZE)


class StoredSeries(StoredMonitor):
    def __init__(self, monitor: Monitor, topic: Topic, table: Table, stored: Progress | None):
        super().__init__(monitor, topic, table, stored)
        self._shelves = {shelf: format.prefix(monitor.name, shelf) for shelf in format.SHELVES}
        self._doubtful_stored: set[int] = set()
        shelved = table.keys(self._shelves[PENDING]) if self.resumes else []
        places = (_CHUNK.unpack(key[-_CHUNK.size :]) for key in shelved)
        chunks = [Chunk(first, number, is_shelved=True) for first, number in places]
        self.stage = SeriesStage(
            monitor,
            Watermark(self.progress.watermark),
            Pending(self._load_chunk, chunks),
            max_keys=-(-monitor.max_keys // topic.partitions),
        )
        if self.resumes:
            self._restore()

    @property
    def unsaved(self) -> tuple[int, int]:
        (rows, size), series = super().unsaved, self.stage.series.rows.changed
        return rows + series, size + series * 8 * steps.WIDTH

    def take_changes(self) -> Changes:
        own, merge, series = super().take_changes(), self.stage.merge, self.stage.series
        slots = series.rows.take_changed()
        keys, rows = list(series.rows.keys.take(slots)), series.rows.array[slots]
        bins = (
            [series.pool.of(place).tobytes() for place in rows[:, _PLACE]]
            if len(series.pool.bins)
            else None
        )
        added, spent = merge.pending.take_changes()
        waiting: dict[bytes, Readings | None] = {
            self._chunk_key(c): c.readings for c in spent + added
        }
        for partition in self._doubtful_stored | merge.doubtful.keys():
            waiting[self._shelves[DOUBTFUL] + _PARTITION.pack(partition)] = merge.doubtful.get(
                partition
            )
        self._doubtful_stored = set(merge.doubtful)
        histograms = [
            (self._shelves[HISTOGRAMS] + key, point)
            for key, point in series.histograms.take_changes()
        ]
        progress = replace(
            own.progress,
            shelves=[
                series.keys,
                len(merge.pending),
                len(merge.doubtful),
                len(series.histograms.last),
            ],
            watermark=merge.watermark.partitions.tolist(),
        )

        def entries() -> Iterator[Entries]:
            yield from own.entries()
            yield self._series_entries(keys, rows, bins) + histograms
            for key, readings in waiting.items():
                yield [(key, readings.encode() if readings else None)]

        return Changes(own.name, progress, entries)

    def _series_entries(self, keys: list[bytes], rows: Floats, bins: list[bytes] | None) -> Entries:
        rows[:, _PLACE] = 0  # A place in the pool means nothing to another process.
        stored: list[Any] = format.encode_rows(rows, self.progress.fingerprint)
        if bins:
            stored = list(map(bytes.__add__, stored, bins))
        for forgotten in np.flatnonzero(rows[:, steps.IS_KNOWN] == 0).tolist():
            stored[forgotten] = None
        return list(zip(map(self._shelves[SERIES].__add__, keys), stored, strict=True))

    def _restore(self) -> None:
        prefix, size = self._shelves[SERIES], format.row_bytes(steps.WIDTH)
        try:
            for chunk in self.table.scan(prefix):
                heads = [value[:size] for _, value in chunk]
                self.stage.series.restore(
                    [key.removeprefix(prefix) for key, _ in chunk],
                    format.decode_rows(heads, steps.WIDTH, self.progress.fingerprint),
                    [np.frombuffer(value, "<f8", offset=size) for _, value in chunk],
                )
        except DamagedStateError as damage:
            raise DiskError(self.table.path, damage) from None
        self.stage.series.rows.take_changed()
        for chunk in self.table.scan(prefix := self._shelves[HISTOGRAMS]):
            self.stage.series.histograms.last |= {
                key.removeprefix(prefix): point for key, point in chunk
            }
        for key in self.table.keys(self._shelves[DOUBTFUL]):
            (partition,) = _PARTITION.unpack(key[-_PARTITION.size :])
            self.stage.merge.doubtful[partition] = self._readings(key)
            self._doubtful_stored.add(partition)

    def _chunk_key(self, chunk: Chunk) -> bytes:
        return self._shelves[PENDING] + _CHUNK.pack(chunk.first, chunk.number)

    def _load_chunk(self, chunk: Chunk) -> Readings:
        return self._readings(self._chunk_key(chunk))

    def _readings(self, key: bytes) -> Readings:
        try:
            return Readings.decode(self.table.get(key) or b"")
        except (ValueError, LookupError, struct.error):
            raise DiskError(self.table.path, "some waiting readings cannot be read") from None
