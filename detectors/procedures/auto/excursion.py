"""Values that are both improbable and beyond all that a key has shown before.

One that falls back at once was a spike. One that holds is a change.
"""

from detectors.baselines import robust
from detectors.procedures.auto import envelope
from detectors.procedures.auto.envelope import HIGH, LOW
from detectors.runtime.compiler import kernel
from detectors.runtime.stage import Change, Observation, Row

LENGTH, TOTAL, START_TIME, BASELINE, STATISTIC, ENDED, USUAL = range(7)
EVER = USUAL + envelope.SIZE
SIZE = EVER + envelope.SIZE

LASTING = 3
"""Observations that make a change."""
GROWTH, LEAST_REACH = 3.0, 5.0


@kernel
def begin(state: Row, observation: Observation) -> None:
    for at in (USUAL, EVER):
        envelope.begin(state[at:], observation.mean, observation.mean)


@kernel
def follow(state: Row, observation: Observation, threshold: float) -> None:
    x = observation.value
    if state[ENDED]:
        state[:USUAL] = 0
    if state[LENGTH]:
        height = state[TOTAL] / state[LENGTH] - state[BASELINE]
        state[ENDED] = (x - state[BASELINE]) / height < 0.5
        if not state[ENDED]:
            state[LENGTH], state[TOTAL] = state[LENGTH] + 1, state[TOTAL] + x
    elif observation.sd and x != observation.mean and envelope.is_beyond(state[USUAL:], x):
        distance = robust.to_normal((x - observation.mean) / observation.sd, observation.n)
        statistic = max(distance**2, observation.score**2) / 2
        if statistic >= threshold:
            state[LENGTH], state[TOTAL], state[STATISTIC] = 1.0, x, statistic
            state[START_TIME], state[BASELINE] = observation.time, observation.mean


@kernel
def absorb(state: Row, observation: Observation) -> float:
    """Widen the usual range, and return the value as far as it now counts as usual.

    An extreme is believed in full only the second time, so one glitch hides no later spike.
    """
    usual, ever, mean = state[USUAL:], state[EVER:], observation.mean
    least = LEAST_REACH * observation.sd
    low = min(ever[LOW], mean - GROWTH * max(mean - usual[LOW], least))
    high = max(ever[HIGH], mean + GROWTH * max(usual[HIGH] - mean, least))
    believed = min(max(observation.value, low), high)
    envelope.stretch(usual, believed, mean)
    envelope.stretch(ever, observation.value, mean)
    return float(believed)


@kernel
def describe(state: Row, change: Change) -> None:
    change.length, change.time = state[LENGTH] + state[ENDED], state[START_TIME]
    change.before, change.after = state[BASELINE], state[TOTAL] / state[LENGTH]
    change.direction = 1.0 if change.after > change.before else -1.0
