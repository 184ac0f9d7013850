"""Decides whether a change is told, what it undoes, and puts its levels in the user's terms."""

from detectors.procedures.auto import cycle, extreme, ledger, profile, routine
from detectors.procedures.auto import key as keys
from detectors.procedures.auto.baseline import Reading
from detectors.procedures.auto.key import NEW_LEVEL, PERIOD, SIDE, Key
from detectors.runtime.compiler import inner
from detectors.runtime.stage import LEVEL, SPREAD, STUCK, Change, Observation, Row

LULL = 400
"""Within so many readings, the return from a change on a muted side is no news either."""
ABRUPT = 12
"""A job is found within this many readings."""


@inner
def decide(
    key: Key, params: Row, reading: Reading, observation: Observation, change: Change
) -> None:
    shape = observation.offset - key.trend.risen
    added, size = _added(key, params[PERIOD], shape, change), abs(change.after - change.before)
    entry = -1 if change.spike else ledger.undone_by(key.ledger, change, shape, key.cycle.scale)
    if change.aspect == SPREAD:
        least = keys.least_change(params, max(abs(observation.mean), change.before))
        size /= reading.damping
    else:
        least = keys.least_change(params, change.before + added) * (change.aspect != STUCK)
    is_level = change.aspect == LEVEL and not change.spike
    change.muted = change.direction * params[SIDE] < 0
    if entry >= 0:
        _undo(key, entry, reading, shape, observation.n, change)
    elif key.finding == keys.RETURN and _is_just_told(key, observation.n):
        change.muted = 1.0  # It only corrects the level of that alarm.
    elif size < least:
        change.muted = 1.0
        if is_level and (not key.held.length or key.held.is_job):
            _hold(key, change, False)
    else:
        is_job = change.aspect == LEVEL and _is_job(key, observation, change)
        change.muted = change.muted or is_job
        if is_level:
            if key.finding == keys.HELD and key.held.is_job:
                ledger.close(key.ledger, ledger.ENTRIES - 1)
            _hold(key, change, True)
            key.held.length *= is_job
        if not change.spike:
            ledger.enter(key.ledger, change, observation.n, key.cycle.scale)
    if change.aspect == LEVEL:
        change.before, change.after = change.before + added, change.after + added
    else:
        change.before, change.after = (
            change.before / reading.damping,
            change.after / reading.damping,
        )


@inner
def _added(key: Key, period: float, shape: float, change: Change) -> float:
    """A given period is taken out of the levels, unless that would hide a fall to nothing."""
    here = shape + key.trend.risen
    if not period or change.aspect != LEVEL:
        return here
    cells = cycle.cells_of(key.cycle, period, cycle.DAILY)
    typical = key.cycle.scale * profile.middle(cells) + key.trend.risen
    low, size = min(change.before, change.after), abs(change.after - change.before)
    is_nothing = abs(low + here) < size / 10 or low + typical < 0 <= low + here
    return here if is_nothing else typical


@inner
def _undo(key: Key, entry: int, reading: Reading, shape: float, n: float, change: Change) -> None:
    began, was_job = key.ledger.counts[entry], key.held.length > 0 and key.held.is_job
    if began > 0:
        change.recovers = began
    elif n + began < LULL or was_job:
        change.muted = 1.0
    ledger.close(key.ledger, entry)
    if change.aspect != LEVEL:
        return
    if n - abs(began) < NEW_LEVEL:  # It was only a burst.
        extreme.add_peak(key.extreme, (change.before - change.after) * reading.damping)
    rescaled = (1 - key.ledger.scales[entry] / key.cycle.scale) * shape
    level, home = key.baseline.level + rescaled, key.ledger.befores[entry]
    for i in range(len(key.recent.values)):
        key.recent.values[i] += rescaled
    key.cycle.scale, key.factor, key.held.length = key.ledger.scales[entry], 0.0, 0.0
    if abs(level - home) * reading.damping < 1.7 * reading.sd and not key.rhythm.height:
        level, key.baseline.count = home, 20.0  # It is known better than a few readings show.
    key.baseline.level = key.extreme.forecast = level


@inner
def _is_job(key: Key, observation: Observation, change: Change) -> bool:
    if change.length > ABRUPT or key.finding == keys.HELD:
        return False
    began = change.time + observation.local_time - observation.time
    interval = key.recent.times[0] - key.recent.times[1]
    return routine.is_job(key.routine, began, change.after - change.before, interval)


@inner
def _is_just_told(key: Key, n: float) -> bool:
    return bool(key.ledger.directions[-1] and n - key.ledger.counts[-1] <= NEW_LEVEL)


@inner
def _hold(key: Key, change: Change, is_job: bool) -> None:
    held = key.held
    held.before, held.time = change.before + key.trend.risen, change.time
    held.length, held.is_job = change.length, is_job
