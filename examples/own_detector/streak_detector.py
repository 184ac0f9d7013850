"""A detector made of stages of your own: a long streak of values on one side of a median."""

import math
from dataclasses import dataclass

from detectors import (
    DOWN,
    UP,
    WARMING_UP,
    ArlCurve,
    Change,
    Detector,
    Observation,
    ParameterError,
    Row,
    Stage,
    carry_on,
    kernel,
)

MEDIAN, IGNORED = range(2)
WATCHED_SIDE = 0
SIDE, LENGTH, TOTAL, START_TIME, SLOTS = range(5)


@kernel
def side_of_median(params: Row, state: Row, observation: Observation) -> float:
    """The first stage keeps no state. What it returns is the next stage's `observation.score`."""
    observation.mean = params[MEDIAN]
    if observation.n <= params[IGNORED]:
        return WARMING_UP
    if observation.value == params[MEDIAN]:
        return 0.0
    return UP if observation.value > params[MEDIAN] else DOWN


@kernel
def extend_streak(params: Row, state: Row, observation: Observation) -> float:
    """The last stage returns the statistic, which here is the streak's length."""
    if observation.score != state[SIDE]:
        state[:] = 0
        state[SIDE], state[START_TIME] = observation.score, observation.time
    state[LENGTH] += 1
    state[TOTAL] += observation.value
    is_watched = state[SIDE] != 0 and state[SIDE] != -params[WATCHED_SIDE]
    return state[LENGTH] if is_watched else 0.0


@kernel
def describe_streak(params: Row, state: Row, observation: Observation, change: Change) -> None:
    change.direction, change.length, change.time = state[SIDE], state[LENGTH], state[START_TIME]
    change.after = state[TOTAL] / state[LENGTH]
    state[:] = 0


@dataclass(frozen=True, kw_only=True)
class Streak(Detector):
    """It ignores a key's first `ignore` values, as while a device starts up."""

    kind = "streak"

    median: float = 0.0
    ignore: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.ignore < 0:
            raise ParameterError(f"ignore must be 0 or more, not {self.ignore}.")

    def stages(self, threshold: float) -> list[Stage]:
        watched = {"up": UP, "down": DOWN, "both": 0.0}[self.side]
        return [
            Stage(side_of_median, carry_on, params=[self.median, self.ignore]),
            Stage(extend_streak, describe_streak, params=[watched], size=SLOTS),
        ]

    def arl_curve(self) -> ArlCurve:
        """A fair coin takes 2^k - 1 tosses to fall alike k times running; twice that for heads."""
        factor = 1 if self.side == "both" else 2

        def log_arl(threshold: float) -> float:
            return math.log(factor * (2 ** max(math.ceil(threshold), 1) - 1))

        return ArlCurve("coin tossing", log_arl)

    def sample(self, rng, count: int, shift: float = 0.0) -> Row:
        return self.median + super().sample(rng, count, shift)
