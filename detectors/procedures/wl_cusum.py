"""Window-limited CUSUM."""

import math
from dataclasses import dataclass

from detectors.analysis.bounds import best_window
from detectors.baselines.families import (
    AFTER_FAMILY,
    FAMILY,
    MAX_SHIFT,
    SHAPE,
    allowed_means,
    log_ratio,
    null_mean_of,
)
from detectors.bases.detector import DEFAULT_ARL
from detectors.bases.parametric import Parametric
from detectors.calibration import arl_curves
from detectors.calibration.arl_curves import Law
from detectors.runtime.compiler import kernel
from detectors.runtime.stage import SIGN, WARMING_UP, Change, Observation, Row, Stage
from detectors.settings.parameters import check_number, check_whole
from detectors.statistics import page, ring

WINDOW, SIDE = AFTER_FAMILY, AFTER_FAMILY + 1
DIRECTION, RING = page.SIZE, page.SIZE + 1


@dataclass(frozen=True, kw_only=True)
class WlCusum(Parametric):
    """CUSUM tuned, at each step, to the mean of the `window` observations before.

    By default the window is the best one for `shift` at an ARL of a million. That varies little
    with the ARL, and holding it still lets stored state outlive a change of budget.

    >>> WlCusum(mean=0, sd=1).run([0] * 50 + [2] * 10, threshold=12).alarms[0].direction
    'up'

    Xie, Moustakides and Xie (2023), Window-limited CUSUM for sequential change detection.
    """

    kind = "wl_cusum"

    shift: float = 1.0
    window: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("shift", self.shift, 0.025, MAX_SHIFT)
        check_whole("window", self.memory, 1, ring.MAX_WINDOW)

    @property
    def memory(self) -> int:
        return best_window(DEFAULT_ARL, self.shift**2 / 2) if self.window is None else self.window

    @property
    def design_shift(self) -> float:
        return super().design_shift * self.shift

    def stages(self, threshold: float) -> list[Stage]:
        params = (*self.model, self.memory, SIGN[self.side])
        return [*self.scoring(), Stage(step, conclude, params, RING + ring.size(self.memory))]

    def law_for_any_mean(self) -> Law:
        return arl_curves.bound()

    def plausible_shifts(self) -> tuple[float, float]:
        return 0.8 / math.sqrt(self.memory), 7 / math.sqrt(self.memory)


@kernel
def step(params: Row, state: Row, observation: Observation) -> float:
    family, shape, window = params[FAMILY], params[SHAPE], int(params[WINDOW])
    statistic, null_mean = WARMING_UP, null_mean_of(family, observation)
    if state[RING + ring.SEEN] >= window:
        low, high = allowed_means(family, shape, null_mean, params[SIDE], 0.0)
        mean = min(max(ring.mean_score(state[RING:], window), low), high)
        state[DIRECTION] = mean - null_mean
        increment = log_ratio(family, shape, observation.score, mean, null_mean)
        statistic = page.advance(state, increment, observation)
    ring.push(state[RING:], window, observation)
    return statistic


@kernel
def conclude(params: Row, state: Row, observation: Observation, change: Change) -> None:
    page.describe(state, state[DIRECTION], change)
    state[:] = 0
