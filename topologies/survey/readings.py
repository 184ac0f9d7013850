"""What readings show of their series: whether several are blended, and which are counters."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from streams.records import Floats, Integers

FEWEST_READINGS = 20


class Readings(NamedTuple):
    """In time order within each key, with keys as numbers."""

    keys: Integers
    times: Floats
    values: Floats
    fields: dict[str, Integers]
    """Those that could name a series, with their texts as numbers and -1 for none."""


def numbered(names: Iterable[object]) -> Integers:
    numbers: dict[object, int] = {None: -1}
    return np.array([numbers.setdefault(name, len(numbers) - 1) for name in names], np.int64)


def combined(columns: Sequence[Integers]) -> Integers:
    """A number from 0 up for each combination of theirs."""
    keys = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        keys = np.unique(keys * (column.max(initial=0) + 2) + column, return_inverse=True)[1]
    return keys


def ordered(readings: Readings) -> Readings:
    keys, times, values, fields = readings
    order = np.lexsort((times, keys))
    order = order[~np.isnan(values[order])]
    return Readings(
        keys[order], times[order], values[order], {p: f[order] for p, f in fields.items()}
    )


def split(readings: Readings, paths: Sequence[str]) -> Readings:
    columns = [readings.keys, *(readings.fields[path] for path in paths)]
    return ordered(readings._replace(keys=combined(columns)))


def gain(readings: Readings, path: str) -> float:
    """The share of the jumps between readings, or of their repeated times, that it explains."""
    parted, field = split(readings, [path]), readings.fields[path]
    turns = (np.diff(field) != 0)[np.diff(readings.keys) == 0]
    takes_turns = turns.sum() > 0.1 * len(turns)
    if not takes_turns or len(np.unique(parted.keys)) > len(parted.keys) / 5:
        return 0.0
    (jump, repeats), (jump_left, repeats_left) = _roughness(readings), _roughness(parted)
    # A field that is merely left out of a repeat, as a unit often is, does not explain it.
    parts_repeats = repeats > 0.3 and repeats_left < 0.02 and field.min() >= 0
    by_time = 1 - repeats_left / repeats if parts_repeats else 0.0
    return max(1 - jump_left / jump if jump and jump_left else 0.0, by_time)


def _roughness(readings: Readings) -> tuple[float, float]:
    """A large step from one reading of a key to the next, and how often no time passes in it."""
    within = np.diff(readings.keys) == 0
    steps, gaps = np.abs(np.diff(readings.values))[within], np.diff(readings.times)[within]
    if not len(steps):
        return 0.0, 0.0
    return float(np.quantile(steps, 0.8)), float(np.mean(gaps == 0))


def rises_and_falls(readings: Readings) -> tuple[Integers, Integers]:
    """How many of each, by key."""
    steps = np.where(np.diff(readings.keys) == 0, np.diff(readings.values), 0)
    keys, size = readings.keys[1:], readings.keys.max(initial=0) + 1
    return np.bincount(keys[steps > 0], minlength=size), np.bincount(
        keys[steps < 0], minlength=size
    )


def only_rises(rises: int, falls: int, fewest: int = FEWEST_READINGS) -> bool:
    """As a counter does, but for the odd reset."""
    return rises >= fewest and falls <= 0.05 * rises
