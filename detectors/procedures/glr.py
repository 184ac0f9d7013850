"""The generalised likelihood ratio over every change point and size, computed by FOCuS."""

import math
from dataclasses import dataclass

from detectors.analysis.scans import glr_arl
from detectors.baselines import glitches, standardising
from detectors.baselines.families import (
    FAMILY,
    FIRST_SETTING,
    GAUSSIAN,
    SHAPE,
    null_mean_of,
    show_baseline,
)
from detectors.baselines.standardising import COUNT, MEAN, MIN_WARMUP, SQUARES
from detectors.bases.parametric import Parametric
from detectors.calibration.arl_curves import ArlCurve
from detectors.runtime.compiler import kernel
from detectors.runtime.pointers import part
from detectors.runtime.stage import (
    ANY_COUNT,
    LARGEST,
    SIGNS,
    SURELY_SMALL,
    WARMING_UP,
    Change,
    Counter,
    Observation,
    Row,
    Stage,
    clip,
)
from detectors.settings.parameters import check_whole
from detectors.statistics import hull

KNOWN_SD, WARMUP, HULL_SIZE, FIRST_SIGN = range(FIRST_SETTING, FIRST_SETTING + 4)
ORIGIN, FIRST_HULL = SQUARES + 1, SQUARES + 2


@dataclass(frozen=True, kw_only=True)
class Glr(Parametric):
    """Detects a shift of any size nearly as quickly as a CUSUM that is told the size.

    Each side keeps at most `candidates` change points. Noise needs about log(n) of them; a trend
    needs more, and then the statistic can only fall short. With no baseline given, the level
    before the change is fitted along with the level after it.

    >>> Glr(mean=0, sd=1).run([0] * 50 + [2] * 10).alarms[0].change_n
    51

    Romano, Eckley, Fearnhead and Rigaill (2023), Fast online changepoint detection via functional
    pruning CUSUM statistics.
    """

    kind = "glr"

    candidates: int = 32

    def __post_init__(self) -> None:
        super().__post_init__()
        check_whole("candidates", self.candidates, 4, 10_000)

    def stages(self, threshold: float) -> list[Stage]:
        signs, hull_size = SIGNS[self.side], hull.size(self.candidates)
        params = (*self.model, self.sd or math.nan, self.warmup, hull_size, *signs)
        size = FIRST_HULL + len(signs) * hull_size
        counters: list[Counter] = [(COUNT, ANY_COUNT)]
        for start in range(FIRST_HULL, size, hull_size):
            counters += hull.counters(start, self.candidates)
        if self.learns and not self.prepares:
            return [*self.lead(), Stage(step_fitted, conclude_fitted, params, size, counters)]
        return [*self.scoring(), Stage(step_known, conclude_known, params, size, counters)]

    def arl_curve(self) -> ArlCurve:
        if self.family != "gaussian":
            return super().arl_curve()
        return gaussian_arl_curve(len(SIGNS[self.side]))

    def arl_curve_for_any_mean(self) -> ArlCurve:
        return cautious_arl_curve(len(SIGNS[self.side]))


def cautious_arl_curve(sides: int) -> ArlCurve:
    return gaussian_arl_curve(sides).scaled(0.5, "Gaussian formula, with a margin")


def gaussian_arl_curve(sides: int) -> ArlCurve:
    def log_arl(threshold: float) -> float:
        # Below 1 the formula turns back up.
        return math.log(glr_arl(min(max(threshold, 1), 600), sides=sides, corrected=True))

    return ArlCurve("Siegmund-Venkatraman formula", log_arl)


@kernel
def step_known(params: Row, state: Row, observation: Observation) -> float:
    null_mean = null_mean_of(params[FAMILY], observation)
    _push(params, state, observation.score, null_mean, observation)
    return _best(params, state, null_mean)[0]


@kernel
def conclude_known(params: Row, state: Row, observation: Observation, change: Change) -> None:
    _describe(params, state, null_mean_of(params[FAMILY], observation), change)
    state[:] = 0


@kernel
def step_fitted(params: Row, state: Row, observation: Observation) -> float:
    family, x, fits_sd = params[FAMILY], observation.score, math.isnan(params[KNOWN_SD])
    unit = 1.0 if fits_sd else params[KNOWN_SD]
    if state[COUNT] < params[WARMUP]:
        if glitches.exposes_in_family(family, params[SHAPE], x, state[COUNT], state[MEAN]):
            state[:] = 0  # So low a value, put in their place, would look like a change itself.
            return WARMING_UP
        x = observation.value = _screened(params, state, unit, observation)
    if family == GAUSSIAN:
        if state[COUNT] == 0:
            state[ORIGIN] = x  # Sums about the first point stay accurate at any level.
        x = clip((x - state[ORIGIN]) / unit, LARGEST)
    state[SQUARES] += standardising.absorb(state, x) * (x - state[MEAN])
    if family == GAUSSIAN:
        observation.mean = state[ORIGIN] + unit * state[MEAN]
        observation.sd = math.sqrt(state[SQUARES] / state[COUNT]) if fits_sd else unit
    else:
        show_baseline(family, params[SHAPE], state[MEAN], observation)
    _push(params, state, x, math.nan, observation)
    if state[COUNT] <= params[WARMUP]:
        return WARMING_UP
    ratio = _best(params, state, math.nan)[0]
    if family != GAUSSIAN or not fits_sd or state[SQUARES] == 0:
        return ratio
    # With the variance fitted too, what counts is the share of it that the change explains.
    share = min(2 * ratio / state[SQUARES], 1 - 1e-15)
    return float(-(state[COUNT] - 3) / 2 * math.log1p(-share))


@kernel
def conclude_fitted(params: Row, state: Row, observation: Observation, change: Change) -> None:
    """While a change only seems small nothing restarts, so the next value measures it better."""
    change.before = _describe(params, state, math.nan, change)
    if not change.small:
        state[:] = 0
    elif change.small == SURELY_SMALL:
        explained = 2 * _best(params, state, math.nan)[0]
        variance = max(state[SQUARES] - explained, 0.0) / state[COUNT]
        count = max(params[WARMUP], MIN_WARMUP)
        _begin_level(params, state, count, change.after, change.time)
        state[SQUARES] = count * variance


@kernel
def _screened(params: Row, state: Row, unit: float, observation: Observation) -> float:
    """A value of the warm-up, as it is to be learned from."""
    family, shape, count, x = params[FAMILY], params[SHAPE], state[COUNT], observation.score
    if family != GAUSSIAN:
        return glitches.tamed_in_family(family, shape, x, count, state[MEAN])
    mean, squares = state[ORIGIN] + unit * state[MEAN], unit**2 * state[SQUARES]
    if count == glitches.JUDGED_AFTER and glitches.exposes(x - mean, count, squares):
        _begin_level(params, state, count, x, observation.time)
        return x
    return glitches.tamed(x, count, mean, squares)


@kernel
def _begin_level(params: Row, state: Row, count: float, level: float, time: float) -> None:
    """As if all that the key had seen were `count` values at this level."""
    state[:] = 0
    state[COUNT] = count
    state[ORIGIN if params[FAMILY] == GAUSSIAN else MEAN] = level
    for side in range(len(params) - FIRST_SIGN):
        hull.begin_level(_hull(params, state, side), count, level, time, state[MEAN])


@kernel
def _push(params: Row, state: Row, x: float, null_mean: float, observation: Observation) -> None:
    for side in range(len(params) - FIRST_SIGN):
        hull.push(_hull(params, state, side), params[FIRST_SIGN + side], x, null_mean, observation)


@kernel
def _best(params: Row, state: Row, null_mean: float) -> tuple[float, int, int]:
    family, shape, best = params[FAMILY], params[SHAPE], (0.0, 0, 0)
    for side in range(len(params) - FIRST_SIGN):
        segments = _hull(params, state, side)
        if math.isnan(null_mean):
            ratio, where = hull.best_unknown(segments, family, shape, state[COUNT], state[MEAN])
        else:
            ratio, where = hull.best_known(segments, family, shape, null_mean)
        if ratio > best[0]:
            best = (ratio, side, where)
    return best


@kernel
def _describe(params: Row, state: Row, null_mean: float, change: Change) -> float:
    """Returns the mean of what the hull holds from before the change."""
    _, side, where = _best(params, state, null_mean)
    segments = _hull(params, state, side)
    change.direction = params[FIRST_SIGN + side]
    change.length, change.after, change.time = hull.span(
        segments, where, int(segments[hull.SEGMENTS])
    )
    return hull.span(segments, 0, where)[1]


@kernel
def _hull(params: Row, state: Row, side: int) -> Row:
    size = int(params[HULL_SIZE])
    return part(state, FIRST_HULL + side * size, size)
