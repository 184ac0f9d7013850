"""A bounded read of one key's observations around an alarm, from the source partition."""

import time
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from streams.errors import RunError
from streams.formats.decoding import decode
from streams.kafka.cluster import Cluster
from streams.kafka.reader import Reader
from streams.monitor import Monitor
from streams.records import Batch
from topologies.commands.ui.published import Alarm
from topologies.pages.evidence import Series, series_type

MAX_RECORDS = 1_000_000
MAX_SECONDS = 5.0
MAX_VALUES = 500_000
"""Observations times their dimension."""
FIRST_STRIDE, LONGEST_STRIDE = 2_000, 50_000
WHOLE_HISTORY = 20_000
"""A key with no more observations than this is read from its first, to give the true statistic."""
BEFORE_CHANGE, AFTER_ALARM = 2_000, 100

Limit = Literal["bounds", "retention"] | None


class GoneError(RunError):
    """The partition no longer holds the record that raised the alarm."""


@dataclass(frozen=True)
class Lookback:
    series: Series
    """With offsets, counts, times and values."""
    records: int
    limit: Limit
    """What kept it from reaching as far back as it would have."""


def look_back(cluster: Cluster, monitor: Monitor, alarm: Alarm) -> Lookback:
    source, offset = alarm.source.source, alarm.source.offset
    gone = GoneError(
        f"The records behind this alarm are gone: {source} no longer has the one at offset "
        f"{offset:,}. Keep the topic's records for longer to see such evidence."
    )
    topic = cluster.find(source.topic)
    if not topic or source not in topic.sources:
        raise gone
    first, end = cluster.first_offsets([source])[source], cluster.end_offsets([source])[source]
    if not first <= offset < end:
        raise gone
    length = alarm.n - alarm.change.n + 1
    wanted = alarm.n if alarm.n <= WHOLE_HISTORY else min(alarm.n, length + BEFORE_CHANGE)
    with closing(Reader(cluster.connection, "cusumer-ui")) as reader:
        search = _Search(cluster, reader, monitor, alarm)
        before = search.outward(range(offset, first - 1, -1), wanted, share=0.8)
        at_start = search.overtaken or offset - search.records < first
        if not len(before) or not _raised(before[-1], alarm):
            raise gone if search.records or at_start else _too_slow()
        after = search.outward(range(offset + 1, end), AFTER_ALARM, share=1.0)
    series = np.concatenate([before, after])
    series["n"] = np.arange(len(series)) + alarm.n - len(before) + 1
    short: Limit = "retention" if at_start else "bounds"
    return Lookback(series, search.records, short if len(before) < wanted else None)


def _raised(observation: np.void, alarm: Alarm) -> bool:
    same_value = np.array_equal(observation["value"], np.atleast_1d(np.array(alarm.value, float)))
    return bool(observation["offset"] == alarm.source.offset) and same_value


def _too_slow() -> RunError:
    return RunError(f"Kafka sent too little in {MAX_SECONDS:.0f} s. Click the alarm to try again.")


class _Search:
    def __init__(self, cluster: Cluster, reader: Reader, monitor: Monitor, alarm: Alarm) -> None:
        self._cluster, self._reader, self._monitor = cluster, reader, monitor
        self._source, self._key = alarm.source.source, alarm.key.encode()
        self._layout = series_type(monitor.detector.dimension)
        self._began = time.monotonic()
        self.records = 0
        self.overtaken = False
        """Whether retention deleted records just as they were to be read."""

    def outward(self, offsets: range, wanted: int, share: float) -> Series:
        """The nearest observations along `offsets`, until this share of the bounds is spent."""
        wanted = min(wanted, MAX_VALUES // self._monitor.detector.dimension)
        offsets = offsets[: max(0, int(share * MAX_RECORDS) - self.records)]
        found, stride = np.zeros(0, self._layout), FIRST_STRIDE
        while offsets and len(found) < wanted:
            ends = offsets[0], offsets[:stride][-1]
            piece = self._read(range(min(ends), max(ends) + 1), self._began + share * MAX_SECONDS)
            if piece is None:
                break
            found = np.concatenate([found, piece[:: offsets.step]])[:wanted]
            # A tombstone made the worker forget the key, so what lies beyond is another series.
            if len(tombstones := np.flatnonzero(np.isnan(found["value"][:, 0]))):
                found = found[: tombstones[0]]
                break
            longest = max(FIRST_STRIDE, LONGEST_STRIDE // self._monitor.detector.dimension)
            offsets, stride = offsets[stride:], min(2 * stride, longest)
        return found[:: offsets.step]

    def _read(self, span: range, deadline: float) -> Series | None:
        """All or nothing, since part of a span would leave a hole in the series."""
        pieces = []
        try:
            for batch in self._reader.read({self._source: span}, FIRST_STRIDE):
                if time.monotonic() > deadline:
                    return None
                pieces.append(self._observations(batch))
        except RunError:
            self.overtaken = self._cluster.first_offsets([self._source])[self._source] > span.start
            if not self.overtaken:
                raise
            return None
        self.records += len(span)
        return np.concatenate(pieces)

    def _observations(self, batch: Batch) -> Series:
        at = [i for i, key in enumerate(batch.keys) if key == self._key]
        series = np.zeros(0, self._layout)
        if at:
            own = replace(
                batch,
                keys=[self._key] * len(at),
                values=[batch.values[i] for i in at],
                offsets=batch.offsets[at],
                timestamps=batch.timestamps[at],
            )
            seen = decode(own, [self._monitor]).observations[self._monitor.name]
            series = np.zeros(len(seen.keys), self._layout)
            series["offset"], series["time"], series["value"] = (
                seen.offsets,
                seen.times,
                seen.values,
            )
        return series
