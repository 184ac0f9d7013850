"""The bets that an e-detector mixes, and their weights."""

import math
from collections.abc import Callable

import numpy as np

from detectors.runtime.stage import Row

MOST_BETS = 1000


def grid(family: str, mean: float, low: float, high: float, threshold: float) -> tuple[Row, Row]:
    """For rises of `low` to `high` above the mean. A "gaussian" family has scale 1."""
    if family == "bounded":
        low, high = mean * low / (1 / 4 + high**2), mean * high / low**2

    def growth(shift: float) -> float:
        if family == "bernoulli":
            p = mean + shift
            return p * math.log(p / mean) + (1 - p) * math.log((1 - p) / (1 - mean))
        return shift - math.log1p(shift) if family == "bounded" else shift**2 / 2

    def bet(shift: float) -> float:
        if family == "bernoulli":
            return math.log((mean + shift) / (1 - mean - shift) * (1 - mean) / mean)
        return shift / (1 + shift) if family == "bounded" else shift

    top = growth(high)
    if high <= low or threshold <= growth(low):
        return np.array([bet(low)]), np.ones(1)
    spread, counts = top / growth(low), np.arange(1, MOST_BETS + 1)

    def chances(boundary: float) -> Row:
        return np.asarray(counts * np.exp(-boundary * spread ** (-1 / counts)))

    def top_weight(boundary: float) -> float:
        return math.exp(-boundary) * (boundary > top)

    boundary = _least(
        lambda g: chances(g).min() + top_weight(g) <= math.exp(-threshold),
        threshold,
        spread * threshold + 50,
    )
    count = int(chances(boundary).argmin()) + 1
    ratio = spread ** (1 / count)
    shifts = [
        _least(lambda d, j=j: growth(d) >= top / ratio**j, low, high) for j in range(count + 1)
    ]
    weights = np.array([top_weight(boundary), *[math.exp(-boundary / ratio)] * count])
    return np.array([bet(shift) for shift in shifts]), weights / weights.sum()


def _least(holds: Callable[..., bool], low: float, high: float) -> float:
    """To the last bit, and on the side that holds: the boundary's condition has a jump."""
    for _ in range(80):
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
