"""The exponential families, each written once and parametrised by its mean.

Gaussian scores are standardised. Exponential is Gamma with shape 1, and a change in variance is
Gamma with shape 1/2 on squared scores.
"""

import math

from detectors.compiler import kernel

GAUSSIAN, POISSON, BERNOULLI, GAMMA = range(4)
# Keeps logarithms finite where a mean estimated from few points touches zero.
SMALLEST_MEAN = 1e-300


@kernel
def divergence(family: float, shape: float, mean: float, null_mean: float) -> float:
    """Kullback-Leibler: n points with this mean have n times it as their best log ratio."""
    if family == GAUSSIAN:
        return (mean - null_mean) ** 2 / 2
    if family == POISSON:
        return _x_log_ratio(mean, mean, null_mean) - mean + null_mean
    if family == BERNOULLI:
        return _x_log_ratio(mean, mean, null_mean) + _x_log_ratio(1 - mean, 1 - mean, 1 - null_mean)
    ratio = max(mean / max(null_mean, SMALLEST_MEAN), SMALLEST_MEAN)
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
def _x_log_ratio(x: float, numerator: float, denominator: float) -> float:
    if x <= 0:
        return 0.0
    return x * math.log(max(numerator, SMALLEST_MEAN) / max(denominator, SMALLEST_MEAN))
