"""The second agent's second job: a series for each key, made from readings that are in order."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import compress

import numpy as np

from streams.keyed_rows import KeyedRows
from streams.monitor import Monitor
from streams.records import Floats, Integers, Observations, Remark, Silence
from streams.series import quantiles, steps, transform, windows
from streams.series.clock import NEVER
from streams.series.counters import Histograms
from streams.series.readings import DUE, FLAGS, RESTAMPED, TIME, Readings
from streams.series.steps import END, IS_KNOWN, NEXT_AT, WINDOW, Rules, Work
from streams.series.ties import untied

NUMBERS_AT_ONCE = 1 << 19
STRIDES_TO_SPARE = 1.5
"""Under 2, so that a regular series that is short of one reading has not filled its window."""


class KeyedSeries:
    """All its rows are in memory, since any key's timer may be the next to fire."""

    def __init__(self, monitor: Monitor, max_keys: int) -> None:
        self.rows, self.pool = KeyedRows(steps.WIDTH), quantiles.Pool()
        self.keys = 0
        """How many are known."""
        self.taken = 0
        """Readings, since this process began."""
        self._monitor, self._max_keys = monitor, max_keys
        shape, self._zone = windows.windows_of(monitor)
        support = monitor.detector.support
        self._rules = Rules(
            shape,
            skips_late=monitor.late == "skip",
            grace=float(monitor.grace),
            silence=float(monitor.silence or math.inf),
            ttl=float(monitor.ttl or math.inf),
            low=float(support.low),
            high=float(support.high),
            whole=support.whole,
        )
        self.histograms = Histograms(self._rules.ttl)
        self._next_at = NEVER
        self._remarks: Counter[Remark] = Counter()

    @property
    def places(self) -> Floats:
        """In the pool."""
        return self.rows.array[: len(self.rows), WINDOW + windows.BINS :]

    def known(self) -> Iterator[bytes]:
        return compress(self.rows.keys, self.rows.array[: len(self.rows), IS_KNOWN].tolist())

    def restore(self, keys: list[bytes], rows: Floats, bins: Sequence[Floats]) -> None:
        slots = self.rows.touch(keys)
        self.rows.array[slots] = rows
        self.keys += len(keys)
        if (used := np.array(list(map(len, bins))) // quantiles.BIN_WIDTH).any():
            self.pool.reserve(self.places, slots, used)
            self.places[slots, quantiles.USED] = used
            for slot, own in zip(slots.tolist(), bins, strict=True):
                self.pool.of(self.places[slot])[:] = own.reshape(-1, quantiles.BIN_WIDTH)

    def take(self, readings: Readings) -> Iterator[Observations]:
        self.taken += len(readings)
        readings = self._within_limit(readings)
        slots = self.rows.touch(readings.keys.tolist())
        if (order := self._order(readings, slots)) is not None:
            readings, slots = readings.take(order), slots[order]
        table = np.ascontiguousarray(readings.table)
        self._remarks["late"] += int(np.count_nonzero(table[:, DUE] > table[:, TIME]))
        self._remarks["wrong_clock"] += int(np.count_nonzero(table[:, FLAGS] == RESTAMPED))
        if self._rules.windows.aggregate == windows.QUANTILE:
            self.pool.reserve(self.places, *np.unique(slots, return_counts=True))
        transforms = np.full(len(slots), transform.KINDS[self._monitor.transform])
        self.histograms.apply(readings, table, transforms)
        yield from self._run(slots, steps.take, table, transforms)
        self._next_at = float(self.rows.array[slots, NEXT_AT].min(initial=self._next_at))

    def pass_time(self, now: float) -> Iterator[Observations]:
        if now < self._next_at:
            return
        rows = self.rows.array[: len(self.rows)]
        known = rows[:, IS_KNOWN] > 0
        yield from self._fire(np.flatnonzero(known & (rows[:, NEXT_AT] <= now)), now, NEVER)
        self._next_at = float(rows[rows[:, IS_KNOWN] > 0, NEXT_AT].min(initial=math.inf))

    def finish(self, now: float, stride: float) -> Iterator[Observations]:
        """At the end of a replay. Part of a window's count or sum would look like a drop."""
        last = now + STRIDES_TO_SPARE * stride if self._rules.windows.fills else math.inf
        rows = self.rows.array[: len(self.rows)]
        return self._fire(np.flatnonzero(rows[:, END] * rows[:, IS_KNOWN]), now, last)

    def drop_forgotten(self, *, stored: bool) -> None:
        if len(self.rows) > self.keys + self.keys // 8:
            forgotten = self.rows.array[: len(self.rows), IS_KNOWN] == 0
            for key in compress(self.rows.keys, forgotten.tolist()):
                self.histograms.forget(key)
            self.rows.drop(forgotten, stored=stored)

    def _within_limit(self, readings: Readings) -> Readings:
        if self.keys + len(readings) <= self._max_keys:
            return readings
        keys = readings.keys.tolist()
        distinct = list(dict.fromkeys(keys))
        new = list(compress(distinct, self.rows.lacks(distinct).tolist()))
        if refused := set(new[max(self._max_keys - self.keys, 0) :]):
            kept = ~np.fromiter(map(refused.__contains__, keys), bool, len(keys))
            self._remarks["over_limit"] += len(keys) - int(kept.sum())
            return readings[kept]
        return readings

    def _order(self, readings: Readings, slots: Integers) -> Integers | None:
        monitor = self._monitor
        in_turn = monitor.transform or monitor.marks_counters or monitor.late == "skip"
        all_matter = bool(in_turn) or not monitor.every or monitor.aggregate == "last"
        shuffle = not monitor.has_record_key and monitor.time is not None
        return untied(readings.table, slots, all_matter=all_matter, shuffle=shuffle)

    def _fire(self, slots: Integers, now: float, last: float) -> Iterator[Observations]:
        self.rows.touch_slots(slots)
        return self._run(slots, steps.pass_time, now, last)

    def _run(
        self, slots: Integers, loop: Callable[..., int], *given: object
    ) -> Iterator[Observations]:
        width = steps.VALUES + self._monitor.detector.dimension
        out = np.empty((NUMBERS_AT_ONCE // width + 2 * steps.ROOM_FOR_A_KEY, width))
        done = 0
        while done < len(slots) or self._remarks:
            counts = np.zeros(4, np.int64)
            work = Work(self.rows.array, self.pool.bins, self._zone, out, counts)
            done = loop(self._rules, work, slots, *given, done)
            self.keys += int(counts[steps.KEYS_GAINED])
            self._remarks["closed"] += int(counts[steps.CLOSED])
            self._remarks["unfit"] += int(counts[steps.UNFIT])
            remarks, self._remarks = +self._remarks, Counter()
            if counts[steps.MADE] or remarks:
                yield self._observations(out[: counts[steps.MADE]], remarks)

    def _observations(self, out: Floats, remarks: Counter[Remark]) -> Observations:
        is_silence = (out[:, steps.KIND] == steps.SILENCE) | (out[:, steps.KIND] == steps.RETURN)
        made = out[~is_silence] if is_silence.any() else out
        whole = made[:, [steps.SLOT, steps.FROM_PARTITION, steps.FROM_OFFSET]].astype(np.int64)
        slots, partitions, offsets = whole.T.copy()
        weights = made[:, steps.WEIGHT]
        is_share = self._monitor.flag and self._monitor.every and self._monitor.aggregate == "mean"
        return Observations(
            self.rows.keys.take(slots),
            made[:, steps.VALUES :].copy(),
            made[:, steps.TIME].copy(),
            offsets,
            remarks=remarks,
            partitions=partitions,
            weights=weights.copy() if (weights != 1).any() else None,
            held_before=made[:, steps.HELD_BEFORE].copy() if is_share else None,
            silences=list(map(self._silence, out[is_silence].tolist())),
        )

    def _silence(self, made: list[float]) -> Silence:
        return Silence(
            self.rows.keys[int(made[steps.SLOT])],
            time=made[steps.TIME],
            since=made[steps.SINCE],
            n=int(made[steps.N]),
            recovers=int(made[steps.RECOVERS]) if made[steps.KIND] == steps.RETURN else None,
            partition=int(made[steps.FROM_PARTITION]),
            offset=int(made[steps.FROM_OFFSET]),
        )
