"""A detector of your own: CUSUM for a move in the median of Laplace noise."""

from dataclasses import dataclass

import numpy as np

from detectors import Observation, OwnRatio, ParameterError, Row, kernel

BEFORE, AFTER, SCALE = range(3)


@kernel
def laplace_ratio(params: Row, state: Row, observation: Observation) -> float:
    observation.mean = params[BEFORE]
    x = observation.value
    return (abs(x - params[BEFORE]) - abs(x - params[AFTER])) / params[SCALE]


@dataclass(frozen=True, kw_only=True)
class Laplace(OwnRatio):
    kind = "laplace"

    before: float = 0.0
    after: float = 1.0
    scale: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.scale <= 0:
            raise ParameterError(f"scale must be above 0, not {self.scale}.")

    def log_ratio(self):
        return laplace_ratio, [self.before, self.after, self.scale]

    def sample(self, rng: np.random.Generator, count: int, shift: float = 0.0) -> Row:
        """So that `calibrate` and `compare` simulate the right noise."""
        return rng.laplace(self.before + shift * self.scale * 2**0.5, self.scale, (count, 1))
