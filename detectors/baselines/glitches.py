"""Keeps one absurd value in a warm-up from becoming the baseline that all else is judged by.

From the sixth value on, a glitch is known on sight. One among the first five is known by the
sixth, and then what was learned from them gives way to that value.
"""

import math

from detectors.baselines.families import BERNOULLI, GAUSSIAN, POISSON, divergence, sd_at
from detectors.runtime.compiler import kernel

JUDGED_AFTER = 5
OUTLIER_SDS = 20.0
"""A value this many sd out is not learned from as it is, lest it blind the detector."""
COUNTS_AS = 4.0
"""In sd. Were it left out, a warm-up could never follow a real move."""
TOLERANCE = 0.04
IMPLAUSIBLE = 4.0
"""A divergence that about one Gamma value in a hundred reaches."""


@kernel
def tamed(x: float, count: float, mean: float, squares: float) -> float:
    """`squares` sums the squared deviations of the `count` values before."""
    sd = math.sqrt(squares / max(count - 1, 1))
    if count >= JUDGED_AFTER and 0 < OUTLIER_SDS * sd < abs(x - mean):
        return mean + math.copysign(COUNTS_AS * sd, x - mean)
    return x


@kernel
def exposes(deviation: float, count: float, squares: float, tolerance: float = TOLERANCE) -> bool:
    """Whether a value lies where the earlier ones would, if one of them made all their spread.

    A glitch g moves their mean by g / n, and makes their squares g^2 (n - 1) / n.
    """
    return squares > 0 and abs(deviation**2 * count * (count - 1) / squares - 1) < tolerance


@kernel
def tamed_in_family(family: float, shape: float, x: float, count: float, mean: float) -> float:
    """For a family whose mean fixes its spread, and so in which only a rise can be absurd."""
    if family == BERNOULLI or x < mean:
        return x
    sd = sd_at(family, shape, max(mean, 1.0) if family == POISSON else mean)
    return tamed(x, count, mean, (count - 1) * sd**2)


@kernel
def exposes_in_family(family: float, shape: float, x: float, count: float, mean: float) -> bool:
    if count != JUDGED_AFTER or family in (GAUSSIAN, BERNOULLI) or x >= mean:
        return False
    limit = OUTLIER_SDS**2 / 2 if family == POISSON else IMPLAUSIBLE
    return divergence(family, shape, x, mean) > limit
