"""Window-limited CUSUM."""

import math
from dataclasses import dataclass

from detectors.analysis.bounds import best_window
from detectors.baselines.families import (
    FIRST_SETTING,
    MAX_SHIFT,
)
from detectors.bases.detector import DEFAULT_ARL
from detectors.bases.parametric import Parametric
from detectors.calibration import arl_curves
from detectors.calibration.arl_curves import ArlCurve
from detectors.runtime.compiler import kernel
from detectors.runtime.pointers import rest
from detectors.runtime.stage import SIGN, WARMING_UP, Change, Observation, Row, Stage
from detectors.settings.parameters import check_number, check_whole
from detectors.statistics import page, ring
from detectors.statistics.likelihood import (
    allowed,
    log_ratio,
    null_of,
    project,
)

WINDOW, SIDE = FIRST_SETTING, FIRST_SETTING + 1
DIRECTION, RING = page.SIZE, page.SIZE + 1


@dataclass(frozen=True, kw_only=True)
class WlCusum(Parametric):
    """CUSUM that watches, at each step, for the mean of the `window` observations before.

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
        size, counters = RING + ring.size(self.memory), page.counters(0, RING) + ring.counters(RING)
        return [*self.scoring(), Stage(step, conclude, params, size, counters)]

    def arl_curve_for_any_mean(self) -> ArlCurve:
        return arl_curves.bound()

    def plausible_shifts(self) -> tuple[float, float]:
        return 0.8 / math.sqrt(self.memory), 7 / math.sqrt(self.memory)


@kernel
def step(params: Row, state: Row, observation: Observation) -> float:
    """S = max(0, S + log(f1(x) / f0(x))), where f1 has the mean of the window before x."""
    null, x, statistic = null_of(params, observation), observation.score, WARMING_UP
    recent, window = rest(state, RING), int(params[WINDOW])
    if ring.seen(recent) >= window:
        mean = project(ring.mean_score(recent, window), allowed(null, params[SIDE], 0.0))
        statistic = page.step(state, log_ratio(null, x, mean), observation)
        state[DIRECTION] = mean - null.mean
    ring.push(recent, window, observation)
    return statistic


@kernel
def conclude(params: Row, state: Row, observation: Observation, change: Change) -> None:
    page.describe(state, state[DIRECTION], change)
    state[:] = 0
