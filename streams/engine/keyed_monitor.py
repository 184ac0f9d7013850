"""One monitor at work on one partition: a detector for each key."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from detectors.runtime.chain import scratch
from streams.engine import clock
from streams.engine.rows import DETECTOR, SEEN_AT, Loader, Rows
from streams.engine.update import KEYS, KEYS_WATCHING, Trace, update
from streams.monitor import Monitor
from streams.records import Observations

SWEEPS_PER_TTL = 4

# One pair serves every partition, since a process runs one batch at a time.
_scratch = cache(scratch)


class KeyedMonitor:
    def __init__(self, monitor: Monitor, load: Loader | None = None) -> None:
        self.monitor = monitor
        self.rows = Rows(DETECTOR + monitor.chain.size, load)
        self.census = np.zeros(2, np.int64)
        self.clock = np.zeros(clock.SIZE)
        self.swept_at = 0.0

    def update(self, observations: Observations) -> tuple[Trace, int]:
        """Apply observations in one compiled call. Also returns how many came late."""
        slots = self.rows.touch(observations.keys)
        trace = Trace.blank(*observations.values.shape)
        state: tuple[Any, ...] = self.rows.array, self.census, self.clock, self._ttl
        alarms, late = update(
            self.monitor.chain,
            _scratch(),
            *(*state, slots, observations.values, observations.times, trace),
        )
        return trace._replace(changes=trace.changes[:alarms]), late

    @property
    def now(self) -> float:
        return float(self.clock[clock.NOW])

    @property
    def sweep_due(self) -> bool:
        return self.now - self.swept_at >= self._ttl / SWEEPS_PER_TTL

    def expired(self, rows: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Rows that their keys' next observations would forget, so that freeing them is unseen."""
        return np.asarray((rows[:, DETECTOR] > 0) & (self.now - rows[:, SEEN_AT] > self._ttl))

    def sweep(self, stored_keys: Sequence[bytes] = ()) -> None:
        """Forget expired keys: those in memory, and those of `stored_keys`."""
        rows = self.rows
        rows.touch(stored_keys)
        slots = np.flatnonzero(self.expired(rows.array[: len(rows)]))
        keys = [rows.keys[slot] for slot in slots.tolist()]
        tombstones = np.full((len(keys), self.monitor.detector.dimension), math.nan)
        self.update(Observations(keys, tombstones, np.zeros(len(keys)), slots))

    def keys_by_phase(self) -> dict[str, int]:
        keys, watching = int(self.census[KEYS]), int(self.census[KEYS_WATCHING])
        return {"warmup": keys - watching, "watching": watching}

    @property
    def _ttl(self) -> float:
        return float(self.monitor.ttl or math.inf)
