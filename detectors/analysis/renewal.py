"""Renewal theory for one-sided Gaussian CUSUM and Shiryaev-Roberts."""

import math
from typing import NamedTuple

from detectors.analysis.overshoot import normal_tail, nu


class DelayBounds(NamedTuple):
    lower: float
    approximation: float
    asymptotic_upper: float
    upper: float


def cusum_arl(threshold: float, shift: float) -> float:
    return math.exp(threshold) / (shift**2 / 2 * nu(shift) ** 2)


def sr_arl(threshold: float, shift: float, head_start: float = 0.0) -> float:
    return math.exp(threshold) / nu(shift) - head_start


def cusum_delay_bounds(threshold: float, shift: float) -> DelayBounds:
    divergence = shift**2 / 2
    terms = range(1, math.ceil((16 / shift) ** 2) + 1)
    undershoot = sum(_mean_excess(-n * divergence, shift * math.sqrt(n)) / n for n in terms)
    overshoot = 1 + divergence / 2 - undershoot
    positive_square = (divergence**2 + shift**2) * normal_tail(-shift / 2)
    positive_square += divergence * shift * _density(shift / 2)
    return DelayBounds(
        lower=(threshold - undershoot) / divergence,
        approximation=(threshold + overshoot - undershoot) / divergence,
        asymptotic_upper=(threshold + overshoot) / divergence,
        upper=threshold / divergence + positive_square / divergence**2,
    )


def _mean_excess(mean: float, sd: float) -> float:
    """E[max(0, X)] for a normal X."""
    return sd * _density(mean / sd) + mean * normal_tail(-mean / sd)


def _density(x: float) -> float:
    return math.exp(-x * x / 2) / math.sqrt(2 * math.pi)
