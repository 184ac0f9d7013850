"""A key's last few readings, newest first, with its cycle and trend taken out."""

from typing import Annotated

from detectors.runtime.compiler import inner
from detectors.runtime.stage import Row

VALUES, TIMES = 13, 5


class Recent:
    values: Annotated[Row, "f8", VALUES]
    times: Annotated[Row, "f8", TIMES]


@inner
def add(recent: Recent, value: float, time: float) -> None:
    for i in range(VALUES - 1, 0, -1):
        recent.values[i] = recent.values[i - 1]
    for i in range(TIMES - 1, 0, -1):
        recent.times[i] = recent.times[i - 1]
    recent.values[0], recent.times[0] = value, time


@inner
def median(values: Row) -> float:
    return (ranked(values, (len(values) - 1) // 2) + ranked(values, len(values) // 2)) / 2


@inner
def ranked(values: Row, rank: int) -> float:
    """The value that sorting would put at `rank`. Counting needs no memory."""
    for value in values:
        below = equal = 0
        for other in values:
            below, equal = below + (other < value), equal + (other == value)
        if below <= rank < below + equal:
            return float(value)
    return 0.0
