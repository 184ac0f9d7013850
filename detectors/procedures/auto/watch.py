"""One reading's way: set it against what was expected, test it, and learn from it."""

import math

from detectors.baselines.robust import ASSUMED, SEEDS, WARMUP
from detectors.procedures.auto import (
    baseline,
    cycle,
    extreme,
    recent,
    rhythm,
    routine,
    shift,
    spread,
    step,
    stuck,
    trend,
    wander,
)
from detectors.procedures.auto import key as keys
from detectors.procedures.auto.baseline import Reading
from detectors.procedures.auto.key import (
    GIVEN_MEAN,
    GIVEN_SD,
    NEW_LEVEL,
    PERIOD,
    SETTLING,
    THRESHOLD,
    Key,
)
from detectors.runtime.compiler import inner, kernel
from detectors.runtime.stage import WARMING_UP, Observation, Row

WATCH_AFTER = WARMUP + shift.LEAST_BEFORE
YOUNG = 200
"""Until then, every level that a key has been at counts as familiar."""
SCATTER_MARGIN = 1.6
"""A stretch's scatter rests on few visits."""
RETURNED = 4
"""Strays in a row that overturn a new level."""
LONGEST_OUTAGE = 500
"""A cycle learns nothing from a stuck value, until it has lasted this many readings."""


@kernel
def take(params: Row, state: Row, observation: Observation) -> float:
    key, threshold, x = keys.key_in(state), params[THRESHOLD], observation.value
    if not key.seen and params[GIVEN_SD]:
        _begin_as_given(key, params[GIVEN_MEAN], params[GIVEN_SD], observation.time)
    if key.stuck.length and x != key.stuck.value:
        is_ordinary = not key.extreme.length and key.since > 6
        baseline.note_move(key.baseline, abs(x - key.stuck.value), is_ordinary)
    is_calm = not key.extreme.length and not step.may_be_under_way(
        key.step, key.recent, x - key.stuck.value
    )
    is_unstuck = stuck.follow(key.stuck, x, observation.time)
    scatter = _take_out_cycle_and_trend(key, params[PERIOD], observation, is_calm)
    if math.isnan(scatter):
        return WARMING_UP
    value = x - observation.offset
    key.seen, key.since, key.settling = key.seen + 1, key.since + 1, max(key.settling - 1, 0)
    key.held.length += key.held.length > 0
    recent.add(key.recent, value, observation.time)
    if key.seen <= SEEDS:
        if key.seen == SEEDS:
            baseline.seed(key.baseline, key.recent.values[:SEEDS])
            keys.begin(key, key.baseline.level, key.baseline.count, observation.time)
        return WARMING_UP
    reading = baseline.measure(key.baseline, value, observation.time, SCATTER_MARGIN * scatter)
    observation.mean = key.baseline.level + observation.offset
    observation.sd = reading.sd / reading.damping
    key.finding, statistic = keys.NOTHING, 0.0
    if not stuck.says_nothing(key.stuck, key.since):
        key.finding, statistic = _test_and_learn(key, params, reading, observation)
    elif stuck.began_with_change(key.stuck, key.since):  # An outage does not follow the cycle.
        key.baseline.level = key.extreme.forecast = value
        key.factor = 0.0
    if key.seen <= WATCH_AFTER:
        return WARMING_UP
    if is_unstuck:
        key.finding = keys.UNSTUCK
    elif stuck.statistic(key.stuck) >= threshold:
        key.stuck.is_stuck = True
        if not stuck.began_with_change(key.stuck, key.since):
            key.finding = keys.STUCK
    # A test may be past the threshold and yet wait for another.
    return float(max(statistic, threshold) if key.finding else min(statistic, 0.999 * threshold))


@inner
def _begin_as_given(key: Key, mean: float, sd: float, time: float) -> None:
    key.seen = key.since = key.trend.count = ASSUMED
    key.trend.mean = key.trend.last = mean
    key.trend.squares, key.trend.jumps = ASSUMED * sd**2, 2 * ASSUMED * sd**2
    baseline.set_noise(key.baseline, sd**2, 0.0, ASSUMED)
    keys.begin(key, mean, ASSUMED, time)
    shift.restart(key.shift, ASSUMED, mean, time)


@inner
def _take_out_cycle_and_trend(
    key: Key, period: float, observation: Observation, is_calm: bool
) -> float:
    """Sets the observation's offset. Returns the cycle's scatter, or NaN if it is unknown.

    Another cycle is taken up only in a calm, as the level is then learned again, step and all.
    """
    chosen, x = float(key.cycle.chosen), observation.value
    noise = max(math.sqrt(key.baseline.error_variance), baseline.floor_of(key.baseline))
    rho = baseline.correlation_of(key.baseline)
    learns = not (chosen and key.stuck.is_stuck and key.stuck.length < LONGEST_OUTAGE)
    shape, scatter, visits = cycle.follow(
        key.cycle, period, observation.local_time, x, noise, rho, learns, is_calm
    )
    if key.cycle.chosen != chosen and not period:
        _change_cycle(key, x - shape)
    if not visits:
        return math.nan
    key.trend.risen += key.trend.slope
    observation.offset = shape + key.trend.risen
    return scatter


@inner
def _change_cycle(key: Key, level: float) -> None:
    """What was learned of values with another cycle taken out no longer holds."""
    keys.watch_afresh(key, level, 1.0)
    keys.take_noise(key, key.baseline.error_variance, 0.0, min(key.baseline.weight, 10))
    key.trend.slope = key.trend.risen = key.trend.weight = key.factor = key.held.length = 0.0
    key.since, key.settling, key.recent.values[:] = 0.0, SETTLING, level
    key.ledger.directions[:] = key.rhythm.height = key.rhythm.switches = 0.0
    key.shift.short.blocks = min(key.shift.short.blocks, 4)
    key.shift.long.blocks = min(key.shift.long.blocks, 1)
    wander.move_to(key.shift.known, level, True)


@inner
def _test_and_learn(
    key: Key, params: Row, reading: Reading, observation: Observation
) -> tuple[int, float]:
    threshold, has_cycle, height = params[THRESHOLD], key.cycle.chosen > 0, key.rhythm.height
    needed = threshold * shift.unrest_of(key.shift) if key.seen > WATCH_AFTER else math.inf
    extreme.follow(key.extreme, key.baseline, reading, needed, height)
    extreme.forget(key.extreme, key.recent.times[0] - key.recent.times[1])
    jump = step.size(key.step, key.recent, reading, key.since, threshold, has_cycle)
    step.learn(key.step, key.recent, reading, key.since)
    is_away, shifted = False, 0.0
    if key.seen > WARMUP:
        centre = key.baseline.level
        is_away = wander.is_new(key.shift.known, reading.believed, centre, key.seen < YOUNG)
        shift.add(key.shift, reading, observation, key.seen, is_away)
        trend.add(key.trend, reading.believed)
        bursts = (
            extreme.bursts(key.extreme, reading.sd, 0),
            extreme.bursts(key.extreme, reading.sd, extreme.PEAKS),
        )
        shifted = shift.statistic(key.shift, reading, bursts, is_away, has_cycle)
        if reading.damping > baseline.LEAST_DAMPING:
            wandering = wander.excess(key.shift.short, shift.SHORT_BLOCK, shift.SURENESS)
            spread.add(key.spread, key.baseline, reading, wandering)
    gain = trend.refine(key.trend, reading)
    baseline.learn(key.baseline, reading, gain, key.since <= NEW_LEVEL)
    if height:
        rhythm.follow(key.rhythm, reading.value, reading.time)
        key.baseline.error_variance = max(key.baseline.error_variance, height**2 / rhythm.GAP)
    elif key.settling and key.shift.unrest > 2 and _has_outgrown_its_noise(key, reading):
        return keys.NOTHING, 0.0
    if jump > 1.5 * height:
        return keys.STEP, shifted
    return _finding(key, params, reading, shifted, is_away, observation.offset)


@inner
def _finding(
    key: Key, params: Row, reading: Reading, shifted: float, is_away: bool, offset: float
) -> tuple[int, float]:
    """The first of the tests that has something to say, and the statistic to show."""
    threshold, strays, has_rhythm = params[THRESHOLD], abs(key.baseline.strays), key.rhythm.height
    wider = spread.statistic(key.spread.wider, spread.WIDER_WEIGHT, key.settling > 0)
    narrower = spread.statistic(key.spread.narrower, spread.NARROWER_WEIGHT, key.settling > 0)
    is_rising = key.extreme.length > 0 and not key.extreme.has_ended
    if has_rhythm and key.rhythm.since > rhythm.STOPPED:
        return keys.RHYTHM_STOPPED, shifted
    if key.since <= NEW_LEVEL and strays >= RETURNED and not has_rhythm:
        return keys.RETURN, shifted
    if is_rising and key.extreme.length >= extreme.LASTING:
        return keys.EXTREME, key.extreme.statistic
    if is_away and trend.is_plain(key.trend, reading.sd, threshold):
        return keys.LINE, shifted
    if shifted >= threshold and not is_rising:
        return keys.SHIFT, shifted
    if key.extreme.has_ended:
        return keys.EXTREME, key.extreme.statistic
    may_be_level = is_rising or 2 <= strays <= baseline.LONGEST_SKIP + 1
    if max(wider, narrower) >= threshold and not may_be_level and not has_rhythm:
        return keys.WIDER if wider > narrower else keys.NARROWER, max(wider, narrower)
    if key.held.length and _held_matters(key, params, reading, offset):
        return keys.HELD, shifted
    return keys.NOTHING, shifted


@inner
def _held_matters(key: Key, params: Row, reading: Reading, offset: float) -> bool:
    held, moved = key.held, abs(key.baseline.level + key.trend.risen - key.held.before)
    if not held.is_job:
        least = keys.least_change(params, held.before + offset - key.trend.risen)
        return key.since >= 8 and moved >= least
    if reading.time - held.time <= routine.LONGEST:
        return False
    if moved <= 4 * reading.sd:
        held.length = 0.0
    return held.length > 0


@inner
def _has_outgrown_its_noise(key: Key, reading: Reading) -> bool:
    """Noise that has grown many times over with a change would look like change upon change."""
    values, large, least = key.recent.values, 0, math.inf
    for i in range(7):
        move = abs(values[i] - values[i + 1]) * reading.damping
        if move > 4 * reading.error_sd:
            large, least = large + 1, min(least, move)
    if large < 4:
        return False
    keys.watch_afresh(key, recent.median(values[:7]), 5.0)
    keys.take_noise(key, least**2, 0.0, 10.0)
    key.step.usual_move, key.settling = least, SETTLING
    return True
