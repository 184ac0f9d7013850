"""Learns a key's level, autocorrelation and scale, in ways that one extreme value cannot upset."""

import math

from detectors.baselines.standardising import student_to_normal
from detectors.runtime.compiler import kernel
from detectors.runtime.stage import (
    ANY_COUNT,
    LARGEST,
    SEEMS_SMALL,
    WARMING_UP,
    Change,
    Observation,
    Row,
    Stage,
    clip,
)

SEEDS = 9
"""The first values, whose median and spread start the estimates."""
WARMUP = 20
MEMORY = 1000.0
"""About how many observations the scale and the autocorrelation rest on."""
LIMIT = 4.0
"""No value counts for more than this many standard deviations."""
MAX_CORRELATION = 0.95
ASSUMED = 100
"""How many observations a given baseline stands for."""

SEEN, COUNT, MEAN, STRAYS, LAST, LAST_DEVIATION, GRAIN = range(7)
VARIANCE, COVARIANCE, RESIDUAL_VARIANCE, FIRST_SEED = range(7, 11)


def stage() -> Stage:
    return Stage(step, conclude, (), FIRST_SEED + SEEDS, [(slice(SEEN, MEAN), ANY_COUNT)])


def limiter() -> Stage:
    """For a procedure that would take one extreme score for a change."""
    return Stage(_limit, _take_out_offset)


@kernel
def step(params: Row, state: Row, observation: Observation) -> float:
    """The error of an AR(1) forecast, over its scale."""
    x = observation.score
    state[SEEN] += 1
    _note_grain(state, x)
    if state[SEEN] <= SEEDS:
        _seed(state, x)
        return WARMING_UP
    # Rounded or mostly constant values cannot be known more finely than they step.
    floor = (state[GRAIN] / 2) ** 2
    variance = max(state[VARIANCE], floor)
    sd, residual_sd = math.sqrt(variance), math.sqrt(max(state[RESIDUAL_VARIANCE], floor))
    observation.mean, observation.sd = state[MEAN], sd
    correlation = clip(state[COVARIANCE] / variance, MAX_CORRELATION) if sd else 0.0
    deviation = x - state[MEAN]
    residual = deviation - correlation * state[LAST_DEVIATION]
    error_sd = residual_sd * math.sqrt(1 + (1 - correlation) ** 2 / state[COUNT])
    score = to_normal(residual / error_sd, state[SEEN]) if residual_sd else 0.0
    _learn(state, x, clip(deviation, LIMIT * sd), clip(residual, LIMIT * residual_sd))
    return WARMING_UP if state[SEEN] <= WARMUP else score


@kernel
def to_normal(studentised: float, seen: float) -> float:
    """Allows for the error of a scale learned from `seen` observations."""
    return student_to_normal(clip(studentised, LARGEST), min(max(seen - 6, 8.0), 2 * MEMORY))


@kernel
def conclude(params: Row, state: Row, observation: Observation, change: Change) -> None:
    """Only the level is learned anew, so the key goes on watching."""
    if change.spike or change.small == SEEMS_SMALL:
        return
    if change.small:
        _anchor(state, change.after)
        state[COUNT] = ASSUMED  # Else a large change that came next would be taken for the level.
    else:
        _anchor(state, state[LAST])


@kernel
def _learn(state: Row, x: float, deviation: float, residual: float) -> None:
    weight = 1 / min(state[SEEN] - SEEDS // 2, MEMORY)
    state[VARIANCE] += weight * (deviation**2 - state[VARIANCE])
    state[COVARIANCE] += weight * (deviation * state[LAST_DEVIATION] - state[COVARIANCE])
    state[RESIDUAL_VARIANCE] += weight * (residual**2 - state[RESIDUAL_VARIANCE])
    state[STRAYS] = state[STRAYS] + 1 if deviation != x - state[MEAN] else 0
    state[COUNT] += 1
    state[MEAN] += deviation / state[COUNT]
    state[LAST_DEVIATION] = deviation
    if 2 * state[STRAYS] >= state[COUNT]:  # More values are against this level than for it.
        _anchor(state, x)


@kernel
def _anchor(state: Row, level: float) -> None:
    state[MEAN], state[COUNT], state[STRAYS], state[LAST_DEVIATION] = level, 1.0, 0.0, 0.0


@kernel
def _note_grain(state: Row, x: float) -> None:
    """The smallest step seen."""
    moved, grain = abs(x - state[LAST]) * (state[SEEN] > 1), state[GRAIN]
    state[LAST] = x
    if moved > 0 and (moved < grain or grain == 0):
        state[GRAIN] = moved
        if moved < grain / 100 and state[VARIANCE] < grain**2 / 4:
            # All that had ever moved was a glitch, and the scale was learned from it.
            state[VARIANCE] = state[COVARIANCE] = state[RESIDUAL_VARIANCE] = 0.0


@kernel
def _seed(state: Row, x: float) -> None:
    seeds, at = state[FIRST_SEED:], int(state[SEEN]) - 1
    while at > 0 and seeds[at - 1] > x:
        seeds[at] = seeds[at - 1]
        at -= 1
    seeds[at] = x
    if state[SEEN] == SEEDS:
        state[MEAN], state[COUNT] = seeds[SEEDS // 2], SEEDS // 2 + 1
        state[VARIANCE] = state[RESIDUAL_VARIANCE] = ((seeds[-2] - seeds[1]) / 2) ** 2
        seeds[:] = 0


@kernel
def _limit(params: Row, state: Row, observation: Observation) -> float:
    observation.mean += observation.offset  # So the baseline that is shown follows a cycle.
    return clip(observation.score, LIMIT)


@kernel
def _take_out_offset(params: Row, state: Row, observation: Observation, change: Change) -> None:
    """The stage that took it out of the values puts it back into both levels."""
    change.before -= observation.offset
