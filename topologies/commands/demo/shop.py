"""A shop's request log, as its gateway writes it: no keys, and no two routes alike."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np

ROUTES = {
    "catalog": ["items", "item", "reviews"],
    "search": ["search", "suggest"],
    "account": ["login", "profile", "orders"],
    "checkout": ["cart", "address", "pay", "confirm"],
}
STEP_SECONDS = 10


@dataclass(frozen=True)
class Fault:
    service: str
    slowdown: float
    start: float
    end: float


class Shop:
    def __init__(self, start: float, fault: Fault, seed: int = 0) -> None:
        self.now, self.fault, self.requests = start, fault, 0
        self.routes = [(service, route) for service, own in ROUTES.items() for route in own]
        self._rng = np.random.default_rng(seed)
        self._usual_ms = self._rng.uniform(20, 250, len(self.routes))
        self._requests_a_step = self._rng.uniform(8, 16, len(self.routes))

    def step(self) -> list[dict[str, Any]]:
        """The requests of the next STEP_SECONDS, in time order."""
        rng, fault, records = self._rng, self.fault, []
        counts = rng.poisson(self._requests_a_step)
        called = rng.permutation(np.repeat(np.arange(len(self.routes)), counts))
        times = self.now + np.sort(rng.uniform(0, STEP_SECONDS, len(called)))
        durations = self._usual_ms[called] * rng.lognormal(0, 0.35, len(called))
        for number, at, ms in zip(called, times.tolist(), durations.tolist(), strict=True):
            service, route = self.routes[number]
            is_hit = service == fault.service and fault.start <= at < fault.end
            records.append(
                {
                    "time": datetime.fromtimestamp(at, UTC).isoformat(timespec="milliseconds"),
                    "service": service,
                    "route": route,
                    "ms": round(ms * fault.slowdown if is_hit else ms, 1),
                }
            )
        self.now += STEP_SECONDS
        self.requests += len(records)
        return records
