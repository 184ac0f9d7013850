"""From a counter to its rate, and from a gauge to its slope."""

import math

from detectors.runtime.compiler import kernel
from detectors.runtime.stage import LARGEST, clip
from streams.records import Floats
from streams.series.clock import HOUR

NONE, RATE, SLOPE, NOTHING = range(4)
"""The last is for a reading that shows its key to be alive, and no more."""
KINDS = {None: NONE, "rate": RATE, "slope": SLOPE}
IS_PRIMED, VALUE, TIME, GAP = range(4)
SIZE = 4


@kernel
def step(kind: int, state: Floats, value: float, time: float) -> float:
    """The rise per second since the key's last reading, or NaN if this reading gives none."""
    if kind == NOTHING or (state[IS_PRIMED] and time <= state[TIME]):
        return math.nan
    rise, gap, was_primed = value - state[VALUE], time - state[TIME], state[IS_PRIMED]
    # Over a long break a counter may have been reset unseen, or the clock may have been set.
    is_break = state[GAP] > 0 and gap > max(HOUR, 100 * state[GAP])
    state[IS_PRIMED], state[VALUE], state[TIME], state[GAP] = 1.0, value, time, gap * was_primed
    if not was_primed or is_break or (kind == RATE and rise < 0):
        return math.nan
    return clip(rise / gap, LARGEST)


@kernel
def restart(state: Floats) -> None:
    state[:SIZE] = 0
