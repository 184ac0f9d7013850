"""Run lengths by direct, seeded simulation."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from detectors.runtime.stage import Row
from detectors.runtime.tracker import Trackable, Tracker

THRESHOLDS = np.exp(np.arange(-4, 12, 0.0005))
"""Where simulated ARLs are tabulated."""
UNREACHABLE = 1e300
PATH_LENGTH = 2500


class Simulable(Trackable, Protocol):
    """What a simulation needs of a detector."""

    @property
    def settling(self) -> int: ...

    @property
    def memory(self) -> int: ...

    def sample(self, rng: np.random.Generator, count: int, shift: float = 0.0) -> Row: ...


class Estimate(NamedTuple):
    """`unfinished` runs were cut short, and then the mean is a lower bound."""

    mean: float
    standard_error: float
    unfinished: int = 0


def simulate_arl(
    detector: Simulable, threshold: float, runs: int = 1000, seed: int = 0, longest: int = 10**8
) -> Estimate:
    """Observations up to a false alarm, from a fresh state and after its warm-up."""
    return simulate_delay(detector, threshold, 0.0, runs, seed, detector.settling, longest)


def simulate_delay(
    detector: Simulable,
    threshold: float,
    shift: float,
    runs: int = 4000,
    seed: int = 0,
    after: int = 0,
    longest: int = 20_000,
) -> Estimate:
    """The change comes after `after` observations. A run that alarms before it is drawn again."""
    rng, tracker = np.random.default_rng(seed), Tracker(detector, threshold)
    delays: list[int] = []
    for attempt in range(100 * runs):
        _restart(tracker, attempt)
        if after and tracker.until_alarm(detector.sample(rng, after)):
            continue
        delay, chunk, alarmed_at = 0, 64, None
        while not alarmed_at and delay < longest:
            alarmed_at = tracker.until_alarm(detector.sample(rng, chunk, shift))
            delay, chunk = delay + (alarmed_at or chunk), min(2 * chunk, 8192)
        delays.append(min(delay, longest))
        # Runs that time out are slow, and a few of them tell the story.
        if len(delays) == runs or (delay >= longest and delays.count(longest) >= 50):
            break
    if len(delays) < 2:
        return Estimate(math.nan, math.nan)
    error = float(np.std(delays, ddof=1)) / math.sqrt(len(delays))
    return Estimate(float(np.mean(delays)), error, delays.count(longest))


def first_passages(detector: Simulable, paths: int) -> tuple[Row, Row]:
    """The log ARL at each of THRESHOLDS, and how many alarms that rests on."""
    rng, tracker = np.random.default_rng(0), Tracker(detector, UNREACHABLE)
    exposure, alarms = np.zeros(len(THRESHOLDS)), np.zeros(len(THRESHOLDS))
    settling, length = detector.settling, PATH_LENGTH + 4 * detector.memory
    counts = np.arange(1.0, settling + length + 1)
    for path in range(paths):
        _restart(tracker, path)
        values = detector.sample(rng, settling + length)
        statistics = tracker.update(values, counts).statistics[settling:]
        highest = np.maximum.accumulate(np.nan_to_num(statistics, nan=-1.0))
        reached = int(np.searchsorted(THRESHOLDS, highest[-1], "right"))
        exposure[:reached] += np.searchsorted(highest, THRESHOLDS[:reached]) + 1
        exposure[reached:] += length
        alarms[:reached] += 1
    return np.log(exposure / np.maximum(alarms, 1e-9)), alarms


def _restart(tracker: Tracker, seed: int) -> None:
    tracker.state[:], tracker.seed = 0, seed
