"""One value, repeated for far longer than its key has ever repeated one."""

from detectors.procedures.auto.records import USUAL_THRESHOLD, Single
from detectors.runtime.compiler import inner

LEAST_RUNS = 10
LEAST_LENGTH, TIMES_LONGEST = 24.0, 8.0
KEPT = 1 - 1 / 30_000


class Stuck:
    value: float
    start_time: float
    length: Single
    longest: Single
    runs: Single
    is_stuck: bool
    is_told: bool


@inner
def follow(stuck: Stuck, value: float, time: float) -> bool:
    """Returns whether a key that was said to be stuck has moved."""
    if value == stuck.value and stuck.length:
        stuck.length += 1
        return False
    length, was_told = float(stuck.length), stuck.is_told
    if stuck.runs > LEAST_RUNS:
        length = min(length, 2 * max(stuck.longest, 5.0))  # One long run hides no later one.
    stuck.longest, stuck.runs = max(KEPT * stuck.longest, length), stuck.runs + 1
    stuck.value, stuck.start_time, stuck.length = value, time, 1.0
    stuck.is_stuck = stuck.is_told = False
    return was_told


@inner
def statistic(stuck: Stuck) -> float:
    if stuck.is_stuck or stuck.runs <= LEAST_RUNS:
        return 0.0
    return USUAL_THRESHOLD * stuck.length / max(TIMES_LONGEST * stuck.longest, LEAST_LENGTH)


@inner
def began_with_change(stuck: Stuck, since: float) -> bool:
    return since <= stuck.length + 1


@inner
def says_nothing(stuck: Stuck, since: float) -> bool:
    """Whether this repeat is no measurement. Zeros may be counts, so they are until they alarm."""
    if stuck.runs <= LEAST_RUNS or stuck.length < 3:
        return False
    is_unusual = stuck.length > max(stuck.longest, 5.0) and stuck.value != 0
    return stuck.is_stuck or is_unusual or began_with_change(stuck, since)
