"""Adaptive CUSUM."""

import math
from dataclasses import dataclass
from typing import Literal

from detectors.baselines.families import (
    AFTER_FAMILY,
    FAMILY,
    SHAPE,
    allowed_means,
    log_ratio,
    null_mean_of,
    shifted,
)
from detectors.bases.parametric import Parametric
from detectors.runtime.compiler import kernel
from detectors.runtime.stage import DOWN, SIGN, SIGNS, UP, Change, Observation, Row, Stage
from detectors.settings.parameters import check_choice, check_number, check_whole
from detectors.statistics import mirror_descent, page

ALPHA, FLOOR, FIRST_SIGN = range(AFTER_FAMILY, AFTER_FAMILY + 3)
OFFSET, DIRECTION, WIDTH = range(page.SIZE, page.SIZE + 3)
# A chart that follows small shifts seldom touches zero, so two plain ones help to date a change.
DATING_SIZE = 2 * page.SIZE


@dataclass(frozen=True, kw_only=True)
class AdaptiveCusum(Parametric):
    """CUSUM that estimates the new mean from earlier observations as it goes.

    The "ewma" estimator costs O(1): it moves by `alpha` of each error and stays at least `floor`
    standard deviations from the baseline. "mirror_descent" keeps an estimate for each of the last
    `window` change points, and costs O(window).

    >>> AdaptiveCusum(mean=0, sd=1).run([0] * 50 + [2] * 20, threshold=12).alarms[0].change_n
    51

    Sparks (2000); Cao, Xie, Xie and Xu (2018).
    """

    kind = "adaptive_cusum"

    estimator: Literal["ewma", "mirror_descent"] = "ewma"
    alpha: float = 0.1
    floor: float = 0.25
    window: int = 100

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("estimator", self.estimator, ["ewma", "mirror_descent"])
        check_number("alpha", self.alpha, 0.001, 1)
        check_number("floor", self.floor, 0, 10)
        check_whole("window", self.window, 2, mirror_descent.MAX_WINDOW)

    def stages(self, threshold: float) -> list[Stage]:
        procedure = mirror_descent.stage(self.model, self.side, self.window, sums=False)
        if self.estimator == "ewma":
            # With no floor, one chart can serve both sides.
            signs = SIGNS[self.side] if self.floor else (SIGN[self.side],)
            params = (*self.model, self.alpha, self.floor, *signs)
            procedure = Stage(step, conclude, params, DATING_SIZE + WIDTH * len(signs))
        return [*self.scoring(), procedure]

    @property
    def memory(self) -> int:
        return math.ceil(5 / self.alpha) if self.estimator == "ewma" else self.window


@kernel
def step(params: Row, state: Row, observation: Observation) -> float:
    family, shape, x = params[FAMILY], params[SHAPE], observation.score
    null_mean, largest = null_mean_of(family, observation), 0.0
    for i in range(len(params) - FIRST_SIGN):
        own = state[DATING_SIZE + WIDTH * i :]
        low, high = allowed_means(family, shape, null_mean, params[FIRST_SIGN + i], params[FLOOR])
        mean = min(max(null_mean + own[OFFSET], low), high)
        increment = log_ratio(family, shape, x, mean, null_mean)
        largest = max(largest, page.advance(own, increment, observation))
        own[DIRECTION] = mean - null_mean
        own[OFFSET] = own[DIRECTION] + params[ALPHA] * (x - mean)
    for sign in (UP, DOWN):
        increment = log_ratio(family, shape, x, shifted(family, shape, null_mean, sign), null_mean)
        page.advance(state[page.SIZE * (sign < 0) :], increment, observation)
    return largest


@kernel
def conclude(params: Row, state: Row, observation: Observation, change: Change) -> None:
    charts = state[DATING_SIZE:]
    leader = charts[WIDTH * page.leader(charts, WIDTH, page.STATISTIC) :]
    plain = state[page.SIZE * (leader[DIRECTION] <= 0) :]
    surer = plain if plain[page.STATISTIC] > leader[page.STATISTIC] / 2 else leader
    page.describe(surer, leader[DIRECTION], change)
    state[:] = 0
