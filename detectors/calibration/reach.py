"""Whether a threshold can be reached at all, found by trying the most telling input there is."""

import numpy as np

from detectors.analysis.simulation import Simulable
from detectors.runtime.stage import Row
from detectors.runtime.tracker import Tracker

LEAST_TRIED = 200


def alarms_soon(detector: Simulable, threshold: float, value: float) -> bool:
    """On this value over and over, well before a learned baseline would have taken it in."""
    return Tracker(detector, threshold).until_alarm(_repeated(detector, value)) is not None


def alarms_ever(detector: Simulable, threshold: float, value: float) -> bool:
    """As `alarms_soon`, or else the statistic is still growing."""
    tracker, values = Tracker(detector, threshold), _repeated(detector, value)
    if tracker.until_alarm(values):
        return True
    run = tracker.update(values)
    earlier, later = (np.nanmax(half) for half in np.array_split(run.statistics, 2))
    return bool(run.alarms or later > earlier + 1e-9)


def _repeated(detector: Simulable, value: float) -> Row:
    return np.full((LEAST_TRIED + 2 * detector.memory, 1), value)
