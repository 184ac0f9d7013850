"""Pumps that report their temperature. Each has its own level and noise, and some change."""

from dataclasses import dataclass

import numpy as np

PUMPS = 120
SETTLING_TICKS = 150
TICKS_BETWEEN_CHANGES = 20


@dataclass(frozen=True)
class Planted:
    key: str
    n: int
    """The pump's first reading at its new level."""
    degrees: float


class Fleet:
    def __init__(self, seed: int = 0) -> None:
        self.keys = [f"pump-{number:03}" for number in range(1, PUMPS + 1)]
        self.ticks = 0
        self.planted: list[Planted] = []
        self._rng = np.random.default_rng(seed)
        self._levels = self._rng.uniform(45, 75, PUMPS)
        self._noise = self._rng.uniform(0.2, 1.2, PUMPS)
        self._turns = self._rng.permutation(PUMPS)

    def tick(self, *, may_change: bool) -> dict[str, float]:
        """One reading from each pump."""
        self.ticks += 1
        if may_change and self.ticks > SETTLING_TICKS and self.ticks % TICKS_BETWEEN_CHANGES == 0:
            pump = self._turns[len(self.planted) % PUMPS]
            degrees = self._rng.choice([-1, 1]) * self._rng.uniform(1, 3) * self._noise[pump]
            self._levels[pump] += degrees
            self.planted.append(Planted(self.keys[pump], self.ticks, float(degrees)))
        readings = self._rng.normal(self._levels, self._noise).round(2)
        return dict(zip(self.keys, readings.tolist(), strict=True))
