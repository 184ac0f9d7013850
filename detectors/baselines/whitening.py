"""Stages that turn a Gaussian vector into independent N(0, 1) scores."""

import math

import numpy as np

from detectors.baselines import glitches
from detectors.baselines.standardising import COUNTED, level_before, student_to_normal
from detectors.runtime.compiler import kernel
from detectors.runtime.stage import (
    LARGEST,
    SURELY_SMALL,
    WARMING_UP,
    Change,
    Observation,
    Row,
    Stage,
    carry_on,
    clip,
)

WARMUP = 0
COUNT, MEANS = range(2)


def given(mean: Row, sd: Row, covariance: Row | None) -> Stage:
    """Without a covariance the components are independent."""
    lower = np.empty(0) if covariance is None else np.linalg.cholesky(covariance).ravel()
    return Stage(_whiten, carry_on, np.concatenate([mean, sd, lower]))


def self_starting(dimension: int, warmup: int) -> Stage:
    """Each component is scored by its error in a running regression on those before it."""
    return Stage(_self_start, _relearn, (warmup,), MEANS + dimension + dimension**2, COUNTED)


@kernel
def _whiten(params: Row, state: Row, observation: Observation) -> float:
    size, scores = int(observation.dimension), observation.scores
    lower = params[2 * size :]
    for i in range(size):
        observation.means[i], observation.sds[i] = params[i], params[size + i]
        residual, scale = scores[i] - params[i], params[size + i]
        if len(lower):
            scale = lower[size * i + i]
            for j in range(i):
                residual -= lower[size * i + j] * scores[j]
        scores[i] = clip(residual / scale, LARGEST)
    return observation.score


@kernel
def _self_start(params: Row, state: Row, observation: Observation) -> float:
    size, scores, count = int(observation.dimension), observation.scores, state[COUNT]
    if count < params[WARMUP]:
        _screen(state, scores, size)
    state[COUNT] += 1
    for i in range(size):
        deviation = scores[i] - state[MEANS + i]
        state[MEANS + i] += deviation / state[COUNT]
        scores[i] = deviation * math.sqrt(count / state[COUNT])
        observation.means[i], observation.sds[i] = state[MEANS + i], 0.0
    # Givens rotations fold the point into the Cholesky factor of the sums of squares.
    for i in range(size):
        factor, residual = state[MEANS + size * (i + 1) :], scores[i]
        spread, freedom = factor[i], max(count - 1 - i, 1)
        length = math.hypot(spread, residual)
        if length > 0:
            cos, sin = spread / length, residual / length
            for j in range(i, size):
                factor[j], scores[j] = (
                    cos * factor[j] + sin * scores[j],
                    cos * scores[j] - sin * factor[j],
                )
                observation.sds[j] += factor[j] ** 2
        observation.sds[i] = math.sqrt(observation.sds[i] / max(count, 1))
        studentised = clip(residual / spread * math.sqrt(freedom), LARGEST) if spread else 0.0
        scores[i] = student_to_normal(studentised, freedom)
    return WARMING_UP if count < params[WARMUP] else observation.score


@kernel
def _screen(state: Row, values: Row, size: int) -> None:
    """Make the values of a warm-up fit to be learned from."""
    count, factor = state[COUNT], state[MEANS + size :]
    for j in range(size):
        squares, mean = 0.0, state[MEANS + j]
        for i in range(j + 1):
            squares += factor[size * i + j] ** 2
        # Each component is one more chance to be fooled.
        is_exposed = glitches.exposes(values[j] - mean, count, squares, glitches.TOLERANCE / size)
        if count == glitches.JUDGED_AFTER and is_exposed:
            factor[:] = 0
            for i in range(size):
                state[MEANS + i] = values[i]
            return
        values[j] = glitches.tamed(values[j], count, mean, squares)


@kernel
def _relearn(params: Row, state: Row, observation: Observation, change: Change) -> None:
    for i in range(int(observation.dimension)):
        after = change.afters[i]
        change.befores[i] = level_before(state[COUNT], state[MEANS + i], change.length, after)
        if change.small == SURELY_SMALL:
            state[MEANS + i] = after
    if not change.small:
        state[:] = 0
