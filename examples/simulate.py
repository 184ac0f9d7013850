"""Print records for an example, as JSON Lines: python examples/simulate.py device-readings

`access-log` has six hours of requests. At 04:00 the route /pay begins to fail, and /search slows.
`orders` has a day of orders. At 18:00 those from FR fall to a third.
The others have three keys, and the one named `changed` changes at its 2,001st record.
"""

import json
import math
import sys
from collections.abc import Callable, Iterator
from datetime import UTC, datetime

import numpy as np

rng = np.random.default_rng(0)
START, SECONDS_APART, HOUR, DAY = 1_772_323_200, 300, 3600, 86_400
SERVICES = {"/pay": "shop", "/cart": "shop", "/search": "catalog", "/health": "catalog"}


def fleet(fields: Callable[[int, bool], dict | None]) -> Iterator[dict]:
    for n in range(1, 2601):
        time = START + SECONDS_APART * n
        for key in ("steady", "changed", "also-steady"):
            if record := fields(time, key == "changed" and n > 2000):
                yield {"key": key, "ts": time, **record}


def device_readings(time: int, changed: bool) -> dict:
    temperature = rng.normal(20 + 3 * math.sin(2 * math.pi * time / DAY) + 1.5 * changed, 0.3)
    return {"readings": {"temp": round(temperature, 2)}}


def arrivals(count: int, seconds: int) -> Iterator[tuple[float, str]]:
    """At random moments: the seconds since the start, and the time as text."""
    for elapsed in np.sort(rng.uniform(0, seconds, count)).tolist():
        moment = datetime.fromtimestamp(START + elapsed, UTC)
        yield elapsed, moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def access_log() -> Iterator[dict]:
    for elapsed, time in arrivals(60_000, 6 * HOUR):
        route = list(SERVICES)[rng.integers(len(SERVICES))]
        troubled = route if elapsed >= 4 * HOUR else None
        status = 503 if rng.random() < (0.25 if troubled == "/pay" else 0.03) else 200
        ms = round(rng.gamma(8, 10 if troubled == "/search" else 5), 1)
        yield {"ts": time, "service": SERVICES[route], "route": route, "status": status, "ms": ms}


def orders() -> Iterator[dict]:
    for order, (elapsed, time) in enumerate(arrivals(25_000, DAY)):
        country = ("DE", "FR", "IT")[rng.integers(3)]
        state = "paid" if rng.random() < 0.9 else "cancelled"
        if country != "FR" or elapsed < 18 * HOUR or rng.random() < 1 / 3:
            yield {"ts": time, "order": order, "country": country, "state": state}


RECORDS = {
    "access-log": access_log(),
    "orders": orders(),
    "device-readings": fleet(device_readings),
    "quiet-device": fleet(
        lambda _, changed: None if changed else {"battery": round(rng.normal(3.6, 0.02), 3)}
    ),
    "error-counts": fleet(lambda _, changed: {"errors": int(rng.poisson(5 if changed else 2))}),
    "conversion-rates": fleet(
        lambda _, changed: {"converted": rng.random() < (0.03 if changed else 0.1)}
    ),
    "vector-drift": fleet(
        lambda _, changed: {"embedding": rng.normal(1.5 * changed, 1, 4).tolist()}
    ),
}

if len(sys.argv) != 2 or sys.argv[1] not in RECORDS:
    sys.exit(f"Name one example: {', '.join(RECORDS)}.")
for record in RECORDS[sys.argv[1]]:
    print(json.dumps(record))
