"""A burst that comes at about the same time every day, such as a nightly job.

A cycle's profile learns one that is long and punctual. This knows one that is brief, or whose
time varies, by how unlikely it is that so many would fall together by chance.
"""

import math
from typing import Annotated

from detectors.procedures.auto.cycle import DAY
from detectors.procedures.auto.records import LARGEST_SINGLE
from detectors.runtime.compiler import inner
from detectors.runtime.stage import Row, clip

JOBS = 2
SURE = 10.0
"""Log odds. A punctual job reaches them on its fourth day."""
PUNCTUAL, FURTHEST = 600.0, 9000.0
LONGEST = 7200.0
"""Seconds after which a job that has not ended is reported after all."""


class Routine:
    times: Annotated[Row, "f8", JOBS]
    heights: Annotated[Row, "f4", JOBS]
    evidence: Annotated[Row, "f4", JOBS]


@inner
def is_job(routine: Routine, time: float, height: float, interval: float) -> bool:
    """Note a burst that began at `time`, in a key whose readings are `interval` apart."""
    height, weakest = clip(height, LARGEST_SINGLE), 0
    for i in range(JOBS):
        ago = time - routine.times[i]
        if ago > (3.2 if routine.evidence[i] >= SURE else 1.2) * DAY:  # A job may skip weekends.
            routine.evidence[i] = routine.heights[i] = 0.0
        off = abs((ago + DAY / 2) % DAY - DAY / 2)
        if ago > DAY / 2 and off < FURTHEST and 0.5 < height / routine.heights[i] < 2:
            odds = DAY / 2 / max(off, PUNCTUAL, interval / 2)
            routine.evidence[i] = min(routine.evidence[i] + math.log(odds), 10 * SURE)
            routine.times[i], routine.heights[i] = time, (routine.heights[i] + height) / 2
            return bool(routine.evidence[i] >= SURE)
        if (routine.evidence[i], routine.times[i]) < (
            routine.evidence[weakest],
            routine.times[weakest],
        ):
            weakest = i
    routine.times[weakest], routine.heights[weakest], routine.evidence[weakest] = time, height, 0.0
    return False
