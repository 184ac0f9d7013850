"""Stages that measure a value against its baseline, given or learned."""

import math

from detectors.compiler import kernel
from detectors.stage import LARGEST, WARMING_UP, Change, Observation, Row, Stage, carry_on, clip

GIVEN_MEAN, GIVEN_SD = range(2)
WARMUP, KNOWN_SD = range(2)
COUNT, MEAN, SQUARES = range(3)
# Hill's approximation is good to 1e-6 from here on.
MIN_WARMUP = 20


def standardised(mean: float, sd: float) -> Stage:
    return Stage(_standardise, carry_on, (mean, sd))


def self_starting(warmup: int, sd: float | None) -> Stage:
    """Scores that are independent N(0, 1) on Gaussian data, so that thresholds hold exactly."""
    return Stage(_self_start, _relearn, (warmup, sd or math.nan), size=3)


@kernel
def _standardise(params: Row, state: Row, observation: Observation) -> float:
    observation.mean, observation.sd = params[GIVEN_MEAN], params[GIVEN_SD]
    return clip((observation.score - observation.mean) / observation.sd, LARGEST)


@kernel
def _self_start(params: Row, state: Row, observation: Observation) -> float:
    count, deviation = state[COUNT], observation.score - state[MEAN]
    learns_sd = math.isnan(params[KNOWN_SD])
    sd = math.sqrt(state[SQUARES] / max(count - 1, 1)) if learns_sd else params[KNOWN_SD]
    state[COUNT] += 1
    state[MEAN] += deviation / state[COUNT]
    state[SQUARES] += deviation * (observation.score - state[MEAN])
    observation.mean, observation.sd = state[MEAN], sd
    if count < params[WARMUP] or sd == 0:
        return WARMING_UP
    studentised = clip(math.sqrt(count / (count + 1)) * deviation / sd, LARGEST)
    return student_to_normal(studentised, count - 1) if learns_sd else studentised


@kernel
def _relearn(params: Row, state: Row, observation: Observation, change: Change) -> None:
    earlier = state[COUNT] - change.length
    change.before = state[MEAN] + (state[MEAN] - change.after) * change.length / earlier
    state[:] = 0


@kernel
def student_to_normal(t: float, freedom: float) -> float:
    """The normal score with the same tail as Student's t, by Hill's approximation."""
    a = freedom - 0.5
    c = 48 * a * a
    y = a * math.log1p(t * t / freedom)
    correction = (((4 * y + 33) * y + 240) * y + 855) / (10 * c * (c + 0.8 * y * y + 100))
    return math.copysign(math.sqrt(y) * (1 + (y + 3) / c - correction), t)
