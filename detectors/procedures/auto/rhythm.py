"""A key that switches between two levels all the time, as a thermostat does.

Its switches are its noise, and it is news when they stop.
"""

from detectors.procedures.auto.records import Single
from detectors.runtime.compiler import inner

GAP, SWITCHES = 48.0, 5
"""So many changes in a row, back and forth and at most this far apart, are a rhythm."""
STOPPED = 4 * GAP
ESTABLISHED = 20


class Rhythm:
    height: float
    """0 while there is no rhythm."""
    middle: float
    last_time: float
    side: Single
    since: Single
    switches: Single
    last_gap: Single


@inner
def note_change(rhythm: Rhythm, direction: float, gap: float) -> bool:
    """Returns whether this change makes a rhythm."""
    if rhythm.height:
        return False
    goes_on = direction != rhythm.side and gap + rhythm.last_gap <= 2 * GAP
    rhythm.switches = rhythm.switches + 1 if goes_on else 0.0
    rhythm.side, rhythm.last_gap = direction, min(gap, 1.6 * GAP)
    return rhythm.switches >= SWITCHES


@inner
def follow(rhythm: Rhythm, value: float, time: float) -> None:
    rhythm.since += 1
    if (value - rhythm.middle) * rhythm.side < -rhythm.height / 4:
        rhythm.side, rhythm.switches = -rhythm.side, rhythm.switches + 1
        rhythm.since, rhythm.last_time = 1.0, time
