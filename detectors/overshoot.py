"""Siegmund's nu, which corrects boundary-crossing formulas for the overshoot of a random walk."""

import math


def nu(x: float) -> float:
    """By its defining series; below 0.05, where that converges slowly, by its limit."""
    if x < 0.05:
        return math.exp(-0.5826 * x)
    terms = range(1, math.ceil((16 / x) ** 2) + 1)
    return 2 / x**2 * math.exp(-sum(math.erfc(x * math.sqrt(n / 8)) / n for n in terms))
