"""A stage: one link of the chain that turns an observation into a statistic.

A detector is a short chain, such as standardise -> CUSUM. Each stage owns a slice of the key's
state row, which is all zeros for a new key, and has two kernels:

`step(params, state, observation) -> float`
    Returns the score that the next stage will find in `observation.score`; the last stage returns
    the statistic. `WARMING_UP` ends the chain for this observation.

`conclude(params, state, observation, change) -> None`
    Runs when the statistic reaches the threshold, last stage first. Writes what the stage knows
    of the change, then restarts its state as far as it should.

Kernels read no clock and no global random state, and leave every slot finite.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from detectors.runtime.compiler import kernel

Row = NDArray[np.float64]

MAX_DIMENSION = 4096
WARMING_UP = math.nan
UP, DOWN = 1.0, -1.0
LEVEL, SPREAD, STUCK = 0.0, 1.0, 2.0
SEEMS_SMALL, SURELY_SMALL = 1.0, 2.0
SIGNS = {"up": (UP,), "down": (DOWN,), "both": (UP, DOWN)}
SIGN = {"up": UP, "down": DOWN, "both": 0.0}
# Sums of squares of numbers this large are still finite.
LARGEST = 1e100


class Observation(Protocol):
    """What a step sees. Each singular name is component 0 of its plural, for scalar detectors."""

    n: float
    """The key's observations so far, this one included. It runs on across alarms."""
    time: float
    """Seconds since the epoch."""
    local_time: float
    """The same moment on the monitor's local clock, which is what cycles follow."""
    seed: float
    """A whole number below 2**32 that depends on the key alone."""
    dimension: float
    offset: float
    """What a stage has taken out of the value, as that of a cycle does; else 0."""
    value: float
    values: Row
    """What levels are means of: at first the values as read, limited to +-LARGEST."""
    score: float
    scores: Row
    """The previous stage's output; for the first stage, the values."""
    mean: float
    means: Row
    sd: float
    sds: Row
    """The baseline in the values' units, written by the stage that knows it; else NaN."""


class Change(Protocol):
    """What `conclude` fills in. It starts as a change at the alarming observation itself."""

    length: float
    """Observations since the change began, the alarming one included."""
    time: float
    """When the first of them was made."""
    direction: float
    """UP, DOWN, or 0 where that has no meaning."""
    spike: float
    """1 for an isolated extreme, 0 for a lasting change."""
    muted: float
    """1 to restart without raising an alarm."""
    aspect: float
    """What changed: LEVEL, SPREAD or STUCK."""
    recovers: float
    """The `n` of the alarm that this change undoes, or 0."""
    small: float
    """To be read: 0, or SEEMS_SMALL or SURELY_SMALL for a change below `min_change`.

    A learned baseline stays as it is for the first, so that a change that is really larger is
    found again, and moves to `after` for the second. Neither begins a warm-up.
    """
    before: float
    befores: Row
    after: float
    afters: Row
    """Levels in the values' units. They start as the baseline mean and the alarming value."""


Step = Callable[[Row, Row, Observation], float]
Conclude = Callable[[Row, Row, Observation, Change], None]


Counter = tuple[int | slice, float]
"""Slots that hold whole numbers, and the most that they can reach from 0."""
ANY_COUNT = 2.0**53


@dataclass(frozen=True)
class Stage:
    step: Step
    conclude: Conclude
    params: Sequence[float] | Row = ()
    size: int = 0
    """Slots of state. It must not depend on the threshold, which may change under stored state."""
    counters: Sequence[Counter] = ()
    """Slots that kernels count or index by, which state from outside is checked against."""


@kernel
def carry_on(params: Row, state: Row, observation: Observation, change: Change) -> None:
    """The conclusion of a stage that an alarm does not concern."""


@kernel
def clip(number: float, limit: float) -> float:
    return min(max(number, -limit), limit)


def _record(scalars: Sequence[str], vectors: Sequence[str]) -> np.dtype[np.void]:
    """A layout that crosses a call as one pointer, with each vector's head under its own name."""
    fields: list[tuple[str, str, int]] = [(name, "f8", 8 * i) for i, name in enumerate(scalars)]
    for i, name in enumerate(vectors):
        # The padding keeps the vectors' heads out of one another's cache sets.
        offset = 8 * (len(scalars) + i * (MAX_DIMENSION + 8))
        fields += [(name, "f8", offset), (f"{name}s", f"({MAX_DIMENSION},)f8", offset)]
    names, formats, offsets = zip(*fields, strict=True)
    return np.dtype({"names": names, "formats": formats, "offsets": offsets}, align=True)


OBSERVATION = _record(
    ["n", "time", "local_time", "seed", "dimension", "offset"], ["value", "score", "mean", "sd"]
)
CHANGE = _record(
    ["length", "time", "direction", "spike", "muted", "aspect", "recovers", "small"],
    ["before", "after"],
)
