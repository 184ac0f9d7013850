"""Siegmund's nu, which corrects boundary-crossing formulas for the overshoot of a random walk."""

import math
from functools import lru_cache


def normal_tail(x: float) -> float:
    return math.erfc(x / math.sqrt(2)) / 2


@lru_cache(maxsize=256)
def nu(x: float) -> float:
    """By its defining series; below 0.05, where that converges slowly, by its limit."""
    if x < 0.05:
        return math.exp(-0.5826 * x)
    terms = range(1, math.ceil((16 / x) ** 2) + 1)
    return 2 / x**2 * math.exp(-2 * sum(normal_tail(x * math.sqrt(n) / 2) / n for n in terms))


def quick_nu(x: float) -> float:
    """Within 0.1%, for sums over many arguments."""
    return math.exp(-0.5826 * x) if x < 0.5 else nu(x)
