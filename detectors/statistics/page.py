"""One CUSUM chart. Several procedures are built of them, or date their changes by them."""

from detectors.runtime.compiler import kernel
from detectors.runtime.stage import Change, Observation, Row

STATISTIC, RUN_LENGTH, RUN_TOTAL, START_TIME = range(4)
SIZE = 4


@kernel
def advance(chart: Row, log_ratio: float, observation: Observation) -> float:
    """Page's recursion. The run since the last zero dates the change."""
    # Multiplying by 0 or 1 is faster than a branch that noise makes unpredictable.
    running = min(chart[RUN_LENGTH], chart[STATISTIC] > 0)
    chart[RUN_LENGTH] = running * chart[RUN_LENGTH] + 1
    chart[RUN_TOTAL] = running * chart[RUN_TOTAL] + observation.value
    chart[START_TIME] = running * chart[START_TIME] + (1 - running) * observation.time
    chart[STATISTIC] = max(0.0, chart[STATISTIC] + log_ratio)
    return float(chart[STATISTIC])


@kernel
def describe(chart: Row, direction: float, change: Change) -> None:
    change.direction = 1.0 if direction > 0 else -1.0
    change.length, change.time = chart[RUN_LENGTH], chart[START_TIME]
    change.after = chart[RUN_TOTAL] / chart[RUN_LENGTH]


@kernel
def leader(state: Row, width: int, slot: int) -> int:
    """Of records `width` apart, the one with the largest number in a slot."""
    best = 0
    for i in range(1, len(state) // width):
        if state[width * i + slot] > state[width * best + slot]:
            best = i
    return best
