"""Shewhart charts: a test of one full window at a time."""

import math
from dataclasses import dataclass
from typing import Literal

from detectors.analysis.overshoot import normal_tail
from detectors.baselines.families import (
    FIRST_SETTING,
)
from detectors.bases.parametric import Parametric
from detectors.calibration import arl_curves
from detectors.calibration.arl_curves import ArlCurve
from detectors.runtime.compiler import kernel
from detectors.runtime.pointers import rest
from detectors.runtime.stage import (
    SIGN,
    SIGNS,
    WARMING_UP,
    Change,
    Observation,
    Row,
    Stage,
)
from detectors.settings.parameters import ParameterError, check_choice, check_whole
from detectors.statistics import ring
from detectors.statistics.likelihood import (
    distance,
    divergence,
    null_of,
)

WINDOW, STRIDE, SIDE, IS_GLR = range(FIRST_SETTING, FIRST_SETTING + 4)
LAST_STATISTIC, LAST_DIRECTION, RING = range(3)


@dataclass(frozen=True, kw_only=True)
class Shewhart(Parametric):
    """Tests the mean of the last `window` observations, at every `stride`-th.

    It is quick on large shifts and slow on small ones. On the threshold's scale the "mean" and
    "score" statistics are the same number, and for a Gaussian family so is "glr".

    >>> Shewhart(mean=0, sd=1, window=1).run([0, 0, 9], threshold=12).alarms[0].n
    3

    Shewhart (1931), Economic control of quality of manufactured product.
    """

    kind = "shewhart"

    window: int = 20
    stride: int = 1
    statistic: Literal["glr", "mean", "score"] = "glr"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_whole("window", self.window, 1, ring.MAX_WINDOW)
        check_whole("stride", self.stride, 1, ring.MAX_WINDOW)
        check_choice("statistic", self.statistic, ["glr", "mean", "score"])

    def stages(self, threshold: float) -> list[Stage]:
        params = (*self.model, self.window, self.stride, SIGN[self.side], self.statistic == "glr")
        size = RING + ring.size(self.window)
        return [*self.scoring(), Stage(step, conclude, params, size, ring.counters(RING))]

    def arl_curve(self) -> ArlCurve:
        if self.family != "gaussian" or self.stride < self.window:
            return super().arl_curve()

        def log_arl(threshold: float) -> float:
            chance = len(SIGNS[self.side]) * normal_tail(math.sqrt(2 * threshold))
            return math.log(self.window + self.stride * (1 / max(chance, 1e-290) - 1))

        return ArlCurve("exact formula", log_arl)

    def arl_curve_for_any_mean(self) -> ArlCurve:
        if self.statistic != "glr":
            raise ParameterError(
                f'no threshold of statistic = "{self.statistic}" suits every mean that a key may '
                'learn. Use statistic = "glr", or give mean or threshold.'
            )
        return arl_curves.bound(charts=len(SIGNS[self.side]) / self.stride)

    def plausible_shifts(self) -> tuple[float, float]:
        return 2 / math.sqrt(self.window), 8 / math.sqrt(self.window)

    @property
    def memory(self) -> int:
        return max(self.window, self.stride)


@kernel
def step(params: Row, state: Row, observation: Observation) -> float:
    """The window's length times its mean's divergence. Between tests it stays as it was."""
    recent, window = rest(state, RING), int(params[WINDOW])
    ring.push(recent, window, observation)
    since_full = ring.seen(recent) - window
    if since_full < 0:
        return WARMING_UP
    if since_full % int(params[STRIDE]) == 0:
        null, mean = null_of(params, observation), ring.mean_score(recent, window)
        evidence = divergence(null, mean) if params[IS_GLR] else distance(null, mean) ** 2 / 2
        state[LAST_DIRECTION] = direction = math.copysign(1.0, mean - null.mean)
        state[LAST_STATISTIC] = window * evidence * (direction * params[SIDE] >= 0)
    return float(state[LAST_STATISTIC])


@kernel
def conclude(params: Row, state: Row, observation: Observation, change: Change) -> None:
    recent, window, change.direction = rest(state, RING), int(params[WINDOW]), state[LAST_DIRECTION]
    length = ring.best_suffix(recent, window, null_of(params, observation), change.direction)[1]
    ring.describe(recent, window, length, 1, change)
    state[:] = 0
