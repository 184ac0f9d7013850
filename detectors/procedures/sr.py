"""The Shiryaev-Roberts procedure."""

import math
from dataclasses import dataclass

from detectors.analysis.recursions import sr_run_length
from detectors.analysis.renewal import sr_arl
from detectors.bases.known_shift import HEAD_START, SHIFTS, KnownShift
from detectors.calibration import arl_curves
from detectors.calibration.arl_curves import ArlCurve
from detectors.runtime.compiler import kernel
from detectors.runtime.pointers import nth
from detectors.runtime.stage import Change, Observation, Row, Stage
from detectors.statistics import page
from detectors.statistics.likelihood import (
    log_ratio_at,
)

LOG_R = page.SIZE
WIDTH = page.SIZE + 1
RENEWAL_FROM = 10.0


@dataclass(frozen=True, kw_only=True)
class Sr(KnownShift):
    """Sums the evidence over change points where CUSUM takes the largest.

    It is slightly quicker than CUSUM when the change comes late. The statistic is log(R), and
    `head_start` is the first R.

    >>> Sr(mean=0, sd=1).run([0] * 50 + [2] * 10, threshold=12).alarms[0].change_n
    51

    Shiryaev (1963); Roberts (1966).
    """

    kind = "sr"

    def stages(self, threshold: float) -> list[Stage]:
        size, counters = WIDTH * len(self.shifts), page.counters(width=WIDTH)
        return [*self.scoring(), Stage(step, conclude, self.params, size, counters)]

    def arl_curve(self) -> ArlCurve:
        if not self.is_plain or self.side == "both":
            return super().arl_curve()
        return ArlCurve("integral equation", lambda b: math.log(max(self._arl(b), 1)))

    def arl_curve_for_any_mean(self) -> ArlCurve:
        # Its bound has little slack, so leave some for the error of the learned mean.
        return arl_curves.bound(charts=1.5 * len(self.shifts))

    def delay(self, threshold: float) -> float:
        if not self.is_plain or threshold > 50 or self.side == "both":
            return super().delay(threshold)
        return sr_run_length(threshold, self.sizes[0], self.sizes[0], self.head_start)

    def _arl(self, threshold: float) -> float:
        if threshold > RENEWAL_FROM:
            return sr_arl(min(threshold, 600), self.sizes[0], self.head_start)
        return sr_run_length(threshold, self.sizes[0], 0.0, self.head_start)


@kernel
def step(params: Row, charts: Row, observation: Observation) -> float:
    """R = (1 + R) * f1(x) / f0(x), in logarithms. A CUSUM beside each R dates the change."""
    largest = -math.inf
    for i in range(len(params) - SHIFTS):
        chart = nth(charts, i, WIDTH)
        evidence = log_ratio_at(params[SHIFTS + i], params, observation)
        chart[LOG_R] = _log_one_plus_r(chart, params[HEAD_START]) + evidence
        page.step(chart, evidence, observation)
        largest = max(largest, chart[LOG_R])
    return largest


@kernel
def conclude(params: Row, charts: Row, observation: Observation, change: Change) -> None:
    leader = page.leader(charts, WIDTH, LOG_R)
    page.describe(nth(charts, leader, WIDTH), params[SHIFTS + leader], change)
    charts[:] = 0


@kernel
def _log_one_plus_r(chart: Row, head_start: float) -> float:
    if page.is_fresh(chart):
        return math.log1p(head_start)
    return float(max(chart[LOG_R], 0.0) + math.log1p(math.exp(-abs(chart[LOG_R]))))
