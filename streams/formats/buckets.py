"""Histograms as counts between bounds.

Bucket `i` holds what lies above `bounds[i - 1]` and up to `bounds[i]`. So there is one more count
than there are bounds, and the first and last buckets are open.
"""

import math

import numpy as np
from numpy.typing import NDArray

from detectors.runtime.compiler import kernel

Floats = NDArray[np.float64]


@kernel
def quantile(counts: Floats, bounds: Floats, share: float, least: float, most: float) -> float:
    """With each bucket's contents taken as evenly spread. NaN if the buckets cannot tell.

    `least` and `most` are the extremes observed, or NaN. Without them an open bucket gives its one
    bound, except that a first bucket with a positive bound starts at 0.
    """
    rank, below = share * counts.sum(), 0.0
    for i in range(len(counts)):
        if counts[i] > 0 and below + counts[i] >= rank:
            low = np.fmax(bounds[i - 1] if i > 0 else math.nan, least)
            high = np.fmin(bounds[i] if i < len(bounds) else math.nan, most)
            if not math.isfinite(low):
                low = 0.0 if high > 0 else high
            if not math.isfinite(high):
                high = low
            return float(low + (high - low) * (rank - below) / counts[i])
        below += counts[i]
    return math.nan


@kernel
def quantiles(counts: Floats, bounds: Floats, shares: Floats, least: float, most: float) -> Floats:
    estimates = np.empty(len(shares))
    for i in range(len(shares)):
        estimates[i] = quantile(counts, bounds, shares[i], least, most)
    return estimates


@kernel
def rebucket(counts: Floats, bounds: Floats, new_bounds: Floats) -> Floats:
    """The counts under other bounds, so that one point of a series can be taken from the next.

    It is exact for an exponential histogram, whose buckets only ever merge or grow in number.
    """
    moved = np.zeros(len(new_bounds) + 1)
    for i in range(len(bounds)):
        moved[np.searchsorted(new_bounds, bounds[i])] += counts[i]
    moved[-1] += counts[-1]
    return moved
