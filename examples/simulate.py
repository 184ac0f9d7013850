"""Print records for an example, as JSON Lines: python examples/simulate.py device-readings

There are three keys, and the one named `changed` changes at its 2,001st record.
"""

import json
import math
import sys

import numpy as np

rng = np.random.default_rng(0)
START, SECONDS_APART, DAY = 1_772_323_200, 300, 86_400


def device_readings(time: int, changed: bool) -> dict:
    temperature = rng.normal(20 + 3 * math.sin(2 * math.pi * time / DAY) + 1.5 * changed, 0.3)
    return {"readings": {"temp": round(temperature, 2)}}


RECORDS = {
    "device-readings": device_readings,
    "error-counts": lambda _, changed: {"errors": int(rng.poisson(5 if changed else 2))},
    "conversion-rates": lambda _, changed: {"converted": rng.random() < (0.03 if changed else 0.1)},
    "vector-drift": lambda _, changed: {"embedding": rng.normal(1.5 * changed, 1, 4).tolist()},
}

if len(sys.argv) != 2 or sys.argv[1] not in RECORDS:
    sys.exit(f"Name one example: {', '.join(RECORDS)}.")
for n in range(1, 2601):
    time = START + SECONDS_APART * n
    for key in ("steady", "changed", "also-steady"):
        record = RECORDS[sys.argv[1]](time, key == "changed" and n > 2000)
        print(json.dumps({"key": key, "ts": time, **record}))
