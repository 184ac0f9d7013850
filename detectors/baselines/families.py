"""The exponential families, each written once and parametrised by its mean.

Gaussian scores are standardised and Gamma scores have mean 1; counts and flags stay as they are.
Exponential is Gamma with shape 1, and VARIANCE is Gamma with shape 1/2 on squared deviations.
"""

import math

from detectors.runtime.compiler import kernel
from detectors.runtime.stage import Observation

GAUSSIAN, POISSON, BERNOULLI, GAMMA, VARIANCE = range(5)
FAMILY, SHAPE, FIRST_SETTING = range(3)
"""A procedure's params begin with the family and its shape. Its settings follow."""
MAX_SHIFT = 100.0
# A mean at the edge of its range would make one point's log ratio infinite.
SHARE_OF_ROOM = 0.9
# Keeps logarithms finite where a mean estimated from few points touches zero.
SMALLEST_MEAN = 1e-300
# Rounding makes exact zeros, which must not count as proof of a fall.
SMALLEST_GAMMA_RATIO = 1e-9


@kernel
def divergence(family: float, shape: float, mean: float, null_mean: float) -> float:
    """Kullback-Leibler: n points with this mean have n times it as their best log ratio."""
    if family == GAUSSIAN:
        return (mean - null_mean) ** 2 / 2
    if family == POISSON:
        return _x_log_ratio(mean, mean, null_mean) - mean + null_mean
    if family == BERNOULLI:
        return _x_log_ratio(mean, mean, null_mean) + _x_log_ratio(1 - mean, 1 - mean, 1 - null_mean)
    ratio = max(mean / max(null_mean, SMALLEST_MEAN), SMALLEST_GAMMA_RATIO)
    return shape * (ratio - 1 - math.log(ratio))


@kernel
def log_ratio(family: float, shape: float, x: float, mean: float, null_mean: float) -> float:
    """The log-likelihood ratio of one point, for `mean` against `null_mean`."""
    if family == GAUSSIAN:
        return (mean - null_mean) * (x - (mean + null_mean) / 2)
    if family == POISSON:
        return _x_log_ratio(x, mean, null_mean) - mean + null_mean
    if family == BERNOULLI:
        return _x_log_ratio(x, mean, null_mean) + _x_log_ratio(1 - x, 1 - mean, 1 - null_mean)
    return shape * (x / null_mean - x / mean - math.log(mean / null_mean))


@kernel
def null_mean_of(family: float, observation: Observation) -> float:
    """What this observation's score would average with no change."""
    if family == GAUSSIAN:
        return 0.0
    return 1.0 if family >= GAMMA else observation.mean


@kernel
def sd_at(family: float, shape: float, mean: float) -> float:
    if family == GAUSSIAN:
        return 1.0
    if family >= GAMMA:
        return mean / math.sqrt(shape)
    return math.sqrt(mean * (1 - mean) if family == BERNOULLI else mean)


@kernel
def shifted(family: float, shape: float, null_mean: float, shift: float) -> float:
    """The mean `shift` standard deviations away, or as near to that as the family has room for."""
    if family == GAUSSIAN:
        return null_mean + shift
    move = max(shift * sd_at(family, shape, null_mean), -SHARE_OF_ROOM * null_mean)
    return null_mean + (min(move, SHARE_OF_ROOM * (1 - null_mean)) if family == BERNOULLI else move)


@kernel
def allowed_means(
    family: float, shape: float, null_mean: float, sign: float, least_shift: float
) -> tuple[float, float]:
    """The range that an estimate of the new mean is held to. A sign of 0 allows both sides."""
    low = shifted(family, shape, null_mean, least_shift if sign > 0 else -MAX_SHIFT)
    return low, shifted(family, shape, null_mean, -least_shift if sign < 0 else MAX_SHIFT)


@kernel
def show_baseline(family: float, shape: float, mean: float, observation: Observation) -> None:
    """For a family whose mean, in the values' units, fixes its spread."""
    if family == VARIANCE:
        observation.sd = math.sqrt(mean)
    else:
        observation.mean, observation.sd = mean, sd_at(family, shape, mean)


@kernel
def _x_log_ratio(x: float, numerator: float, denominator: float) -> float:
    if x <= 0:
        return 0.0
    return x * math.log(max(numerator, SMALLEST_MEAN) / max(denominator, SMALLEST_MEAN))
