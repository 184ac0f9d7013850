"""Prints where one of river's drift detectors alarms on each saved series.

They depend on scale, so each series is first standardised on its opening stretch: 15% of it, and
at most 750 readings. The settings are given as JSON.
"""

import json
import sys

import numpy as np
from river import drift


def standardised(values: np.ndarray) -> np.ndarray:
    opening = values[: max(min(int(0.15 * len(values)), 750), 1)]
    return (values - opening.mean()) / (opening.std() or 1.0)


def alarms(name: str, settings: dict[str, float], values: np.ndarray) -> list[int]:
    detector, found = getattr(drift, name)(**settings), []
    for index, value in enumerate(standardised(values).tolist()):
        detector.update(value)
        if detector.drift_detected:
            found.append(index)
    return found


name, settings, path = sys.argv[1:]
print(json.dumps([alarms(name, json.loads(settings), xs) for xs in np.load(path).values()]))
