"""All that `auto` keeps for a key, and the ways in which it starts again."""

import math

import numpy as np

from detectors.procedures.auto import baseline, extreme, shift
from detectors.procedures.auto.baseline import Baseline
from detectors.procedures.auto.cycle import Cycle
from detectors.procedures.auto.extreme import Extreme
from detectors.procedures.auto.ledger import Held, Ledger
from detectors.procedures.auto.recent import Recent
from detectors.procedures.auto.records import Single, layout
from detectors.procedures.auto.rhythm import Rhythm
from detectors.procedures.auto.routine import Routine
from detectors.procedures.auto.shift import Shift
from detectors.procedures.auto.spread import Spread
from detectors.procedures.auto.step import Step
from detectors.procedures.auto.stuck import Stuck
from detectors.procedures.auto.trend import Trend
from detectors.runtime.compiler import inner
from detectors.runtime.stage import Row

THRESHOLD, PERIOD, SIDE, SPIKES, MIN_CHANGE, MIN_SHARE, GIVEN_MEAN, GIVEN_SD = range(8)
"""The params. A period or an sd of 0 is none."""
NOTHING, STEP, EXTREME, RETURN, SHIFT, LINE, HELD = range(7)
WIDER, NARROWER, RHYTHM_STOPPED, STUCK, UNSTUCK = range(7, 12)
"""What a reading has shown."""

SETTLING = 100.0
"""For so many readings after a change, a new spread is part of it."""
NEW_LEVEL = 15
"""For so many, the new level is still in doubt."""


class Key:
    shift: Shift
    baseline: Baseline
    trend: Trend
    cycle: Cycle
    recent: Recent
    step: Step
    extreme: Extreme
    spread: Spread
    stuck: Stuck
    rhythm: Rhythm
    routine: Routine
    ledger: Ledger
    held: Held
    seen: Single
    """Readings that have had a baseline or been learned for one."""
    since: Single
    """Those since the last change of level."""
    settling: Single
    finding: Single
    factor: Single
    factor_shape: Single
    """The last change as a factor, or 0, and what the cycle added when it came."""


KEY = layout(Key)
SIZE = KEY.itemsize // np.dtype(np.float64).itemsize


@inner
def key_in(state: Row) -> Key:
    key: Key = state.view(KEY)[0]
    return key


@inner
def least_change(params: Row, level: float) -> float:
    return float(max(params[MIN_CHANGE], params[MIN_SHARE] * abs(level)))


@inner
def watch_afresh(key: Key, level: float, count: float) -> None:
    """Drop the evidence so far, and go on from a level that rests on `count` readings."""
    key.baseline.level, key.baseline.count = level, count
    key.baseline.last_deviation = key.baseline.strays = key.trend.count = 0.0
    key.spread.wider.total = key.spread.narrower.total = 0.0
    extreme.restart(key.extreme, level)
    shift.restart(key.shift, 0.0, level, 0.0)


@inner
def take_noise(key: Key, variance: float, correlation: float, weight: float) -> None:
    baseline.set_noise(key.baseline, variance, correlation, weight)
    key.extreme.variance, key.shift.unrest = variance, 1.0


@inner
def begin(key: Key, level: float, count: float, time: float) -> None:
    """Start from a baseline that was seeded, given or stored, whose noise is already set."""
    key.baseline.level, key.baseline.count = level, count
    key.extreme.forecast, key.extreme.variance = level, key.baseline.variance
    key.step.usual_move = math.sqrt(key.baseline.variance)
    key.step.damping = key.shift.unrest = 1.0
    known = key.shift.known
    known.level = known.lowest = known.highest = known.low = known.high = level
    key.recent.values[:], key.recent.times[:] = level, time
