"""A likelihood ratio for each recent change point, each learning the new mean as it goes."""

import math

from detectors.baselines.families import (
    AFTER_FAMILY,
    FAMILY,
    SHAPE,
    allowed_means,
    log_ratio,
    null_mean_of,
)
from detectors.runtime.compiler import kernel
from detectors.runtime.pointers import part
from detectors.runtime.stage import SIGN, Change, Observation, Row, Stage
from detectors.statistics import page

MAX_WINDOW = 1000
SIDE, SUMS = AFTER_FAMILY, AFTER_FAMILY + 1
SEEN, STARTS = range(2)
# A start is laid out as a chart, with the mean that it has learned after that.
LOG_RATIO, AGE, TOTAL, TIME = page.STATISTIC, page.RUN_LENGTH, page.RUN_TOTAL, page.START_TIME
ESTIMATE, WIDTH = page.SIZE, page.SIZE + 1


def stage(model: tuple[int, float], side: str, window: int, *, sums: bool) -> Stage:
    return Stage(step, conclude, (*model, SIGN[side], sums), STARTS + WIDTH * window)


@kernel
def step(params: Row, state: Row, observation: Observation) -> float:
    family, shape, x = params[FAMILY], params[SHAPE], observation.score
    null_mean, window = null_mean_of(family, observation), len(state) // WIDTH
    low, high = allowed_means(family, shape, null_mean, params[SIDE], 0.0)
    newborn = part(state, STARTS + WIDTH * (int(state[SEEN]) % window), WIDTH)
    newborn[:] = 0
    newborn[ESTIMATE], newborn[TIME] = null_mean, observation.time
    state[SEEN] += 1
    held, largest = min(int(state[SEEN]), window), 0.0
    for i in range(held):
        start = part(state, STARTS + WIDTH * i, WIDTH)
        # Score first: an estimate that has seen x would make evidence out of noise.
        start[LOG_RATIO] += log_ratio(family, shape, x, start[ESTIMATE], null_mean)
        start[AGE] += 1
        start[TOTAL] += observation.value
        start[ESTIMATE] = min(max(start[ESTIMATE] + (x - start[ESTIMATE]) / start[AGE], low), high)
        largest = max(largest, start[LOG_RATIO])
    if not params[SUMS]:
        return largest
    total = 0.0
    for i in range(held):
        total += math.exp(state[STARTS + WIDTH * i + LOG_RATIO] - largest)
    return largest + math.log(total)


@kernel
def conclude(params: Row, state: Row, observation: Observation, change: Change) -> None:
    starts = state[STARTS : STARTS + WIDTH * int(state[SEEN])]
    best = starts[WIDTH * page.leader(starts, WIDTH, LOG_RATIO) :]
    moved = best[ESTIMATE] - null_mean_of(params[FAMILY], observation)
    page.describe(best, params[SIDE] or moved, change)
    state[:] = 0
