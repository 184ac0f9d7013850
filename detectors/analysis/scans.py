"""Approximate ARLs of statistics that are maxima over many windows."""

import math

import numpy as np
from numpy.typing import ArrayLike

from detectors.analysis.overshoot import nu, quick_nu

INTEGRAL_OF_X_NU_SQUARED = 0.859509


def glr_arl(
    threshold: float, window: int | None = None, sides: int = 2, corrected: bool = False
) -> float:
    """Siegmund and Venkatraman's formula for a Gaussian mean.

    With no window, `corrected` applies the empirical factor 1 + 1.9/b, which brings it within
    about 3% for thresholds from 5 to 22.
    """
    area, factor = INTEGRAL_OF_X_NU_SQUARED, 1 + 1.9 / threshold if corrected else 1
    if window is not None:
        top, factor = math.sqrt(2 * threshold / window), 1
        nodes, weights = np.polynomial.legendre.leggauss(40)
        points = (top * (nodes + 1) / 2).tolist()
        area -= top / 2 * float(weights @ [x * quick_nu(x) ** 2 for x in points])
    return 2 / sides * math.sqrt(math.pi / threshold) * math.exp(threshold) / area * factor


def vector_glr_log_arl(threshold: float, window: int, dimension: int) -> float:
    """The same clumping argument for a chi-square field. Its shape is right, not its constant."""
    from scipy.special import gammaincc

    tilt = max(1 - (dimension - 2) / (2 * threshold), 0.05)
    steps = (tilt * math.sqrt(2 * threshold / n) for n in range(1, window + 1))
    clumps = sum((x * x / 2 * quick_nu(x)) ** 2 for x in steps)
    return -math.log(max(float(gammaincc(dimension / 2, threshold)) * clumps, 1e-300))


def scan_b_arl(threshold: float, window: int, skewness: float = 0.0) -> float:
    """Too hopeful by a factor of 4 or more even with the skewness, so `ScanB` simulates."""
    exponent, a = threshold**2 / 2, (2 * window - 1) / (window * (window - 1))
    if skewness:
        tilt = (math.sqrt(1 + 2 * skewness * threshold) - 1) / skewness
        exponent = tilt * threshold - tilt**2 / 2 - skewness * tilt**3 / 6
    clumping = a * threshold * nu(threshold * math.sqrt(2 * a))
    return math.sqrt(2 * math.pi) * math.exp(exponent) / clumping


def scan_b_skewness(reference: ArrayLike, window: int, blocks: int) -> float:
    """Of the statistic with no change, from a sample with a row for each observation."""
    from scipy.spatial.distance import pdist, squareform

    points = np.asarray(reference, np.float64)
    distances = pdist(points.reshape(len(points), -1))
    kernel, n = squareform(np.exp(-((distances / np.median(distances)) ** 2) / 2)), len(points)
    rows = kernel.sum(axis=0) / (n - 1)
    centred = kernel - rows - rows[:, np.newaxis] + rows.mean()
    np.fill_diagonal(centred, 0)
    square, cube = ((centred**power).sum() / (n * (n - 1)) for power in (2, 3))
    triangle = (centred @ centred * centred).sum() / (n * (n - 1) * (n - 2))
    pairs = blocks * window * (window - 1)
    third = 8 * (window - 2) * (blocks**2 + 3 * blocks + 4) * triangle + 4 * (blocks**2 - 1) * cube
    return float(third / (pairs**2 * (2 * (blocks + 3) * square / pairs) ** 1.5))
