"""Large ARLs by importance sampling.

A false alarm is noise that looks like a change. So simulate changes, which alarm quickly, and
weigh each alarm by 1/R, where R is the Shiryaev-Roberts statistic over the changes simulated.
The mean weight is the rate of false alarms.
"""

import math
from typing import Any, Protocol

import numpy as np

from detectors.analysis.overshoot import quick_nu
from detectors.analysis.simulation import THRESHOLDS, UNREACHABLE, Simulable
from detectors.baselines.families import (
    BERNOULLI,
    GAUSSIAN,
    POISSON,
    VARIANCE,
    divergence,
    log_ratio,
)
from detectors.runtime.chain import Chain, borrowed, observe, scratch
from detectors.runtime.compiler import kernel
from detectors.runtime.pointers import borrow, part
from detectors.runtime.stage import SIGNS, Observation, Row

SIZES = 12
PATHS, BRANCHES_A_TRUNK = 24_000, 60
NEGLIGIBLE_BEYOND = 1e13
LONGEST_PATH = 1_000_000
SLOPE, INTERCEPT, WEIGHT = range(3)
"""Each alternative's log ratio is a line in x."""
VALUE, HIGHEST, TAIL = -2, -1, 2
"""A path is a state row, each alternative's R, the latest value and the highest statistic."""


class Modelled(Simulable, Protocol):
    """A detector whose scores come from a known family."""

    @property
    def side(self) -> str: ...

    @property
    def model(self) -> tuple[int, float]: ...

    @property
    def null_mean(self) -> float: ...

    @property
    def discrete(self) -> bool: ...

    def plausible_shifts(self) -> tuple[float, float]: ...


def draw_many(rng: np.random.Generator, family: int, shape: float, mean: float, count: int) -> Row:
    if family == GAUSSIAN:
        return rng.normal(mean, 1.0, count)
    if family == POISSON:
        return rng.poisson(mean, count).astype(np.float64)
    if family == BERNOULLI:
        return (rng.random(count) < mean).astype(np.float64)
    return rng.gamma(shape, mean / shape, count)


def log_arls(detector: Modelled) -> Row:
    """At each of THRESHOLDS, for a detector whose values are its scores."""
    (family, shape), null_mean = detector.model, detector.null_mean
    sizes = np.geomspace(*detector.plausible_shifts(), SIZES).tolist()
    alternatives = [(sign, size) for sign in SIGNS[detector.side] for size in sizes]
    means = np.array([_as_far_as(family, shape, null_mean, *pair) for pair in alternatives])
    weights = np.array([(size * quick_nu(size)) ** 2 for _, size in alternatives])
    rates, paths = np.zeros(len(THRESHOLDS) + 1), np.zeros(len(THRESHOLDS) + 1)
    trunks = max(PATHS // BRANCHES_A_TRUNK * 100 // max(detector.memory, 100), 100)
    _sample(
        detector.chain(UNREACHABLE),
        scratch()[0],
        np.random.default_rng(1),
        (float(family), float(shape), float(null_mean)),
        means,
        weights / weights.sum(),
        (trunks, 200 + 2 * detector.memory),
        THRESHOLDS,
        rates,
        paths,
    )
    # Summed from the top, so that large rates do not swamp small ones.
    rate = np.cumsum(rates[::-1])[::-1][1:]
    return np.asarray(np.log(np.maximum(np.cumsum(paths)[:-1], 1) / np.maximum(rate, 1e-300)))


def _as_far_as(family: int, shape: float, null_mean: float, sign: float, size: float) -> float:
    """The mean that differs from the null as much as a Gaussian shift of this size does."""
    if family == GAUSSIAN:
        return sign * size
    from scipy.optimize import brentq

    def excess(mean: float) -> float:
        return divergence(family, shape, mean, null_mean) - size**2 / 2

    far = 1e-3 * null_mean
    if sign > 0:
        far = 1 - 1e-3 * (1 - null_mean) if family == BERNOULLI else 1e4 * (null_mean + 1)
    return far if excess(far) <= 0 else float(brentq(excess, null_mean, far, xtol=1e-300))


@kernel
def _draw(rng: np.random.Generator, family: float, shape: float, mean: float) -> float:
    if family == GAUSSIAN:
        return mean + rng.standard_normal()
    if family == POISSON:
        return float(rng.poisson(mean))
    if family == BERNOULLI:
        return 1.0 if rng.random() < mean else 0.0
    return rng.standard_gamma(shape) * mean / shape


@kernel
def _sample(
    chain: Chain,
    observations: Any,
    rng: np.random.Generator,
    model: tuple[float, float, float],
    means: Row,
    weights: Row,
    effort: tuple[int, int],
    thresholds: Row,
    rates: Row,
    paths: Row,
) -> None:
    """Changes branch off trunks of noise. `rates` and `paths` gather differences by threshold."""
    chain, observation = borrowed(chain), observations[0]
    (family, shape, null_mean), (trunks, burn_in) = model, effort
    lines, ladder = np.empty((len(means), 3)), np.cumsum(weights)
    for j in range(len(means)):
        lines[j, INTERCEPT], lines[j, WEIGHT] = (
            log_ratio(family, shape, 0.0, means[j], null_mean),
            weights[j],
        )
        lines[j, SLOPE] = log_ratio(family, shape, 1.0, means[j], null_mean) - lines[j, INTERCEPT]
    trunk = np.zeros(chain.size + len(means) + TAIL)
    for branch in range(trunks * BRANCHES_A_TRUNK):
        steps = 1 + int(20 * rng.random())
        if branch % BRANCHES_A_TRUNK == 0:
            trunk[:] = 0
            steps = int(burn_in * (1 + rng.random()))
        for _ in range(steps):
            _advance(chain, observation, lines, trunk, family, _draw(rng, family, shape, null_mean))
        path, mean = trunk.copy(), means[min(_rank(ladder, rng.random()), len(means) - 1)]
        level = _rank(thresholds, path[HIGHEST])
        paths[level] += 1
        for _ in range(LONGEST_PATH):
            x = _draw(rng, family, shape, mean)
            mixture = _advance(chain, observation, lines, path, family, x)
            if level < len(thresholds) and path[HIGHEST] >= thresholds[level]:
                rates[level] -= 1 / mixture
                level = _rank(thresholds, path[HIGHEST])
                rates[level] += 1 / mixture
            if mixture > NEGLIGIBLE_BEYOND:
                break


@kernel
def _advance(
    chain: Chain, observation: Observation, lines: Row, path: Row, family: float, x: float
) -> float:
    """Feed a path one score. Returns R."""
    path[VALUE] = math.sqrt(x) if family == VARIANCE else x
    statistic = observe(chain, borrow(path), observation, part(path, len(path) + VALUE, 1))
    if statistic > path[HIGHEST]:
        path[HIGHEST] = statistic
    mixture = 0.0
    for j in range(len(lines)):
        ratio = math.exp(min(lines[j, SLOPE] * x + lines[j, INTERCEPT], 200.0))
        path[chain.size + j] = min((path[chain.size + j] + 1) * ratio, 1e100)
        mixture += lines[j, WEIGHT] * path[chain.size + j]
    return mixture


@kernel
def _rank(ascending: Row, number: float) -> int:
    """How many are at most `number`."""
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) // 2
        if ascending[middle] <= number:
            low = middle + 1
        else:
            high = middle
    return low
