"""A bounded read of one key's observations around an alarm."""

import math
import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Literal

import numpy as np

from streams.engine.events import key_of
from streams.engine.keyed_monitor import KeyedMonitor
from streams.errors import RunError
from streams.formats.paths import KEY
from streams.formats.registry.waiting import with_schemas
from streams.formats.times import TimeFormat
from streams.kafka.cluster import Cluster
from streams.kafka.reader import Reader
from streams.live.topics import series_topic
from streams.monitor import Monitor
from streams.records import Batch, Observations
from streams.series.decoding import decode
from streams.series.keys import labels_of
from topologies.commands.ui.published import Alarm
from topologies.commands.ui.series_lookback import SeriesSearch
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


def look_back(cluster: Cluster, name: str, monitor: Monitor, alarm: Alarm) -> Lookback:
    """`name` is the config's."""
    length = alarm.n - alarm.change.n + 1
    wanted = alarm.n if alarm.n <= WHOLE_HISTORY else min(alarm.n, length + BEFORE_CHANGE)
    # Readings and observations need not be one to one.
    loses_some = monitor.transform or monitor.marks_counters or monitor.late == "skip"
    to_read = 2 * wanted + AFTER_ALARM if loses_some or monitor.each else wanted
    if monitor.is_direct:
        series, records, at_start = _from_source(cluster, monitor, alarm, to_read)
    else:
        series, records, at_start = _from_series_topic(cluster, name, monitor, alarm, to_read)
    at = _place_of(alarm, series, monitor)
    if at is None and alarm.type == "silence" and alarm.n == 1:
        return Lookback(series[:0], records, None)
    if at is None:
        raise _gone(alarm) if records or at_start else _too_slow()
    series = series[max(0, at + 1 - alarm.n) : at + 1 + AFTER_ALARM]
    before = min(at + 1, alarm.n)
    series["n"] = np.arange(len(series)) + alarm.n - before + 1
    short: Limit = "retention" if at_start else "bounds"
    return Lookback(series, records, short if before < wanted else None)


def _from_source(
    cluster: Cluster, monitor: Monitor, alarm: Alarm, wanted: int
) -> tuple[Series, int, bool]:
    source, offset = alarm.source.source, alarm.source.offset
    topic = cluster.find(source.topic)
    if not topic or source not in topic.sources:
        raise _gone(alarm)
    first, end = cluster.first_offsets([source])[source], cluster.end_offsets([source])[source]
    if not first <= offset < end:
        raise _gone(alarm)
    with closing(Reader(cluster.connection, "cusumer-ui")) as reader:
        search = _Search(cluster, reader, monitor, alarm)
        before = search.outward(range(offset, first - 1, -1), wanted, share=0.8)
        records, at_start = search.records, search.overtaken or offset - search.records < first
        after = search.outward(range(offset + 1, end), AFTER_ALARM * bool(len(before)), share=1.0)
    readings = np.concatenate([before, after])
    seen, _ = KeyedMonitor(monitor).update(observations_of(search.key, readings))
    return _series(monitor, [seen]), search.records if len(before) else records, at_start


def _from_series_topic(
    cluster: Cluster, name: str, monitor: Monitor, alarm: Alarm, wanted: int
) -> tuple[Series, int, bool]:
    if not cluster.find(topic := series_topic(name, monitor.topic)):
        raise _gone(alarm)
    search = SeriesSearch(cluster, topic, monitor, key_of(alarm.model_dump()))
    place = alarm.source.partition, alarm.source.offset, TimeFormat().parse(alarm.time)
    series = _series(monitor, search.observations(*place, wanted))
    return series[~np.isnan(series["value"][:, 0])], search.records, search.is_from_first_kept


def observations_of(key: bytes, series: Series) -> Observations:
    values, times, offsets = (series[name].copy() for name in ("value", "time", "offset"))
    return Observations([key] * len(series), values, times, offsets)


def _series(monitor: Monitor, pieces: Sequence[Observations]) -> Series:
    series = np.zeros(
        sum(len(seen.keys) for seen in pieces), series_type(monitor.detector.dimension)
    )
    if pieces:
        for name in ("offset", "time", "value"):
            series[name] = np.concatenate([getattr(seen, f"{name}s") for seen in pieces])
    return series


def _place_of(alarm: Alarm, series: Series, monitor: Monitor) -> int | None:
    """Of the observation that raised it; for a silence, of the last before it."""
    moment = TimeFormat().parse(alarm.time) if alarm.time else math.nan
    if alarm.type == "silence":
        # A return's own reading is not yet counted, but a window that ends with it is.
        is_excluded = alarm.recovers is not None and not monitor.every
        fits = series["time"] < moment + (-5e-4 if is_excluded else 5e-4)
    else:
        fits = (series["value"] == np.array(alarm.value, float)).all(axis=1)
        fits &= series["offset"] == alarm.source.offset
        fits &= monitor.is_direct or np.abs(series["time"] - moment) < 1e-3
    return int(np.flatnonzero(fits)[-1]) if fits.any() else None


def _gone(alarm: Alarm) -> GoneError:
    return GoneError(
        f"The records behind this alarm are gone: {alarm.source.source} no longer has the one at "
        f"offset {alarm.source.offset:,}. Keep the topic's records for longer to see such evidence."
    )


def _too_slow() -> RunError:
    return RunError(f"Kafka sent too little in {MAX_SECONDS:.0f} s. Click the alarm to try again.")


class _Search:
    def __init__(self, cluster: Cluster, reader: Reader, monitor: Monitor, alarm: Alarm) -> None:
        self._cluster, self._reader, self._monitor = cluster, reader, monitor
        self._source, self.key = alarm.source.source, key_of(alarm.model_dump())
        self._record_key = (labels_of(self.key) or {}).get(KEY, alarm.key).encode()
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
        keys = with_schemas(lambda: self._monitor.format.key_texts(batch)).texts
        own = batch.only([i for i, key in enumerate(keys) if key == self._record_key])
        seen = decode(own, [self._monitor]).observations[self._monitor.name]
        return _series(
            self._monitor, [seen.only(np.array([k == self.key for k in seen.keys], bool))]
        )
