"""Page's CUSUM."""

import math
from dataclasses import dataclass

from detectors.analysis.recursions import cusum_run_length
from detectors.analysis.renewal import cusum_arl
from detectors.bases.known_shift import HEAD_START, SHIFTS, KnownShift
from detectors.calibration.arl_curves import ArlCurve
from detectors.runtime.compiler import kernel
from detectors.runtime.stage import Change, Observation, Row, Stage
from detectors.settings.parameters import ParameterError, check_number
from detectors.statistics import page
from detectors.statistics.likelihood import (
    log_ratio_at,
)

# From here on the renewal formula is exact to the precision that thresholds have.
RENEWAL_FROM = 16.0


@dataclass(frozen=True, kw_only=True)
class Cusum(KnownShift):
    """The quickest detector of a shift whose size you know, given in standard deviations.

    A list of shifts runs a chart for each. `head_start` is where the statistic begins.

    >>> Cusum(mean=0, sd=1).run([0] * 50 + [2] * 10, threshold=12).alarms[0].change_n
    51

    Page (1954), Continuous inspection schemes.
    """

    kind = "cusum"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("head_start", self.head_start, 0, 30)

    def stages(self, threshold: float) -> list[Stage]:
        if self.head_start >= threshold:
            raise ParameterError(f"head_start must be below the threshold, {threshold:g}.")
        size = page.SIZE * len(self.shifts)
        return [*self.scoring(), Stage(step, conclude, self.params, size, page.counters())]

    def arl_curve(self) -> ArlCurve:
        if not self.is_plain:
            return super().arl_curve()
        return ArlCurve("integral equation", lambda b: math.log(max(self._run_length(b, 0.0), 1)))

    def delay(self, threshold: float) -> float:
        if not self.is_plain or threshold > 50:
            return super().delay(threshold)
        return self._run_length(threshold, self.sizes[0])

    def _run_length(self, threshold: float, true_shift: float) -> float:
        if threshold <= self.head_start:
            return 1.0
        size = self.sizes[0]
        if true_shift == 0 and threshold > self.head_start + RENEWAL_FROM * max(size - 1, 1):
            return cusum_arl(min(threshold, 600), size) / len(self.shifts)
        toward = cusum_run_length(threshold, size, true_shift, self.head_start)
        if self.side != "both":
            return toward
        # Lucas and Crosier's combination of the two sides.
        away = cusum_run_length(threshold, size, -true_shift, self.head_start)
        toward_0, away_0 = (cusum_run_length(threshold, size, s) for s in (true_shift, -true_shift))
        return (toward / toward_0 + away / away_0 - 1) / (1 / toward_0 + 1 / away_0)


@kernel
def step(params: Row, charts: Row, observation: Observation) -> float:
    """S = max(0, S + log(f1(x) / f0(x))) for each shift, and the largest S is the statistic."""
    largest = 0.0
    for i in range(len(params) - SHIFTS):
        chart, shift = page.chart(charts, i), params[SHIFTS + i]
        page.give_head_start(chart, params[HEAD_START])
        statistic = page.step(chart, log_ratio_at(shift, params, observation), observation)
        largest = max(largest, statistic)
    return largest


@kernel
def conclude(params: Row, charts: Row, observation: Observation, change: Change) -> None:
    leader = page.leader(charts)
    page.describe(page.chart(charts, leader), params[SHIFTS + leader], change)
    charts[:] = 0
