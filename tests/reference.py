"""A two-sided CUSUM for each key, in plain Python, and data to try it on."""

import json
import random
from collections import defaultdict

import numpy as np

from streams.records import Batch, Source

START_MS = 1_900_000_000_000


def cusum_alarms(readings, threshold):
    """(key, n, direction, first n after the change) for (key, value) pairs; None forgets a key.

    The baseline is N(0, 1) and the shift is 1.
    """
    fresh = {"up": (0.0, 0), "down": (0.0, 0)}
    counts, charts, alarms = defaultdict(int), defaultdict(fresh.copy), []
    for key, value in readings:
        if value is None:
            counts[key], charts[key] = 0, fresh.copy()
            continue
        counts[key] += 1
        for direction, sign in (("up", 1), ("down", -1)):
            statistic, began = charts[key][direction]
            began = began if statistic > 0 else counts[key]
            charts[key][direction] = (max(0.0, statistic + sign * (value - sign / 2)), began)
        direction, (statistic, began) = max(charts[key].items(), key=lambda chart: chart[1][0])
        if statistic >= threshold:
            alarms.append((key, counts[key], direction, began))
            charts[key] = fresh.copy()
    return alarms


def in_brief(alarms):
    return [(a["key"], a["n"], a["direction"], a["change"]["n"]) for a in alarms]


def readings(seed, count, keys, tombstones=0.0):
    """Noise whose mean now and then moves, for one key at a time."""
    rng, means = random.Random(seed), defaultdict(float)
    for _ in range(count):
        key = f"device-{rng.randrange(keys)}"
        if rng.random() < 0.01:
            means[key] = rng.choice([0, 0, 0, 1.5, -1.5])
        yield key, None if rng.random() < tombstones else round(rng.gauss(means[key], 1), 4)


def as_record(key, value):
    return key.encode(), None if value is None else json.dumps({"value": value}).encode()


def batch(records, start=0, timestamps=None, source=Source("telemetry", 0)):  # noqa: B008
    """From (key, payload) pairs. They are stamped a second apart unless told otherwise."""
    offsets = np.arange(start, start + len(records))
    stamps = START_MS + 1000 * offsets if timestamps is None else np.array(timestamps, np.int64)
    keys, values = [key for key, _ in records], [value for _, value in records]
    return Batch(source, start, start + len(records), keys, values, offsets, stamps)


def unpacked(stored):
    """A stored row's bytes, and perhaps more zeros. Its masks end where they count the rest."""
    if stored[0] == 1:
        return stored[8:]
    words = np.frombuffer(stored[8:], "<u4")
    (masks,) = np.flatnonzero(np.cumsum(np.bitwise_count(words) + 1) == len(words)) + 1
    is_kept = np.unpackbits(words[:masks].view(np.uint8), bitorder="little").astype(bool)
    row = np.zeros(len(is_kept), "<u4")
    row[is_kept] = words[masks:]
    return row.tobytes()
