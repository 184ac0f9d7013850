"""One monitor at work on one partition: a detector for each key."""

import math
import threading
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from detectors.runtime.chain import scratch
from streams.engine import update as loop
from streams.engine.rows import Rows, width_of
from streams.engine.update import KEYS, KEYS_WATCHING, PASSED_OVER, Rules, Trace
from streams.keyed_rows import Loader
from streams.monitor import Monitor
from streams.records import Floats, Observations, Remark
from streams.series import clock
from streams.series.local_clock import local_times

SWEEPS_PER_TTL = 4
LEAST_FOR_A_SPIKE = 10
"""Readings in a flag's window. One failure among fewer is a huge share, and is no news."""


class _Scratch(threading.local):
    """One pair serves every partition, since a thread runs one batch at a time."""

    def __init__(self) -> None:
        self.pair = scratch()


_scratch = _Scratch()


class KeyedMonitor:
    def __init__(self, monitor: Monitor, load: Loader | None = None, partitions: int = 1) -> None:
        """`partitions` share the monitor's `max_keys`."""
        self.monitor = monitor
        self.rows = Rows(width_of(monitor), load)
        self.census = np.zeros(2, np.int64)
        self.clock = np.zeros(clock.SIZE)
        self.swept_at = 0.0
        self._rules = Rules.of(monitor, partitions)

    def update(self, seen: Observations) -> tuple[Observations, Trace]:
        """Apply observations in one compiled call. Returns them as the detector had them."""
        slots, trace = self.rows.touch(seen.keys), Trace.blank(*seen.values.shape)
        if self._rules.transform:
            seen = replace(seen, values=seen.values.copy())
        values = seen.values if seen.weights is None else seen.values * seen.weights[:, None]
        times = seen.times, local_times(self.monitor.time_format.zone, seen.times)
        state = self.rows.array, self.census, self.clock, self._rules
        chain, batch = self.monitor.chain, (slots, values, times, trace)
        counted = loop.update(chain, _scratch.pair, *state, *batch).tolist()
        changes = trace.changes[: counted[loop.ALARMS]]
        if seen.held_before is not None:  # A spike is told by the observation after it.
            is_thin = seen.held_before[changes[:, loop.AT].astype(np.intp)] < LEAST_FOR_A_SPIKE
            changes = changes[~is_thin | (changes[:, loop.SPIKE] == 0)]
        trace = trace._replace(changes=changes)
        remarks: Counter[Remark] = Counter(
            {"over_limit": counted[loop.OVER_LIMIT], "unfit": counted[loop.UNFIT]}
        )
        remarks["late"] = counted[loop.LATE] * self.monitor.is_direct
        seen = replace(seen, remarks=seen.remarks + remarks)
        kept = trace.counts != PASSED_OVER
        return (seen, trace) if kept.all() else (seen.only(kept), trace.only(kept))

    @property
    def now(self) -> float:
        return max(clock.now_of(self.clock), 0.0)

    @property
    def sweep_due(self) -> bool:
        return abs(self.now - self.swept_at) >= self._rules.ttl / SWEEPS_PER_TTL

    def expired(self, rows: Floats) -> NDArray[np.bool_]:
        return loop.find_expired(
            np.require(rows, np.float64, ["C", "A", "W"]), self.clock, self._rules.ttl
        )

    def sweep(self, stored_keys: Sequence[bytes] = ()) -> None:
        """Forget expired keys: those in memory, and those of `stored_keys`."""
        rows = self.rows
        rows.touch(stored_keys)
        slots = np.flatnonzero(self.expired(rows.array[: len(rows)]))
        keys = rows.keys.take(slots)
        tombstones = np.full((len(keys), self.monitor.detector.dimension), math.nan)
        self.update(Observations(keys, tombstones, np.zeros(len(keys)), slots))

    def keys_by_phase(self) -> dict[str, int]:
        keys, watching = int(self.census[KEYS]), int(self.census[KEYS_WATCHING])
        return {"warmup": keys - watching, "watching": watching}
