"""How a detector's ARL depends on its threshold: by formula, by bound or by simulation."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from io import BytesIO
from typing import Any, Protocol

import numpy as np

from detectors.analysis import simulation
from detectors.analysis.simulation import THRESHOLDS
from detectors.calibration import importance
from detectors.runtime import disk_cache
from detectors.runtime.fingerprint import fingerprint
from detectors.runtime.stage import Row

STEPS_A_UNIT = 10_000
DIRECT_UP_TO, SAMPLED_UP_TO = math.log(2000), math.log(1e10)
# The ARL of counts and flags moves in jumps, and the promise for them is "at least".
DISCRETE_MARGIN = math.log(1.15)


class Cacheable(simulation.Simulable, Protocol):
    def meaning(self) -> dict[str, Any]: ...


class CacheableModel(Cacheable, importance.Modelled, Protocol): ...


@dataclass(frozen=True)
class ArlCurve:
    """`log_arl` takes a threshold and does not fall as it rises. `method` says how it is known."""

    method: str
    log_arl: Callable[[float], float]

    def threshold(self, arl: float) -> float:
        """In whole steps of 0.0001, so that rounding cannot make two machines disagree."""
        low, high, target = 0, STEPS_A_UNIT, math.log(arl)
        while self.log_arl(high / STEPS_A_UNIT) < target and high < 2**60:
            low, high = high, 2 * high
        steps = range(low + 1, high)
        short = bisect_left(steps, target, key=lambda step: self.log_arl(step / STEPS_A_UNIT))
        return (steps.start + short) / STEPS_A_UNIT

    def scaled(self, factor: float, method: str | None = None) -> "ArlCurve":
        return ArlCurve(method or self.method, lambda b: self.log_arl(b) + math.log(factor))


Law = ArlCurve
"""Its earlier name, which is public too."""


def bound(charts: float = 1) -> ArlCurve:
    """What any likelihood-ratio martingale guarantees: ARL >= e^b, shared among its charts."""
    return ArlCurve("e^b bound", lambda threshold: threshold - math.log(charts))


def simulated(detector: Cacheable, paths: int = 800) -> ArlCurve:
    """Direct simulation as far as it reaches, then a straight line."""

    def curve() -> Row:
        log_arls, alarms = simulation.first_passages(detector, paths)
        return np.where(alarms >= paths / 16, log_arls, np.nan)

    return _tabulated("simulation", _remembered(detector, f"direct {paths}", curve))


def importance_sampled(detector: CacheableModel) -> ArlCurve:
    def curve() -> Row:
        direct, _ = simulation.first_passages(detector, paths=800)
        sampled = importance.log_arls(detector)
        log_arls = np.where(direct < DIRECT_UP_TO, direct, sampled)
        return np.where(log_arls < SAMPLED_UP_TO, log_arls, np.nan)

    log_arls = _remembered(detector, "sampled", curve) - DISCRETE_MARGIN * detector.discrete
    return _tabulated("importance sampling", log_arls)


def _tabulated(method: str, log_arls: Row) -> ArlCurve:
    """From a value for each of THRESHOLDS, NaN past the last that is known."""
    unknown_from = int(np.append(np.isnan(log_arls), True).argmax())
    known = np.fmax.accumulate(log_arls[: max(2, unknown_from)])
    last = len(known) - 1
    earlier = min(int(np.searchsorted(known, known[last] - 3)), last - 1)
    slope = max((known[last] - known[earlier]) / (THRESHOLDS[last] - THRESHOLDS[earlier]), 1e-3)

    def log_arl(threshold: float) -> float:
        at = int(np.searchsorted(THRESHOLDS, threshold, "right")) - 1
        if at > last:
            return float(known[last] + slope * (threshold - THRESHOLDS[last]))
        return float(known[at]) if at >= 0 else 0.0

    return ArlCurve(method, log_arl)


def _remembered(detector: Cacheable, label: str, simulate: Callable[[], Row]) -> Row:
    """Simulations are seeded, so the cache saves time and decides nothing."""
    settings = repr(sorted(detector.meaning().items()))
    name = fingerprint(label, settings, np.__version__, _code_of(type(detector)))
    remembered, folder = _in_memory(), disk_cache.cache_folder()
    path = folder and folder / f"arl-curve-{name}.npy"
    if name not in remembered and path and (content := disk_cache.read(path)):
        remembered[name] = np.load(BytesIO(content))
    if name not in remembered:
        remembered[name] = simulate()
        if path:
            np.save(saved := BytesIO(), remembered[name])
            disk_cache.write(path, saved.getvalue())
    return remembered[name]


@cache
def _code_of(kind: type) -> str:
    return fingerprint(kind, simulated, importance_sampled)


@cache
def _in_memory() -> dict[str, Row]:
    """Not a global, whose changing content the fingerprint of this module would take in."""
    return {}
