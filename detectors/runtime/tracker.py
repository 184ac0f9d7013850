"""One series at a time, from Python."""

import math
import sys
import traceback
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from threading import Lock
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from detectors.runtime import saved_state, series
from detectors.runtime.chain import COUNT, Chain, borrowed, conclude, observe, scratch
from detectors.runtime.compiler import kernel
from detectors.runtime.pointers import borrow
from detectors.runtime.stage import DOWN, LEVEL, SPREAD, STUCK, UP, Row, Stage
from detectors.runtime.support import Support

Level = float | tuple[float, ...]
Direction = Literal["up", "down"] | None
DIRECTIONS: dict[float, Direction] = {UP: "up", DOWN: "down", 0.0: None}
Aspect = Literal["level", "spread", "stuck"]
ASPECTS: dict[float, Aspect] = {LEVEL: "level", SPREAD: "spread", STUCK: "stuck"}
PACKAGES = ("detectors.runtime", "detectors.bases")
NO_TIMES = (
    "period needs times, and these values have none, so each counts as one second. Pass times, "
    "or a pandas series with an index of times."
)


@dataclass(frozen=True)
class Alarm:
    """Counts start at 1, and `change_n` is the first observation after the change."""

    n: int
    time: float
    type: Literal["change", "spike"]
    direction: Direction
    statistic: float
    change_n: int
    change_time: float
    before: Level
    after: Level
    aspect: Aspect = "level"
    recovers: int | None = None
    """The `n` of the alarm that this one undoes."""


@dataclass(frozen=True)
class Run:
    """`statistics` and `baselines` have an entry for each observation, NaN where there is none."""

    alarms: list[Alarm]
    statistics: NDArray[np.float64]
    baselines: NDArray[np.float64]
    threshold: float


class Trackable(Protocol):
    """What a tracker needs of a detector."""

    @property
    def support(self) -> Support: ...

    @property
    def needs_times(self) -> bool: ...

    def stages(self, threshold: float) -> Sequence[Stage]: ...

    def chain(self, threshold: float, recoveries: bool = False) -> Chain: ...

    def migrate(self, states: Row, version: int) -> Row: ...


class Tracker:
    """A detector at work on one series. Copy `state` to save it, and assign to it to restore."""

    def __init__(self, detector: Trackable, threshold: float, recoveries: bool = False) -> None:
        self._detector, self._chain = detector, detector.chain(threshold, recoveries)
        self._state, self.seed = np.zeros(self._chain.size), 0
        self._checked: bytes = self._state.tobytes()
        self._scratch, self._lock = scratch(), Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy links its own chain, as addresses mean nothing to another process."""
        made_of = self._detector, self._chain.threshold, self._chain.recoveries
        return Tracker, made_of, {"_state": self._state.copy(), "seed": self.seed}

    @property
    def state(self) -> Row:
        """Assigning takes a copy. It raises ValueError if this detector cannot have saved it."""
        return self._state

    @state.setter
    def state(self, saved: ArrayLike) -> None:
        state = saved_state.as_row(saved)
        if len(state) != self._chain.size:
            with suppress(ValueError):
                state = self._detector.migrate(state[np.newaxis], 1)[0].copy()
        self._check(state)
        with self._lock:
            self._state = state

    def update(self, values: ArrayLike, times: ArrayLike | None = None) -> Run:
        """Take the next observations. If one is unfit, raise ValueError and take none.

        Masked ones are passed over. Without `times`, a pandas index of times is used.
        """
        dimension = self._chain.dimension
        matrix, moments, kept = series.read(values, times, dimension, self._detector.support)
        if moments is None and self._detector.needs_times:
            warn(NO_TIMES)
        with self._lock:
            if self._state.tobytes() != self._checked or self._state.shape != (self._chain.size,):
                self._check(self._state)  # It was edited in place.
            if moments is None:
                counts = self._state[COUNT] + np.arange(1.0, len(matrix) + 1)
                moments = series.Times(counts, counts)
            alarms, statistics, baselines = self._take(matrix, moments)
            self._checked = self._state.tobytes()
        if not kept.all():
            statistics, baselines = _spread(statistics, kept), _spread(baselines, kept)
        baselines = baselines[:, 0] if dimension == 1 else baselines
        return Run(alarms, statistics, baselines, self._chain.threshold)

    def _take(self, matrix: Row, times: series.Times) -> tuple[list[Alarm], Row, Row]:
        statistics, baselines = np.empty(len(matrix)), np.empty_like(matrix)
        alarms, done = [], 0
        while done < len(matrix):
            rest = (array[done:] for array in (matrix, *times, statistics, baselines))
            taken, alarmed = _until_alarm(
                self._chain, self._state, self.seed, *self._scratch, *rest
            )
            done += taken
            if alarmed:
                alarms.append(self._alarm(statistics[done - 1]))
        return alarms, statistics, baselines

    def until_alarm(self, values: NDArray[np.float64]) -> int | None:
        """For simulations, with rows of values known to be fit: how many it took to alarm."""
        values = np.ascontiguousarray(values, np.float64).reshape(-1, self._chain.dimension)
        times, outputs = np.zeros(len(values)), (np.empty(len(values)), np.empty_like(values))
        taken, alarmed = _until_alarm(
            self._chain, self._state, self.seed, *self._scratch, values, times, times, *outputs
        )
        return taken if alarmed else None

    def _check(self, state: Row) -> None:
        saved_state.check(state, self._stages)

    @cached_property
    def _stages(self) -> Sequence[Stage]:
        return self._detector.stages(self._chain.threshold)

    def _alarm(self, statistic: float) -> Alarm:
        (observation,), (change,) = self._scratch
        n = int(observation["n"])
        return Alarm(
            n=n,
            time=float(observation["time"]),
            type="spike" if change["spike"] else "change",
            direction=DIRECTIONS[change["direction"]],
            statistic=float(statistic),
            change_n=n - int(change["length"]) + 1,
            change_time=float(change["time"]),
            before=self._level(change["befores"]),
            after=self._level(change["afters"]),
            aspect=ASPECTS[change["aspect"]],
            recovers=int(change["recovers"]) or None,
        )

    def _level(self, components: Row) -> Level:
        dimension = self._chain.dimension
        return float(components[0]) if dimension == 1 else tuple(components[:dimension].tolist())


def warn(message: str) -> None:
    """At the line of the user's code that led here."""
    frames = (frame for frame, _ in traceback.walk_stack(sys._getframe()))
    ours = takewhile(lambda frame: frame.f_globals.get("__package__", "") in PACKAGES, frames)
    warnings.warn(message, stacklevel=1 + len(list(ours)))


def _spread(taken: Row, kept: series.Mask) -> Row:
    """With NaN in the places of masked observations."""
    spread = np.full((len(kept), *taken.shape[1:]), np.nan)
    spread[kept] = taken
    return spread


@kernel
def _until_alarm(
    chain: Chain,
    row: Row,
    seed: int,
    observations: Any,
    changes: Any,
    values: NDArray[np.float64],
    times: Row,
    local_times: Row,
    statistics: Row,
    baselines: NDArray[np.float64],
) -> tuple[int, bool]:
    chain, row, values = borrowed(chain), borrow(row), borrow(values)
    observation, change = observations[0], changes[0]
    observation.seed = seed
    for i in range(len(values)):
        observation.time, observation.local_time = times[i], local_times[i]
        statistics[i] = statistic = observe(chain, row, observation, values[i])
        for j in range(chain.dimension):
            baselines[i, j] = observation.means[j]
        reached = not math.isnan(statistic) and statistic >= chain.threshold
        if reached and conclude(chain, row, observation, change):
            return i + 1, True
    return len(values), False
