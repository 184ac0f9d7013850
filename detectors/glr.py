"""The generalised likelihood ratio over every change point and size, computed by FOCuS."""

import math
from dataclasses import dataclass

from detectors import hull
from detectors.compiler import kernel
from detectors.families import GAUSSIAN
from detectors.parameters import check_whole
from detectors.parametric import Parametric
from detectors.stage import LARGEST, SIGNS, WARMING_UP, Change, Observation, Row, Stage, clip

NULL_MEAN, NULL_SD, WARMUP, FIRST_SIGN = range(4)
COUNT, ORIGIN, MEAN, SQUARES, FIRST_HULL = range(5)
INTEGRAL_OF_X_NU_SQUARED = 0.859509


@dataclass(frozen=True, kw_only=True)
class Glr(Parametric):
    """Detects a shift of any size nearly as quickly as a CUSUM tuned to it.

    Each side keeps at most `candidates` change points. Noise needs about log(n) of them; a trend
    needs more, and then the statistic can only fall short.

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
        signs = SIGNS[self.side]
        mean, warmup = (math.nan, self.warmup) if self.mean is None else (self.mean, 0)
        params = (mean, self.sd or math.nan, warmup, *signs)
        return [Stage(step, conclude, params, FIRST_HULL + len(signs) * hull.size(self.candidates))]

    def threshold(self, arl: float) -> float:
        """Inverts Siegmund and Venkatraman's formula, with an empirical factor 1 + 1.9/b."""
        target = arl * len(SIGNS[self.side]) / 2 * INTEGRAL_OF_X_NU_SQUARED
        b = math.log(target)
        for _ in range(50):
            b = max(1.0, math.log(target / (math.sqrt(math.pi / b) * (1 + 1.9 / b))))
        return round(b, 4)


@kernel
def step(params: Row, state: Row, observation: Observation) -> float:
    known_mean, known_sd = not math.isnan(params[NULL_MEAN]), not math.isnan(params[NULL_SD])
    if state[COUNT] == 0:
        state[ORIGIN] = params[NULL_MEAN] if known_mean else observation.score
    x = clip((observation.score - state[ORIGIN]) / _unit(params), LARGEST)
    state[COUNT] += 1
    deviation = x - state[MEAN]
    state[MEAN] += deviation / state[COUNT]
    state[SQUARES] += deviation * (x - state[MEAN])
    observation.mean = state[ORIGIN] + (0.0 if known_mean else state[MEAN] * _unit(params))
    observation.sd = params[NULL_SD] if known_sd else math.sqrt(state[SQUARES] / state[COUNT])
    for side in range(len(params) - FIRST_SIGN):
        sign, null_mean = params[FIRST_SIGN + side], 0.0 if known_mean else math.nan
        hull.push(_hull(params, state, side), sign, x, observation.time, null_mean)
    if state[COUNT] <= params[WARMUP]:
        return WARMING_UP
    ratio = _best(params, state)[0]
    if known_sd or ratio == 0:
        return ratio
    # With the variance fitted too, the ratio depends on the share of it that the change explains.
    share = min(2 * ratio / state[SQUARES], 1 - 1e-15)
    return float(-(state[COUNT] - 3) / 2 * math.log1p(-share))


@kernel
def conclude(params: Row, state: Row, observation: Observation, change: Change) -> None:
    _, side, where = _best(params, state)
    segments = _hull(params, state, side)
    change.direction = params[FIRST_SIGN + side]
    change.length, after, change.time = hull.span(segments, where, int(segments[hull.SEGMENTS]))
    change.after = state[ORIGIN] + after * _unit(params)
    if math.isnan(params[NULL_MEAN]):
        change.before = state[ORIGIN] + hull.span(segments, 0, where)[1] * _unit(params)
    state[:] = 0


@kernel
def _best(params: Row, state: Row) -> tuple[float, int, int]:
    best = (0.0, 0, 0)
    for side in range(len(params) - FIRST_SIGN):
        segments = _hull(params, state, side)
        if math.isnan(params[NULL_MEAN]):
            ratio, where = hull.best_unknown(segments, GAUSSIAN, 1.0, state[COUNT], state[MEAN])
        else:
            ratio, where = hull.best_known(segments, GAUSSIAN, 1.0, 0.0)
        if ratio > best[0]:
            best = (ratio, side, where)
    return best


@kernel
def _hull(params: Row, state: Row, side: int) -> Row:
    size = (len(state) - FIRST_HULL) // (len(params) - FIRST_SIGN)
    return state[FIRST_HULL + side * size : FIRST_HULL + (side + 1) * size]


@kernel
def _unit(params: Row) -> float:
    return 1.0 if math.isnan(params[NULL_SD]) else float(params[NULL_SD])
