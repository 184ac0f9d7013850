"""Page's CUSUM."""

import math
from dataclasses import dataclass

from detectors.compiler import kernel
from detectors.families import GAUSSIAN, log_ratio
from detectors.overshoot import nu
from detectors.parameters import check_number
from detectors.parametric import Parametric
from detectors.stage import SIGNS, Change, Observation, Row, Stage

STATISTIC, RUN_LENGTH, RUN_TOTAL, START_TIME = range(4)
WIDTH = 4


@dataclass(frozen=True, kw_only=True)
class Cusum(Parametric):
    """The quickest detector of a shift whose size you know, given in standard deviations.

    >>> Cusum(mean=0, sd=1).run([0] * 50 + [2] * 10, threshold=12).alarms[0].change_n
    51

    Page (1954), Continuous inspection schemes.
    """

    kind = "cusum"

    shift: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("shift", self.shift, 0, open=True)

    def stages(self, threshold: float) -> list[Stage]:
        shifts = [sign * self.shift for sign in SIGNS[self.side]]
        return [self.baseline(), Stage(step, conclude, shifts, WIDTH * len(shifts))]

    def threshold(self, arl: float) -> float:
        one_sided_arl = arl * len(SIGNS[self.side])
        return round(math.log(one_sided_arl * self.shift**2 / 2 * nu(self.shift) ** 2), 4)


@kernel
def step(shifts: Row, state: Row, observation: Observation) -> float:
    """Page's recursion for each chart. The run since a chart's last zero dates the change."""
    largest = 0.0
    for i in range(len(shifts)):
        chart = state[WIDTH * i :]
        # Multiplying by 0 or 1 is faster than a branch that noise makes unpredictable.
        running = chart[STATISTIC] > 0
        chart[RUN_LENGTH] = running * chart[RUN_LENGTH] + 1
        chart[RUN_TOTAL] = running * chart[RUN_TOTAL] + observation.value
        chart[START_TIME] = running * chart[START_TIME] + (1 - running) * observation.time
        increment = log_ratio(GAUSSIAN, 1.0, observation.score, shifts[i], 0.0)
        chart[STATISTIC] = max(0.0, chart[STATISTIC] + increment)
        largest = max(largest, chart[STATISTIC])
    return largest


@kernel
def conclude(shifts: Row, state: Row, observation: Observation, change: Change) -> None:
    leader = state[STATISTIC::WIDTH].argmax()
    chart = state[WIDTH * leader :]
    change.direction = math.copysign(1.0, shifts[leader])
    change.length, change.time = chart[RUN_LENGTH], chart[START_TIME]
    change.after = chart[RUN_TOTAL] / chart[RUN_LENGTH]
    state[:] = 0
