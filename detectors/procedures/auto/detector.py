"""The default detector, for telemetry that fits no textbook family."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from detectors.baselines import preparation, robust
from detectors.baselines.preparation import Period
from detectors.bases.detector import Detector
from detectors.calibration.arl_curves import Law
from detectors.procedures.auto import envelope, excursion
from detectors.procedures.glr import gaussian_law
from detectors.runtime.compiler import kernel
from detectors.runtime.pointers import part
from detectors.runtime.stage import (
    DOWN,
    LARGEST,
    SIGN,
    SIGNS,
    UP,
    WARMING_UP,
    Change,
    Observation,
    Row,
    Stage,
    clip,
)
from detectors.settings.parameters import ParameterError, check_number
from detectors.statistics import hull

WATCH_AFTER = 10
"""Scores before any can alarm, and before any change point."""
HULL_SIZE = hull.size(10)
RAISE, RAISE_HALF_LIFE = 2.0, 5000
SMOOTHING, RANGE_LAG = 1 / 20, 1 / 50
TAIL_ALLOWANCE = 0.3

THRESHOLD, SIDE, SPIKES, RAISE_KEPT, IS_GIVEN = range(5)
SEEN, RAISED, EXCESS_KURTOSIS, LEVEL, LEVELS = range(5)
FAMILIAR = LEVELS + envelope.SIZE
EXCURSION = FAMILIAR + envelope.SIZE
# From here on, a change clears everything.
COUNT, MEAN, DRIFT, HULLS = range(EXCURSION + excursion.SIZE, EXCURSION + excursion.SIZE + 4)


@dataclass(frozen=True, kw_only=True)
class Auto(Detector):
    """Needs no settings, and copes with autocorrelation, heavy tails, skew and sparse counts.

    A lasting shift is an alarm of type "change". An isolated extreme is one of type "spike",
    unless `spikes` is off. With `period`, such as "1d", it learns and removes that cycle.
    With `mean` and `sd`, a key starts from that baseline, and then learns like any other.

    >>> values = np.random.default_rng(0).normal([20] * 300 + [29] * 100)
    >>> [(alarm.type, alarm.change_n) for alarm in Auto().run(values).alarms]
    [('change', 301)]
    """

    kind = "auto"

    period: Period = None
    spikes: bool = True
    mean: float | None = None
    sd: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        preparation.seconds_of(self.period)
        if not isinstance(self.spikes, bool | np.bool_):
            raise ParameterError(f"spikes must be true or false, not {self.spikes!r}.")
        if self._baseline:
            check_number("mean", self.mean, -LARGEST, LARGEST)
            check_number("sd", self.sd, 0, 1e50, open=True)
            if self.period is not None:
                raise ParameterError("period learns the baseline. Leave out mean and sd.")
        elif (self.mean, self.sd) != (None, None):
            raise ParameterError("mean and sd go together. Give both, or neither to learn them.")

    @property
    def _baseline(self) -> tuple[float, ...]:
        return () if self.mean is None or self.sd is None else (self.mean, self.sd)

    def meaning(self) -> dict[str, Any]:
        """Muting a side or a type changes no state, and a baseline bears on new keys alone."""
        return {"kind": self.kind, "period": preparation.seconds_of(self.period)}

    @property
    def settling(self) -> int:
        return 500

    def stages(self, threshold: float) -> list[Stage]:
        # A raise that outlasted a small ARL would distort it.
        half_life = min(RAISE_HALF_LIFE, math.exp(gaussian_law(2).log_arl(threshold)) / 5)
        kept, given = 0.5 ** (1 / half_life), self._baseline
        params = (threshold, SIGN[self.side], self.spikes, kept, bool(given))
        return [
            *([robust.stage(given)] if given else preparation.stages(self.period)),
            Stage(step, conclude, params, HULLS + 2 * HULL_SIZE),
        ]

    def law(self) -> Law:
        return Law(
            "the GLR's formula, on Gaussian noise", gaussian_law(len(SIGNS[self.side])).log_arl
        )

    def delay(self, threshold: float) -> float:
        return Detector.delay(Auto(side=self.side), threshold)

    def sample(self, rng: np.random.Generator, count: int, shift: float = 0.0) -> Row:
        return (self.mean or 0.0) + (self.sd or 1.0) * super().sample(rng, count, shift)


@kernel
def step(params: Row, state: Row, observation: Observation) -> float:
    threshold, wild = params[THRESHOLD], part(state, EXCURSION, excursion.SIZE)
    state[SEEN] += 1
    if state[SEEN] == 1:
        _begin(params, state, observation)
    if state[SEEN] > WATCH_AFTER:
        excursion.follow(wild, observation, threshold)
    observation.value = excursion.absorb(wild, observation)
    is_new_level = _follow_level(state, observation)
    _push(state, observation)
    if state[SEEN] <= WATCH_AFTER:
        return WARMING_UP
    # A key that keeps moving among levels that it has had before must move more surely.
    state[RAISED] *= params[RAISE_KEPT]
    needed = threshold if is_new_level else max(threshold, state[RAISED])
    statistic = float(_best(state)[0] * (threshold / needed))
    if statistic >= threshold:
        if wild[excursion.ENDED]:
            wild[: excursion.USUAL] = 0  # The change takes the place of the spike.
        return statistic
    is_spike = wild[excursion.ENDED] and params[SPIKES]
    if is_spike or wild[excursion.LENGTH] >= excursion.LASTING:
        return float(max(wild[excursion.STATISTIC], threshold))
    return statistic


@kernel
def conclude(params: Row, state: Row, observation: Observation, change: Change) -> None:
    wild = part(state, EXCURSION, excursion.SIZE)
    change.spike = wild[excursion.ENDED]
    ratio, sign, where = _best(state)
    if change.spike or wild[excursion.LENGTH] >= excursion.LASTING:
        excursion.describe(wild, change)
    else:
        segments, change.direction = _hull(state, sign), sign
        last = int(segments[hull.SEGMENTS])
        change.length, change.after, change.time = hull.span(segments, where, last)
        change.before = hull.span(segments, 0, where)[1]
    change.muted = change.direction * params[SIDE] < 0
    if not change.spike:
        state[RAISED] = max(state[RAISED], RAISE * max(ratio, params[THRESHOLD]))
        envelope.begin(
            state[FAMILIAR:], state[LEVELS + envelope.LOW], state[LEVELS + envelope.HIGH]
        )
        wild[: excursion.USUAL] = 0
        state[COUNT:] = 0


@kernel
def _begin(params: Row, state: Row, observation: Observation) -> None:
    excursion.begin(state[EXCURSION:], observation)
    state[LEVEL : FAMILIAR + envelope.SIZE] = observation.mean
    if params[IS_GIVEN]:
        state[SEEN], state[COUNT] = robust.ASSUMED - robust.WARMUP, robust.ASSUMED
        for sign in (UP, DOWN):
            hull.begin_level(_hull(state, sign), state[COUNT], observation.mean, observation.time)


@kernel
def _follow_level(state: Row, observation: Observation) -> bool:
    """Whether the smoothed level is outside its familiar range, which widens only after a lag."""
    state[LEVEL] += SMOOTHING * (observation.value - state[LEVEL])
    is_new = envelope.is_beyond(state[FAMILIAR:], state[LEVEL])
    envelope.stretch(state[LEVELS:], state[LEVEL], observation.mean)
    for edge in range(envelope.SIZE):
        state[FAMILIAR + edge] += RANGE_LAG * (state[LEVELS + edge] - state[FAMILIAR + edge])
    return is_new


@kernel
def _push(state: Row, observation: Observation) -> None:
    score = clip(observation.score, robust.LIMIT)
    weight = 1 / min(state[SEEN] + robust.WARMUP, robust.MEMORY)
    state[EXCESS_KURTOSIS] += weight * (score**4 - 3 - state[EXCESS_KURTOSIS])
    # Scores are about a running mean. FOCuS fits the mean itself, so put its drift back.
    x = score + state[DRIFT]
    state[COUNT] += 1
    state[DRIFT] += score / (state[COUNT] + 1)
    state[MEAN] += (x - state[MEAN]) / state[COUNT]
    for sign in (UP, DOWN):
        hull.push(_hull(state, sign), sign, x, math.nan, observation)


@kernel
def _best(state: Row) -> tuple[float, float, int]:
    """The GLR of a lasting change. Heavy tails weigh against short ones."""
    best, allowance = (0.0, UP, 0), TAIL_ALLOWANCE * max(state[EXCESS_KURTOSIS], 0.0)
    for sign in (UP, DOWN):
        ratio, where = hull.best_lasting(
            _hull(state, sign), state[COUNT], state[MEAN], WATCH_AFTER, excursion.LASTING, allowance
        )
        if ratio > best[0]:
            best = (ratio, sign, where)
    return best


@kernel
def _hull(state: Row, sign: float) -> Row:
    return part(state, HULLS + HULL_SIZE * (sign < 0), HULL_SIZE)
