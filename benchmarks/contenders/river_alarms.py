"""Prints where one of river's drift detectors, with its defaults, alarms on each saved series."""

import json
import sys

import numpy as np
from river import drift


def alarms(values: list[float]) -> list[int]:
    detector, found = getattr(drift, sys.argv[1])(), []
    for index, value in enumerate(values):
        detector.update(value)
        if detector.drift_detected:
            found.append(index)
    return found


print(json.dumps([alarms(values.tolist()) for values in np.load(sys.argv[2]).values()]))
