"""Learns a cycle by the local clock and takes it out, leaving seasonally adjusted values.

The period is cut into stretches, and each fits a line of its own. A value is set against the line
as it stood before that value, so that the errors are independent.
"""

import math

from detectors.runtime.compiler import kernel
from detectors.runtime.pointers import part
from detectors.runtime.stage import SEEMS_SMALL, WARMING_UP, Change, Observation, Row, Stage, clip

FEWEST_STRETCHES, MOST_STRETCHES = 24, 168
KEPT_A_CYCLE = 0.9
LIMIT = 6.0
"""In mean absolute errors."""
# Holds a slope at zero until the stretch has been sampled at different points.
STIFFNESS = 0.01

OPENED, SETTLED, AVERAGE, SHIFT, ERRORS, ERROR, FIRST_STRETCH = range(7)
WEIGHT, PLACE, LEVEL, SPREAD, COVARIANCE, STRAYS, FIRST_CYCLE, LAST_CYCLE, WIDTH = range(9)


def stage(period: float) -> Stage:
    stretches = min(max(round(period / 3600), FEWEST_STRETCHES), MOST_STRETCHES)
    return Stage(step, conclude, (period, stretches), FIRST_STRETCH + WIDTH * stretches)


@kernel
def step(params: Row, state: Row, observation: Observation) -> float:
    period, stretches = params[0], int(params[1])
    cycle = observation.local_time // period
    position = (observation.local_time - cycle * period) / period * stretches
    index = min(max(int(position), 0), stretches - 1)
    line, place = part(state, FIRST_STRETCH + WIDTH * index, WIDTH), position - index
    x = observation.score - state[SHIFT]
    if line[WEIGHT] == 0:
        state[OPENED] += 1
        if state[OPENED] == 2:
            state[ERRORS:] = 0  # The first stretch was learned with no scale to tell a glitch by.
        line[FIRST_CYCLE] = line[LAST_CYCLE] = cycle
        _begin(line, place, x)
        return WARMING_UP
    if cycle > line[LAST_CYCLE]:
        line[LAST_CYCLE] = cycle
        for slot in (WEIGHT, SPREAD, COVARIANCE):
            line[slot] *= KEPT_A_CYCLE
    away, spread = place - line[PLACE], line[SPREAD] + STIFFNESS
    forecast = line[LEVEL] + away * line[COVARIANCE] / spread
    error, uncertainty = x - forecast, 1 + 1 / line[WEIGHT] + away**2 / spread
    _learn(state, line, place, x, forecast, math.sqrt(uncertainty))
    if cycle == line[FIRST_CYCLE]:
        return WARMING_UP
    if not state[SETTLED]:
        state[SETTLED], state[AVERAGE] = 1.0, average(state, stretches)
    level = state[AVERAGE] + state[SHIFT]
    observation.value, observation.offset = level + error, forecast - state[AVERAGE]
    return float(level + error / math.sqrt(uncertainty))


@kernel
def conclude(params: Row, state: Row, observation: Observation, change: Change) -> None:
    """A change moves the whole cycle. Its levels are told as at this point of the cycle."""
    if not change.spike and change.small != SEEMS_SMALL:
        state[SHIFT] = change.after - state[AVERAGE]
    change.before += observation.offset
    change.after += observation.offset


@kernel
def _learn(state: Row, line: Row, place: float, x: float, forecast: float, scale: float) -> None:
    error = (x - forecast) / scale
    limited = clip(error, LIMIT * state[ERROR]) if state[ERRORS] >= 5 and state[ERROR] else error
    state[ERRORS] = min(state[ERRORS] + 1, 1000)
    state[ERROR] += (abs(limited) - state[ERROR]) / state[ERRORS]
    line[STRAYS] = line[STRAYS] + 1 if limited != error else 0
    if line[STRAYS] >= line[WEIGHT]:  # More values are against this line than for it.
        _begin(line, place, x)
        return
    x, away = forecast + limited * scale, place - line[PLACE]
    line[WEIGHT] += 1
    line[PLACE] += away / line[WEIGHT]
    line[LEVEL] += (x - line[LEVEL]) / line[WEIGHT]
    line[SPREAD] += away * (place - line[PLACE])
    line[COVARIANCE] += away * (x - line[LEVEL])


@kernel
def _begin(line: Row, place: float, x: float) -> None:
    line[:FIRST_CYCLE] = 0
    line[WEIGHT], line[PLACE], line[LEVEL] = 1.0, place, x


@kernel
def average(state: Row, stretches: int) -> float:
    """Of the stretches' levels, less the highest and lowest, either of which may be a glitch."""
    lowest, highest, total, count = math.inf, -math.inf, 0.0, 0
    for index in range(stretches):
        line = state[FIRST_STRETCH + WIDTH * index :]
        if line[WEIGHT]:
            level = line[LEVEL]
            if count >= 2:
                total += min(max(level, lowest), highest)
            lowest, highest, count = min(lowest, level), max(highest, level), count + 1
    return total / (count - 2) if count > 2 else (lowest + highest) / 2
