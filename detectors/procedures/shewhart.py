"""Shewhart charts: a test of one full window at a time."""

import math
from dataclasses import dataclass
from typing import Literal

from detectors.analysis.overshoot import normal_tail
from detectors.baselines.families import (
    AFTER_FAMILY,
    FAMILY,
    SHAPE,
    divergence,
    null_mean_of,
    sd_at,
)
from detectors.bases.parametric import Parametric
from detectors.calibration import arl_curves
from detectors.calibration.arl_curves import Law
from detectors.runtime.compiler import kernel
from detectors.runtime.stage import (
    LARGEST,
    SIGN,
    SIGNS,
    WARMING_UP,
    Change,
    Observation,
    Row,
    Stage,
    clip,
)
from detectors.settings.parameters import ParameterError, check_choice, check_whole
from detectors.statistics import ring

WINDOW, STRIDE, SIDE, IS_GLR = range(AFTER_FAMILY, AFTER_FAMILY + 4)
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
        return [*self.scoring(), Stage(step, conclude, params, RING + ring.size(self.window))]

    def law(self) -> Law:
        if self.family != "gaussian" or self.stride < self.window:
            return super().law()

        def log_arl(threshold: float) -> float:
            chance = len(SIGNS[self.side]) * normal_tail(math.sqrt(2 * threshold))
            return math.log(self.window + self.stride * (1 / max(chance, 1e-290) - 1))

        return Law("exact formula", log_arl)

    def law_for_any_mean(self) -> Law:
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
    """Between tests the statistic stays as it was."""
    family, shape, window = params[FAMILY], params[SHAPE], int(params[WINDOW])
    ring.push(state[RING:], window, observation)
    since_full = int(state[RING + ring.SEEN]) - window
    if since_full < 0:
        return WARMING_UP
    if since_full % int(params[STRIDE]) == 0:
        mean, null_mean = ring.mean_score(state[RING:], window), null_mean_of(family, observation)
        evidence = clip((mean - null_mean) / sd_at(family, shape, null_mean), LARGEST) ** 2 / 2
        if params[IS_GLR]:
            evidence = divergence(family, shape, mean, null_mean)
        state[LAST_DIRECTION] = math.copysign(1.0, mean - null_mean)
        state[LAST_STATISTIC] = window * evidence * (state[LAST_DIRECTION] * params[SIDE] >= 0)
    return float(state[LAST_STATISTIC])


@kernel
def conclude(params: Row, state: Row, observation: Observation, change: Change) -> None:
    family, window, change.direction = params[FAMILY], int(params[WINDOW]), state[LAST_DIRECTION]
    null_mean, held = null_mean_of(family, observation), state[RING:]
    length = ring.best_suffix(held, window, family, params[SHAPE], null_mean, change.direction)[1]
    ring.describe(held, window, length, 1, change)
    state[:] = 0
