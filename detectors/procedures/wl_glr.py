"""The window-limited generalised likelihood ratio."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from detectors.analysis.scans import vector_glr_log_arl
from detectors.baselines import standardising, whitening
from detectors.baselines.families import FIRST_SETTING
from detectors.bases.detector import Detector
from detectors.bases.parametric import Parametric
from detectors.calibration import arl_curves
from detectors.calibration.arl_curves import ArlCurve
from detectors.procedures.glr import cautious_arl_curve
from detectors.runtime.compiler import kernel
from detectors.runtime.stage import SIGN, SIGNS, Change, Observation, Row, Stage
from detectors.settings.parameters import ParameterError, check_whole
from detectors.statistics import ring
from detectors.statistics.likelihood import (
    null_of,
)

WINDOW, SIDE = FIRST_SETTING, FIRST_SETTING + 1


@dataclass(frozen=True, kw_only=True)
class WlGlr(Parametric):
    """The GLR over changes within the last `window` observations, of a number or a vector.

    A Gaussian vector takes `mean` with `sd` or `covariance`, each a number or a list; with none
    of them, each key learns its mean and covariance.

    >>> pair = WlGlr(dimension=2, mean=0, sd=1)
    >>> pair.run([(0, 0)] * 50 + [(2, -2)] * 5, threshold=15).alarms[0].after
    (2.0, -2.0)

    Willsky and Jones (1976); Lai (1998).
    """

    kind = "wl_glr"
    takes_vectors = True

    window: int = 100
    covariance: tuple[tuple[float, ...], ...] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_whole("window", self.window, 1, ring.MAX_WINDOW)

    def _check_baseline(self) -> None:
        if self.dimension == 1 and self.covariance is None:
            return super()._check_baseline()
        if self.dimension == 1 or self.family != "gaussian":
            raise ParameterError("only a Gaussian family takes a vector, and only it a covariance.")
        spreads = (self.sd is not None) + (self.covariance is not None)
        if spreads != (self.mean is not None):
            raise ParameterError("give mean with either sd or covariance, or none of the three.")
        if self.mean is None:
            return check_whole(
                "warmup", self.warmup, standardising.MIN_WARMUP + self.dimension, 10**9
            )
        self._given()
        return None

    def _given(self) -> tuple[Row, Row, Row | None]:
        size, covariance = self.dimension, None
        mean = _array("mean", self.mean, (size,))
        if self.covariance is not None:
            covariance = _array("covariance", self.covariance, (size, size))
            if not np.allclose(covariance, covariance.T) or np.linalg.eigvalsh(covariance)[0] <= 0:
                raise ParameterError("covariance must be symmetric and positive definite.")
        sd = _array("sd", self.sd, (size,)) if covariance is None else np.diag(covariance) ** 0.5
        if (sd <= 0).any():
            raise ParameterError("each sd must be above 0.")
        return mean, sd, covariance

    def stages(self, threshold: float) -> list[Stage]:
        params = (*self.model, self.window, SIGN[self.side])
        size = ring.size(self.window, self.dimension)
        if self.dimension == 1:
            return [*self.scoring(), Stage(step, conclude, params, size, ring.counters())]
        scan = Stage(step_vector, conclude_vector, params, size, ring.counters())
        if self.learns:
            return [whitening.self_starting(self.dimension, self.warmup), scan]
        return [whitening.given(*self._given()), scan]

    def standard(self) -> Self:
        if self.dimension == 1:
            return super().standard()
        return replace(self, mean=0.0, sd=1.0, covariance=None, min_change=0.0, warmup=200)

    def arl_curve(self) -> ArlCurve:
        if self.dimension == 1:
            return super().arl_curve()
        paths = min(max(400_000 // (self.window * self.dimension), 32), 800)
        simulated, anchor_arl = arl_curves.simulated(self.standard(), paths), 4.0 * paths
        anchor = simulated.threshold(anchor_arl)

        def log_arl(threshold: float) -> float:
            if threshold <= anchor:
                return simulated.log_arl(threshold)
            there, here = (
                vector_glr_log_arl(b, self.window, self.dimension) for b in (threshold, anchor)
            )
            return math.log(anchor_arl) + there - here

        return ArlCurve("simulation, extended by formula", log_arl)

    def arl_curve_for_any_mean(self) -> ArlCurve:
        return cautious_arl_curve(len(SIGNS[self.side]))

    def plausible_shifts(self) -> tuple[float, float]:
        return min(3 / math.sqrt(self.window), 2.0), 7.0

    @property
    def memory(self) -> int:
        return self.window

    def sample(self, rng: np.random.Generator, count: int, shift: float = 0.0) -> Row:
        if self.dimension == 1 or self.learns:
            return super().sample(rng, count, shift)
        (mean, sd, covariance), scores = self._given(), Detector.sample(self, rng, count, shift)
        spread = scores * sd if covariance is None else scores @ np.linalg.cholesky(covariance).T
        return np.asarray(mean + spread)


def _array(name: str, setting: Any, shape: tuple[int, ...]) -> Row:
    try:
        array = np.broadcast_to(np.asarray(setting, np.float64), shape)
        if np.isfinite(array).all():
            return array
    except (TypeError, ValueError):
        pass
    raise ParameterError(f"{name} must hold {' by '.join(map(str, shape))} finite numbers.")


@kernel
def step(params: Row, state: Row, observation: Observation) -> float:
    ring.push(state, int(params[WINDOW]), observation)
    return _scan(params, state, observation)[0]


@kernel
def conclude(params: Row, state: Row, observation: Observation, change: Change) -> None:
    _, length, change.direction = _scan(params, state, observation)
    ring.describe(state, int(params[WINDOW]), length, 1, change)
    state[:] = 0


@kernel
def _scan(params: Row, state: Row, observation: Observation) -> tuple[float, int, float]:
    """The largest k * divergence(mean of the last k), for k up to the window."""
    return ring.best_suffix(state, int(params[WINDOW]), null_of(params, observation), params[SIDE])


@kernel
def step_vector(params: Row, state: Row, observation: Observation) -> float:
    ring.push(state, int(params[WINDOW]), observation)
    return _scan_vector(state, int(params[WINDOW]), observation)[0]


@kernel
def conclude_vector(params: Row, state: Row, observation: Observation, change: Change) -> None:
    length = _scan_vector(state, int(params[WINDOW]), observation)[1]
    ring.describe(state, int(params[WINDOW]), length, int(observation.dimension), change)
    state[:] = 0


@kernel
def _scan_vector(state: Row, window: int, observation: Observation) -> tuple[float, int]:
    """The ring has the scores by now, so their place in the observation holds the sums."""
    dimension, sums, best = int(observation.dimension), observation.scores, (0.0, 1)
    held, slot = ring.extent(state, window)
    sums[:dimension] = 0
    for length in range(1, held + 1):
        slot, square = ring.slot_before(slot, window), 0.0
        scores = ring.scores(state, slot, dimension)
        for i in range(dimension):
            sums[i] += scores[i]
            square += sums[i] ** 2
        if square / (2 * length) > best[0]:
            best = (square / (2 * length), length)
    return best
