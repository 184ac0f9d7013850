"""One series at a time, from Python."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from detectors.runtime.chain import COUNT, Chain, borrowed, conclude, observe, scratch
from detectors.runtime.compiler import kernel
from detectors.runtime.pointers import borrow
from detectors.runtime.stage import DOWN, LEVEL, SPREAD, STUCK, UP, Row
from detectors.runtime.support import Support

Level = float | tuple[float, ...]
Direction = Literal["up", "down"] | None
DIRECTIONS: dict[float, Direction] = {UP: "up", DOWN: "down", 0.0: None}
Aspect = Literal["level", "spread", "stuck"]
ASPECTS: dict[float, Aspect] = {LEVEL: "level", SPREAD: "spread", STUCK: "stuck"}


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


class Tracker:
    """A detector at work on one series. Copy `state` to save it, and assign to it to restore."""

    def __init__(self, chain: Chain, support: Support) -> None:
        self.state = np.zeros(chain.size)
        self.seed = 0
        self._chain, self._support = chain, support
        self._scratch = scratch()

    def update(self, values: ArrayLike, times: ArrayLike | None = None) -> Run:
        """Take the next observations. If one is unfit, raise ValueError and take none."""
        matrix = self._checked(values)
        seconds = self._seconds(times, len(matrix))
        statistics, baselines = np.empty(len(matrix)), np.empty_like(matrix)
        alarms, done = [], 0
        while done < len(matrix):
            rest = (array[done:] for array in (matrix, seconds, statistics, baselines))
            taken, alarmed = _until_alarm(self._chain, self.state, self.seed, *self._scratch, *rest)
            done += taken
            if alarmed:
                alarms.append(self._alarm(statistics[done - 1]))
        scalar = self._chain.dimension == 1
        return Run(
            alarms, statistics, baselines[:, 0] if scalar else baselines, self._chain.threshold
        )

    def until_alarm(self, values: NDArray[np.float64]) -> int | None:
        """For simulations, with rows of values known to be fit: how many it took to alarm."""
        times, outputs = np.zeros(len(values)), (np.empty(len(values)), np.empty_like(values))
        taken, alarmed = _until_alarm(
            self._chain, self.state, self.seed, *self._scratch, values, times, *outputs
        )
        return taken if alarmed else None

    def _checked(self, values: ArrayLike) -> NDArray[np.float64]:
        dimension = self._chain.dimension
        if self.state.shape != (self._chain.size,):
            raise ValueError(f"state must hold {self._chain.size} numbers, as this detector saves.")
        array = np.ascontiguousarray(values, np.float64)
        if array.shape[-1] != dimension and (dimension > 1 or array.ndim > 1):
            raise ValueError(f"Each observation must have length {dimension}; got {array.shape}.")
        matrix = array.reshape(-1, dimension)
        if len(unfit := np.flatnonzero(~self._support.admits(matrix))):
            raise ValueError(
                f"The value at index {unfit[0]} is {matrix[unfit[0]].squeeze()}, which is not "
                f"{self._support.description}. Leave it out."
            )
        return matrix

    def _seconds(self, times: ArrayLike | None, count: int) -> NDArray[np.float64]:
        if times is None:
            return np.asarray(self.state[COUNT] + np.arange(1.0, count + 1))
        array = np.atleast_1d(times)
        if array.dtype.kind == "M":
            array = (array - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        seconds = np.ascontiguousarray(array, np.float64)
        if seconds.shape != (count,) or not np.isfinite(seconds).all():
            raise ValueError(f"times must hold one finite time for each of the {count} values.")
        return seconds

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


@kernel
def _until_alarm(
    chain: Chain,
    row: Row,
    seed: int,
    observations: Any,
    changes: Any,
    values: NDArray[np.float64],
    times: Row,
    statistics: Row,
    baselines: NDArray[np.float64],
) -> tuple[int, bool]:
    chain, row, values = borrowed(chain), borrow(row), borrow(values)
    observation, change = observations[0], changes[0]
    observation.seed = seed
    for i in range(len(values)):
        observation.time = observation.local_time = times[i]
        statistics[i] = statistic = observe(chain, row, observation, values[i])
        for j in range(chain.dimension):
            baselines[i, j] = observation.means[j]
        reached = not math.isnan(statistic) and statistic >= chain.threshold
        if reached and conclude(chain, row, observation, change):
            return i + 1, True
    return len(values), False
