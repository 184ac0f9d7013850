"""Stages that measure a value against its baseline, given or learned.

A learned baseline goes on learning, and allows for its own error. Freezing a warm-up's estimates
instead would multiply false alarms.
"""

import math

from detectors.baselines import glitches
from detectors.baselines.families import FAMILY, FIRST_SETTING, GAMMA, SHAPE, show_baseline
from detectors.baselines.glitches import JUDGED_AFTER, OUTLIER_SDS
from detectors.runtime.compiler import kernel
from detectors.runtime.pointers import part
from detectors.runtime.stage import (
    ANY_COUNT,
    LARGEST,
    SPREAD,
    SURELY_SMALL,
    WARMING_UP,
    Change,
    Observation,
    Row,
    Stage,
    carry_on,
    clip,
)

GIVEN_MEAN, GIVEN_SD = range(2)
WARMUP, KNOWN_SD = range(2)
SQUARES_WARMUP = GIVEN_MEAN + 1
FAMILY_MEAN = FAMILY_WARMUP = FIRST_SETTING
COUNT, MEAN, SQUARES, LEFT_OUT_AT = range(4)
COUNTED = [(COUNT, ANY_COUNT)]
# Hill's approximation is good to 1e-6 from here on.
MIN_WARMUP = 20
LEAST_KEPT = 1e-6
"""Of the squares, when a change's share is taken out: with no spread a key cannot watch."""


def standardised(mean: float, sd: float) -> Stage:
    return Stage(_standardise, carry_on, (mean, sd))


def self_starting(warmup: int, sd: float | None) -> Stage:
    """Scores that are independent N(0, 1) on Gaussian data, so that thresholds hold exactly."""
    return Stage(_self_start, _start_again, (max(warmup, 1), sd or math.nan), 4, COUNTED)


def given_mean(family: int, shape: float, mean: float) -> Stage:
    return Stage(_scale, _recall, (family, shape, mean))


def learned_mean(family: int, shape: float, warmup: int) -> Stage:
    return Stage(_learn_mean, _relearn, (family, shape, max(warmup, 1)), 2, COUNTED)


def squared_deviation(mean: float | None, warmup: int) -> Stage:
    """Turns a change of variance into one of a Gamma mean, and reports levels as sd.

    If there is a `warmup`, the next stage must begin with the count and the mean of the squares.
    """
    return Stage(_square, _take_roots, (math.nan if mean is None else mean, warmup), 2, COUNTED)


@kernel
def absorb(state: Row, x: float) -> float:
    """Add a point to a running count and mean. Returns its deviation from the mean before."""
    deviation = x - state[MEAN]
    state[COUNT] += 1
    state[MEAN] += deviation / state[COUNT]
    return float(deviation)


@kernel
def level_before(count: float, mean: float, length: float, after: float) -> float:
    """The mean of a stretch less its last `length` points."""
    return mean + (mean - after) * length / (count - length)


@kernel
def _standardise(params: Row, state: Row, observation: Observation) -> float:
    observation.mean, observation.sd = params[GIVEN_MEAN], params[GIVEN_SD]
    return clip((observation.score - observation.mean) / observation.sd, LARGEST)


@kernel
def _self_start(params: Row, state: Row, observation: Observation) -> float:
    count, learns_sd = state[COUNT], math.isnan(params[KNOWN_SD])
    if count < params[WARMUP]:
        observation.score = _screened(state, observation.score)
    sd = math.sqrt(state[SQUARES] / max(count - 1, 1)) if learns_sd else params[KNOWN_SD]
    deviation, watching = observation.score - state[MEAN], count >= params[WARMUP] and sd > 0
    if watching and abs(deviation) > OUTLIER_SDS * sd:
        state[LEFT_OUT_AT] = observation.n
    else:
        state[SQUARES] += absorb(state, observation.score) * (observation.score - state[MEAN])
    observation.mean, observation.sd = state[MEAN], sd
    if not watching:
        return WARMING_UP
    studentised = clip(math.sqrt(count / (count + 1)) * deviation / sd, LARGEST)
    return student_to_normal(studentised, count - 1) if learns_sd else studentised


@kernel
def _screened(state: Row, x: float) -> float:
    """A value of a warm-up, as it is to be learned from."""
    count = state[COUNT]
    if count == JUDGED_AFTER and glitches.exposes(x - state[MEAN], count, state[SQUARES]):
        state[MEAN], state[SQUARES] = x, 0.0
    return glitches.tamed(x, count, state[MEAN], state[SQUARES])


@kernel
def _start_again(params: Row, state: Row, observation: Observation, change: Change) -> None:
    # If the baseline has not taken the change in, it is the level before.
    if state[LEFT_OUT_AT] <= observation.n - change.length:
        change.before = level_before(state[COUNT], state[MEAN], change.length, change.after)
        if change.small == SURELY_SMALL:
            explained = (
                (change.after - change.before) * (change.after - state[MEAN]) * change.length
            )
            state[SQUARES] = max(state[SQUARES] - explained, LEAST_KEPT * state[SQUARES])
    _restart(state, change)


@kernel
def _relearn(params: Row, state: Row, observation: Observation, change: Change) -> None:
    change.before = level_before(state[COUNT], state[MEAN], change.length, change.after)
    _restart(state, change)


@kernel
def _restart(state: Row, change: Change) -> None:
    if not change.small:
        state[:] = 0
    elif change.small == SURELY_SMALL:
        state[MEAN] = change.after


@kernel
def _scale(params: Row, state: Row, observation: Observation) -> float:
    show_baseline(params[FAMILY], params[SHAPE], params[FAMILY_MEAN], observation)
    scale = params[FAMILY_MEAN] if params[FAMILY] >= GAMMA else 1.0
    return clip(observation.score / scale, LARGEST)


@kernel
def _recall(params: Row, state: Row, observation: Observation, change: Change) -> None:
    change.before = params[FAMILY_MEAN]


@kernel
def _learn_mean(params: Row, state: Row, observation: Observation) -> float:
    family, shape, x = params[FAMILY], params[SHAPE], observation.score
    if state[COUNT] < params[FAMILY_WARMUP]:
        if glitches.exposes_in_family(family, shape, x, state[COUNT], state[MEAN]):
            state[MEAN] = x
        x = glitches.tamed_in_family(family, shape, x, state[COUNT], state[MEAN])
    count, total = state[COUNT], state[COUNT] * state[MEAN]
    absorb(state, x)
    if family < GAMMA:
        # Half an event keeps the mean off the edge. Including x errs towards fewer alarms.
        show_baseline(family, shape, (total + x + 0.5) / (count + 2), observation)
        return WARMING_UP if count < params[FAMILY_WARMUP] else x
    show_baseline(family, shape, state[MEAN], observation)
    if count < params[FAMILY_WARMUP] or total == 0:
        return WARMING_UP
    # x / (total + x) is Beta, and this makes it Gamma again with an error of order 1 / count^2.
    return float((count + (shape - 1) / (2 * shape)) * math.log1p(min(x / total, LARGEST)))


@kernel
def _square(params: Row, state: Row, observation: Observation) -> float:
    observation.mean = params[GIVEN_MEAN]
    square = (observation.score - observation.mean) ** 2
    if math.isnan(observation.mean):
        if state[COUNT] < params[SQUARES_WARMUP]:
            observation.score = _screened_by_squares(state, observation.score)
        # Deviations from the mean of earlier points are independent.
        square = absorb(state, observation.score) ** 2 * (1 - 1 / state[COUNT])
        observation.mean = state[MEAN]
        if state[COUNT] == 1:
            return WARMING_UP
    observation.value = min(square, LARGEST)
    return observation.value


@kernel
def _screened_by_squares(state: Row, x: float) -> float:
    """The spread is the next stage's to keep. It is a value behind, so it is judged with this."""
    count, next_stage = state[COUNT], part(state, len(state), len(state))
    squares = next_stage[COUNT] * next_stage[MEAN]
    if count == JUDGED_AFTER + 1 and glitches.exposes(x - state[MEAN], count, squares):
        state[MEAN] = x
    return glitches.tamed(x, count, state[MEAN], squares)


@kernel
def _take_roots(params: Row, state: Row, observation: Observation, change: Change) -> None:
    change.before, change.after = math.sqrt(max(change.before, 0.0)), math.sqrt(change.after)
    change.aspect = SPREAD
    if not change.small:
        state[:] = 0


@kernel
def student_to_normal(t: float, freedom: float) -> float:
    """The normal score with the same tail as Student's t, by Hill's approximation."""
    a = freedom - 0.5
    c = 48 * a * a
    y = a * math.log1p(t * t / freedom)
    correction = (((4 * y + 33) * y + 240) * y + 855) / (10 * c * (c + 0.8 * y * y + 100))
    return math.copysign(math.sqrt(y) * (1 + (y + 3) / c - correction), t)
