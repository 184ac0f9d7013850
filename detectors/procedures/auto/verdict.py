"""Acts on a finding: says what changed, and moves the baseline to what is now so."""

import math

from detectors.procedures.auto import (
    baseline,
    extreme,
    report,
    rhythm,
    shift,
    step,
    trend,
    wander,
)
from detectors.procedures.auto import key as keys
from detectors.procedures.auto.baseline import Reading
from detectors.procedures.auto.key import SETTLING, SPIKES, THRESHOLD, Key
from detectors.procedures.auto.recent import TIMES, median
from detectors.procedures.auto.watch import RETURNED
from detectors.runtime.compiler import inner, kernel
from detectors.runtime.stage import DOWN, LEVEL, SPREAD, STUCK, UP, Change, Observation, Row

SHARP, GRADUAL = 15, 6
"""A shift found within the first teaches no wander. One that took the second may be a trend."""
ONE_SIDED = 5.0
"""The square of the t at which large errors count as a move of the level."""


@kernel
def conclude(params: Row, state: Row, observation: Observation, change: Change) -> None:
    key = keys.key_in(state)
    finding, value = int(key.finding), key.recent.values[0]
    reading = baseline.measure(key.baseline, value, observation.time, observation.sd)
    shape = observation.offset - key.trend.risen
    if finding >= keys.STUCK:
        _describe_stuck(key, reading, change)
    elif finding == keys.RHYTHM_STOPPED:
        _end_rhythm(key, reading, change)
    elif finding >= keys.WIDER:
        _rescale(key, reading, change)
    else:
        _describe_level(key, reading, change)
    if not change.direction:
        change.direction = UP if change.after > change.before else DOWN
    if change.spike:
        change.muted = not params[SPIKES]
    elif finding != keys.HELD and change.aspect != STUCK:
        if _was_a_factor(key, reading, shape, observation.mean - observation.offset, change):
            change.muted = 1.0
        elif change.aspect == LEVEL:
            _move_level(key, reading, params[THRESHOLD], change)
            before, after = change.before + observation.offset, change.after + observation.offset
            is_factor = key.cycle.chosen and before > 0 and abs(shape) < 1e30
            key.factor = min(max(after / before, 0.01), 100) if is_factor else 0.0
            key.factor_shape = shape if is_factor else 0.0
    if not change.muted:
        report.decide(key, params, reading, observation, change)


@inner
def _describe_level(key: Key, reading: Reading, change: Change) -> None:
    finding, values = key.finding, key.recent.values
    if finding == keys.STEP:
        step.describe(key.recent, key.since, change)
    elif finding == keys.EXTREME:
        extreme.describe(key.extreme, change)
    elif finding == keys.RETURN:
        change.length, change.time = RETURNED, key.recent.times[RETURNED - 1]
        change.before, change.after = key.baseline.level, median(values[:RETURNED])
    elif finding == keys.HELD:
        change.length, change.time = key.held.length, key.held.time
        change.before, change.after = key.held.before - key.trend.risen, key.baseline.level
    elif finding == keys.LINE:
        half = trend.line(key.trend)[0] * (key.trend.count - 1) / 2
        change.length, change.time = key.trend.count, shift.start_time(key.shift)
        change.before, change.after = key.trend.mean - half, key.trend.mean + half
    else:
        shift.describe(key.shift, change)
        # The hull's values were damped and limited, which the last few readings were not.
        change.after = change.before + (change.after - change.before) / reading.damping
        latest = median(values[: int(min(change.length, len(values)))])
        is_brief = change.length < len(values) and (latest - change.before) * change.direction > 0
        change.after = latest if is_brief else change.after


@inner
def _describe_stuck(key: Key, reading: Reading, change: Change) -> None:
    change.aspect, change.before, change.after = STUCK, 0.0, reading.sd
    if key.finding == keys.STUCK:
        change.length, change.time = key.stuck.length, key.stuck.start_time
        change.before, change.after, key.stuck.is_told = reading.sd, 0.0, True


@inner
def _end_rhythm(key: Key, reading: Reading, change: Change) -> None:
    change.aspect, change.length, change.time = SPREAD, key.rhythm.since, key.rhythm.last_time
    change.before, change.after = reading.sd, key.step.usual_move
    change.muted = key.rhythm.switches < rhythm.ESTABLISHED
    key.rhythm.height = key.rhythm.switches = key.spread.count = 0.0
    keys.watch_afresh(key, median(key.recent.values[:9]), 3.0)
    keys.take_noise(key, change.after**2, 0.0, 10.0)
    key.settling = SETTLING


@inner
def _rescale(key: Key, reading: Reading, change: Change) -> None:
    noise, is_wider = key.baseline, key.finding == keys.WIDER
    chart = key.spread.wider if is_wider else key.spread.narrower
    error = chart.errors / chart.length
    variance = max(chart.squares / chart.length - error**2, 0.0)
    ratio = variance / noise.error_variance if noise.error_variance else 1.0
    change.length, change.time, change.muted = chart.length, chart.start_time, key.settling > 0
    change.aspect, change.direction = SPREAD, UP if is_wider else DOWN
    change.before = math.sqrt(noise.variance)
    noise.variance = noise.variance * ratio if noise.error_variance else variance
    noise.covariance, noise.error_variance = noise.covariance * ratio, variance
    noise.weight, key.spread.count = min(noise.weight, 20), min(key.spread.count, 30)
    change.after = math.sqrt(noise.variance)
    key.extreme.variance *= ratio
    if not 0.6 < ratio < 1.65:
        key.step.usual_move *= math.sqrt(ratio)
    wander.settle(key.spread.blocks, True)
    if not change.muted:
        key.settling = SETTLING
        if is_wider and chart.errors**2 > ONE_SIDED * chart.squares:  # As when failures multiply.
            change.aspect, change.direction, change.before = LEVEL, 0.0, noise.level
            change.after = noise.level + error / (1 - reading.correlation) / reading.damping
    keys.watch_afresh(key, noise.level, min(noise.count, 10))


@inner
def _was_a_factor(key: Key, reading: Reading, shape: float, level: float, change: Change) -> bool:
    """Whether this only shows that the last change scaled the cycle, as when traffic halves."""
    factor, further = float(key.factor), (key.factor - 1) * (shape - key.factor_shape)
    is_explained = abs(reading.value - level - further) < abs(further) / 2
    agrees = change.aspect == SPREAD or further * change.direction > 0
    if not (factor and is_explained and agrees and abs(further) > reading.sd):
        return False
    level -= (factor - 1) * key.factor_shape
    key.cycle.scale, key.factor = min(max(key.cycle.scale * factor, 1e-6), 1e6), 0.0
    keys.watch_afresh(key, level, 3.0)
    key.since, key.settling, key.recent.values[:] = TIMES, SETTLING, level
    return True


@inner
def _move_level(key: Key, reading: Reading, threshold: float, change: Change) -> None:
    finding, length, noise = key.finding, change.length, key.baseline
    is_gradual = finding == keys.LINE or (finding == keys.SHIFT and length > SHARP)
    wander.settle(key.shift.short, is_gradual)
    wander.settle(key.shift.long, is_gradual)
    level, count = change.after, (length if finding == keys.WIDER else 3) * reading.damping**2
    is_trend = finding == keys.LINE or (finding == keys.SHIFT and _goes_on(key, threshold, change))
    if is_trend:
        change.muted = key.trend.direction == change.direction
        level, count = _take_trend(key), key.trend.count / 4
    elif finding == keys.SHIFT:
        level = median(key.recent.values[: 3 if length < 8 else 5])
        if not is_gradual:
            baseline.unlearn(noise, length, (change.after - change.before) * reading.damping)
        if is_gradual and change.direction * key.trend.slope < 0:
            key.trend.slope = key.trend.weight = 0.0
    elif finding == keys.STEP:
        noise.weight = min(noise.weight, 60)
    key.trend.direction = change.direction * (length > GRADUAL or key.trend.weight > 0)
    if rhythm.note_change(key.rhythm, change.direction, key.since - length):
        level, count = _take_rhythm(key, change), 30.0
    keys.watch_afresh(key, level, count)
    wander.move_to(key.shift.known, level, False)
    key.since, key.settling = min(length, TIMES), SETTLING


@inner
def _goes_on(key: Key, threshold: float, change: Change) -> bool:
    """Whether a shift continues the last one, along a line that fits as well as a step."""
    count, length = key.trend.count, change.length
    as_step = (change.after - change.before) ** 2 * length * (count - length) / count
    is_line = trend.line(key.trend)[1] > 0.8 * as_step
    is_sure = trend.evidence(key.trend) > 0.8 * threshold
    return key.trend.direction == change.direction and is_line and is_sure


@inner
def _take_trend(key: Key) -> float:
    """Returns the level at the end of the line."""
    slope, _, variance, correlation = trend.line(key.trend)
    key.trend.slope, key.trend.weight = key.trend.slope + slope, key.trend.count
    weight = min(key.baseline.weight, key.trend.count)
    keys.take_noise(key, variance, correlation, weight)
    key.spread.count = min(key.spread.count, 30)
    if key.finding == keys.LINE:  # The trend had passed for wander.
        for blocks in (key.shift.short, key.shift.long):
            blocks.variance = blocks.accepted = 1.0
    return key.trend.mean + slope * (key.trend.count - 1) / 2


@inner
def _take_rhythm(key: Key, change: Change) -> float:
    """Returns the level, which is midway."""
    beat, height = key.rhythm, abs(change.after - change.before)
    beat.height, beat.middle = height, (change.after + change.before) / 2
    beat.since, beat.last_time, beat.switches = change.length, change.time, 0.0
    keys.take_noise(key, height**2 / 4, 1 - 2 / max(beat.last_gap, 4.0), 100.0)
    key.extreme.peaks[:], key.spread.count = min(height, 1e30), 0.0
    return beat.middle
