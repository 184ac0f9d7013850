"""A likelihood ratio for each recent change point, each learning the new mean as it goes."""

import math

from detectors.baselines.families import (
    FIRST_SETTING,
)
from detectors.runtime.compiler import kernel
from detectors.runtime.pointers import nth, rest
from detectors.runtime.stage import ANY_COUNT, SIGN, Change, Observation, Row, Stage
from detectors.statistics import page
from detectors.statistics.likelihood import (
    allowed,
    log_ratio,
    null_of,
    project,
)

MAX_WINDOW = 1000
SIDE, SUMS = FIRST_SETTING, FIRST_SETTING + 1
SEEN, STARTS = range(2)
# A start is laid out as a chart, with the mean that it has learned after that.
LOG_RATIO, AGE, TOTAL, TIME = page.STATISTIC, page.RUN_LENGTH, page.RUN_TOTAL, page.START_TIME
ESTIMATE, WIDTH = page.SIZE, page.SIZE + 1


def stage(model: tuple[int, float], side: str, window: int, *, sums: bool) -> Stage:
    counters = [(SEEN, ANY_COUNT), *page.counters(STARTS, width=WIDTH)]
    return Stage(step, conclude, (*model, SIGN[side], sums), STARTS + WIDTH * window, counters)


@kernel
def step(params: Row, state: Row, observation: Observation) -> float:
    """The largest of the starts' ratios, or their sum, in logarithms."""
    null, x = null_of(params, observation), observation.score
    means, largest = allowed(null, params[SIDE], 0.0), 0.0
    held = _add_start(state, null.mean, observation.time)
    for i in range(held):
        start = _start(state, i)
        # Score first: an estimate that has seen x would make evidence out of noise.
        start[LOG_RATIO] += log_ratio(null, x, start[ESTIMATE])
        start[AGE] += 1
        start[TOTAL] += observation.value
        start[ESTIMATE] = project(start[ESTIMATE] + (x - start[ESTIMATE]) / start[AGE], means)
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
    best = nth(starts, page.leader(starts, WIDTH, LOG_RATIO), WIDTH)
    moved = best[ESTIMATE] - null_of(params, observation).mean
    page.describe(best, params[SIDE] or moved, change)
    state[:] = 0


@kernel
def _start(state: Row, index: int) -> Row:
    return nth(rest(state, STARTS), index, WIDTH)


@kernel
def _add_start(state: Row, estimate: float, time: float) -> int:
    """In place of the oldest, once the window is full. Returns how many there are."""
    window = len(state) // WIDTH
    start = _start(state, int(state[SEEN]) % window)
    start[:] = 0
    start[ESTIMATE], start[TIME] = estimate, time
    state[SEEN] += 1
    return min(int(state[SEEN]), window)
