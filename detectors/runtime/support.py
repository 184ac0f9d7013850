"""The values that a detector can take."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Support:
    description: str = "a finite number"
    low: float = -math.inf
    high: float = math.inf
    whole: bool = False

    def admits(self, values: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Which rows of an (observations, dimension) array lie wholly inside."""
        inside = np.isfinite(values) & (values >= self.low) & (values <= self.high)
        if self.whole:
            inside &= values == np.floor(values)
        return np.asarray(inside.all(axis=1))
