"""E-detectors, whose promise needs only a bound on the mean."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from detectors.baselines.families import (
    BERNOULLI,
    FAMILY,
    FIRST_SETTING,
    GAUSSIAN,
    MAX_SHIFT,
    shifted,
)
from detectors.bases.detector import DEFAULT_ARL, MAX_ARL, MIN_ARL
from detectors.bases.parametric import Parametric
from detectors.calibration import arl_curves
from detectors.calibration.arl_curves import ArlCurve
from detectors.runtime.compiler import kernel
from detectors.runtime.pointers import nth, part, rest
from detectors.runtime.stage import SIGNS, Change, Observation, Row, Stage
from detectors.runtime.support import Support
from detectors.settings.parameters import ParameterError, check_choice, check_number, check_numbers
from detectors.statistics import page
from detectors.statistics.bet_grid import grid

IS_BOUNDED, IS_SR, BETS = range(FIRST_SETTING, FIRST_SETTING + 3)
SIGN, BET, WEIGHT, DATES, BET_WIDTH = range(5)
DATING_CHARTS = 4
LARGEST_WEALTH = 1e150


@dataclass(frozen=True, kw_only=True)
class EDetector(Parametric):
    """Bets against the baseline, so its ARL holds for dependent data of no exact distribution.

    Families: "gaussian" for any sub-Gaussian noise of scale `sd`, "bernoulli", and "bounded" for
    values in [0, 1]. `shift` is the range of changes to bet on, in standard deviations. The bets
    are chosen for `grid_arl`; any choice keeps the promise at any threshold.

    >>> EDetector(family="bounded", mean=0.2).run([0.2] * 50 + [0.9] * 20).alarms[0].change_n
    51

    Shin, Ramdas and Rinaldo (2023), E-detectors: a nonparametric framework for sequential change
    detection.
    """

    kind = "e_detector"
    families: ClassVar[dict[str, int]] = {
        "gaussian": GAUSSIAN,
        "bernoulli": BERNOULLI,
        "bounded": BERNOULLI,
    }

    form: Literal["sr", "cusum"] = "sr"
    shift: float | tuple[float, ...] = (0.25, 2.0)
    grid_arl: float = DEFAULT_ARL

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("form", self.form, ["sr", "cusum"])
        check_number("grid_arl", self.grid_arl, MIN_ARL, MAX_ARL)
        if self.sizes[0] > self.sizes[-1]:
            raise ParameterError("shift must list the smallest change, then the largest.")

    @property
    def sizes(self) -> list[float]:
        return check_numbers("shift", self.shift, 0.01, MAX_SHIFT, most=2)

    @property
    def design_shift(self) -> float:
        return super().design_shift * min(max(1.0, self.sizes[0]), self.sizes[-1])

    @property
    def support(self) -> Support:
        return (
            Support("a number from 0 to 1", 0, 1) if self.family == "bounded" else super().support
        )

    def arl_curve(self) -> ArlCurve:
        return arl_curves.bound()

    def stages(self, threshold: float) -> list[Stage]:
        bets = np.concatenate([self._bets(sign) for sign in SIGNS[self.side]])
        params = (*self.model, self.family == "bounded", self.form == "sr", *bets.ravel())
        size = len(bets) + page.SIZE * int(bets[:, DATES].sum())
        return [*self.scoring(), Stage(step, conclude, params, size, page.counters(len(bets)))]

    def _bets(self, sign: float) -> Row:
        """A row for each bet on one side. A few of them also run a CUSUM, to date the change."""
        mean, sides = self.null_mean, len(SIGNS[self.side])
        if self.discrete:
            mean = 0.5 if self.learns else mean if sign > 0 else 1 - mean
        low, high = (shifted(*self.model, mean, self.sizes[end]) - mean for end in (0, -1))
        bets, weights = grid(self.family, mean, low, high, math.log(sides * self.grid_arl))
        dates = np.zeros(len(bets))
        dates[np.linspace(0, len(bets) - 1, DATING_CHARTS).astype(int)] = 1
        return np.column_stack([np.full(len(bets), sign), bets, weights / sides, dates])


@kernel
def step(params: Row, state: Row, observation: Observation) -> float:
    """For each bet M = (M + 1) * payoff, or max(M, 1) * payoff. The statistic mixes the Ms."""
    bets, wealths, charts = _parts(params, state)
    mixture, dated = 0.0, 0
    for i in range(len(wealths)):
        bet = nth(bets, i, BET_WIDTH)
        payoff = _payoff(params, bet[SIGN], bet[BET], observation)
        stake = wealths[i] + 1 if params[IS_SR] else max(wealths[i], 1.0)
        wealths[i] = min(stake * payoff, LARGEST_WEALTH)
        mixture += bet[WEIGHT] * wealths[i]
        if bet[DATES]:
            page.step(page.chart(charts, dated), math.log(max(payoff, 1e-300)), observation)
            dated += 1
    return math.log(max(mixture, 1e-300))


@kernel
def _parts(params: Row, state: Row) -> tuple[Row, Row, Row]:
    """The bets, the wealth of each, and the charts of those that date a change."""
    count = (len(params) - BETS) // BET_WIDTH
    return rest(params, BETS), part(state, 0, count), rest(state, count)


@kernel
def _payoff(params: Row, sign: float, bet: float, observation: Observation) -> float:
    """At most 1 on average while nothing has changed."""
    x, mean = observation.score, observation.mean
    if params[FAMILY] == GAUSSIAN:
        return math.exp(min(bet * sign * x - bet * bet / 2, 300.0))
    if sign < 0:
        x, mean = 1 - x, 1 - mean
    if params[IS_BOUNDED]:
        return 1 + bet * (x / mean - 1)
    odds = math.exp(bet)
    return (odds if x else 1.0) / (1 - mean + mean * odds)


@kernel
def conclude(params: Row, state: Row, observation: Observation, change: Change) -> None:
    bets, wealths, charts = _parts(params, state)
    leader, dated = page.leader(charts), 0
    for i in range(len(wealths)):
        bet = nth(bets, i, BET_WIDTH)
        if bet[DATES] and dated == leader:
            page.describe(page.chart(charts, leader), bet[SIGN], change)
        dated += int(bet[DATES])
    state[:] = 0
