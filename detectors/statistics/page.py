"""One CUSUM chart. Several procedures are built of them, or date their changes by them."""

from detectors.runtime.compiler import kernel
from detectors.runtime.pointers import nth
from detectors.runtime.stage import ANY_COUNT, Change, Counter, Observation, Row

STATISTIC, RUN_LENGTH, RUN_TOTAL, START_TIME = range(4)
SIZE = 4


def counters(start: int = 0, stop: int | None = None, width: int = SIZE) -> list[Counter]:
    """Of charts that lie `width` apart."""
    return [(slice(start + RUN_LENGTH, stop, width), ANY_COUNT)]


@kernel
def is_fresh(chart: Row) -> bool:
    return bool(chart[RUN_LENGTH] == 0)


@kernel
def give_head_start(chart: Row, head_start: float) -> None:
    if is_fresh(chart):
        chart[STATISTIC] = head_start


@kernel
def statistic(chart: Row) -> float:
    return float(chart[STATISTIC])


@kernel
def chart(charts: Row, index: int) -> Row:
    return nth(charts, index, SIZE)


@kernel
def step(chart: Row, log_ratio: float, observation: Observation) -> float:
    """S = max(0, S + log ratio). The run since the last zero dates the change."""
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
def leader(state: Row, width: int = SIZE, slot: int = STATISTIC) -> int:
    """Of records `width` apart, the one with the largest number in a slot."""
    best = 0
    for i in range(1, len(state) // width):
        if state[width * i + slot] > state[width * best + slot]:
            best = i
    return best
