"""Adaptive CUSUM."""

import math
from dataclasses import dataclass
from typing import Literal

from detectors.baselines.families import (
    FIRST_SETTING,
)
from detectors.bases.parametric import Parametric
from detectors.runtime.compiler import kernel
from detectors.runtime.pointers import nth, rest
from detectors.runtime.stage import DOWN, SIGN, SIGNS, UP, Change, Observation, Row, Stage
from detectors.settings.parameters import check_choice, check_number, check_whole
from detectors.statistics import mirror_descent, page
from detectors.statistics.likelihood import (
    allowed,
    log_ratio,
    null_of,
    project,
    shifted,
)

ALPHA, FLOOR, FIRST_SIGN = range(FIRST_SETTING, FIRST_SETTING + 3)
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
            counters = page.counters(0, DATING_SIZE) + page.counters(DATING_SIZE, width=WIDTH)
            procedure = Stage(step, conclude, params, DATING_SIZE + WIDTH * len(signs), counters)
        return [*self.scoring(), procedure]

    @property
    def memory(self) -> int:
        return math.ceil(5 / self.alpha) if self.estimator == "ewma" else self.window


@kernel
def step(params: Row, state: Row, observation: Observation) -> float:
    """CUSUM for the estimated mean, which then moves by alpha of its error."""
    null, x, largest = null_of(params, observation), observation.score, 0.0
    for i in range(len(params) - FIRST_SIGN):
        chart, sign = nth(rest(state, DATING_SIZE), i, WIDTH), params[FIRST_SIGN + i]
        mean = project(null.mean + chart[OFFSET], allowed(null, sign, params[FLOOR]))
        largest = max(largest, page.step(chart, log_ratio(null, x, mean), observation))
        chart[DIRECTION] = mean - null.mean
        chart[OFFSET] = chart[DIRECTION] + params[ALPHA] * (x - mean)
    for sign in (UP, DOWN):
        page.step(_dating_chart(state, sign), log_ratio(null, x, shifted(null, sign)), observation)
    return largest


@kernel
def conclude(params: Row, state: Row, observation: Observation, change: Change) -> None:
    charts = rest(state, DATING_SIZE)
    leader = nth(charts, page.leader(charts, WIDTH), WIDTH)
    plain = _dating_chart(state, leader[DIRECTION])
    surer = plain if page.statistic(plain) > page.statistic(leader) / 2 else leader
    page.describe(surer, leader[DIRECTION], change)
    state[:] = 0


@kernel
def _dating_chart(state: Row, direction: float) -> Row:
    return page.chart(state, int(direction <= 0))
