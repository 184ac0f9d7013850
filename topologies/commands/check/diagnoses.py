"""Configs that read their records without complaint, and yet cannot work."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streams.formats.paths import KEY, to_text
from streams.monitor import Monitor
from streams.records import Batch, Floats, Integers
from streams.series.decoding import decode, rows_of
from topologies.commands.check.sample import Sample

FEWEST_READINGS = 20
ROWS_SURVEYED = 200
FIELDS_TRIED, FIELDS_NAMED = 40, 3


class Readings(NamedTuple):
    """In time order within each key, with keys as numbers."""

    keys: Integers
    times: Floats
    values: Floats
    fields: dict[str, Integers]
    """Those that could name a series, with their texts as numbers and -1 for none."""


def diagnose(sample: Sample, monitor: Monitor) -> Iterator[str]:
    """Each cause, with the setting that cures it."""
    keyless = sum(not key for batch in sample.batches for key in batch.keys)
    if monitor.has_record_key and 2 * keyless > sum(len(b.keys) for b in sample.batches):
        remedy = _naming(_readings(sample.batches, replace(monitor, key=())))
        yield f"the records have no key, so nothing names a series. {remedy}"
        return
    readings = _readings(sample.batches, monitor)
    if len(readings.keys) < FEWEST_READINGS:
        return
    if _occur_once(sample, monitor, readings):
        yield f"nearly every key occurs only once, so no series can form. {_naming(readings)}"
        return
    is_summary = monitor.flag or not monitor.value or monitor.aggregate == "count"
    if is_summary or monitor.marks_counters:
        return
    if (monitor.transform or not monitor.every) and (blending := _blending(readings)):
        kept = [KEY] if monitor.key is None else monitor.key
        yield (
            f"several series are blended under one key, and differ in {', '.join(blending)}. "
            f"Tell them apart with key = {_listed([*kept, *blending])}, or pick one with where."
        )
        readings = _split(readings, blending)
    if not monitor.transform and _is_counter(readings):
        yield (
            f"{monitor.value[0]} only ever rises, as a raw counter does, so its level is always "
            'new. Set transform = "rate"; or "slope", if it is a gauge that is filling.'
        )


def _readings(batches: Sequence[Batch], monitor: Monitor) -> Readings:
    own = {*monitor.value, *(monitor.key or ()), monitor.time, monitor.flag and monitor.flag.path}
    chosen = [rows_of(batch, monitor) for batch in batches]
    named = (
        field
        for _, rows in chosen
        for i in range(0, len(rows), len(rows) // ROWS_SURVEYED + 1)
        for field in rows.fields(i)
    )
    paths = [path for path in dict.fromkeys(named) if path not in own][:FIELDS_TRIED]
    cells = {path: [cell for _, rows in chosen for cell in rows.cells(path)] for path in paths}
    readings = Readings(
        _numbered(key for seen, _ in chosen for key in seen.keys),
        np.concatenate([[], *(seen.times for seen, _ in chosen)]),
        np.concatenate([[], *(seen.values[:, 0] for seen, _ in chosen)]),
        {
            path: _numbered(map(to_text, column))
            for path, column in cells.items()
            if not {float, list, dict} & set(map(type, column))
        },
    )
    return _ordered(readings)


def _numbered(names: Iterable[object]) -> Integers:
    numbers: dict[object, int] = {None: -1}
    return np.array([numbers.setdefault(name, len(numbers) - 1) for name in names], np.int64)


def _ordered(readings: Readings) -> Readings:
    keys, times, values, fields = readings
    order = np.lexsort((times, keys))
    order = order[~np.isnan(values[order])]
    return Readings(
        keys[order], times[order], values[order], {p: f[order] for p, f in fields.items()}
    )


def _split(readings: Readings, paths: Sequence[str]) -> Readings:
    columns = np.array([readings.keys, *(readings.fields[path] for path in paths)])
    return _ordered(readings._replace(keys=np.unique(columns, axis=1, return_inverse=True)[1]))


def _occur_once(sample: Sample, monitor: Monitor, readings: Readings) -> bool:
    if len(np.unique(readings.keys)) < 0.8 * len(readings.keys):
        return False
    # So do those of a fleet that is far larger than the sample, but they recur over the topic.
    older = (decode(batch, [monitor]).observations[monitor.name] for batch in sample.oldest())
    return sum(key in sample.partitions_of for seen in older for key in seen.keys) < FEWEST_READINGS


def _naming(readings: Readings) -> str:
    counts = {path: len(np.unique(field)) for path, field in readings.fields.items()}
    few = [path for path, n in counts.items() if 1 < n <= len(readings.keys) / 5]
    example = f", such as {' or '.join(_listed([p]) for p in few[:FIELDS_NAMED])}" if few else ""
    return f"Set key to the fields that name a series{example}; key = [] makes one series of all."


def _blending(readings: Readings) -> list[str]:
    """The fewest fields that part what takes turns under one key."""
    found: list[str] = []
    while len(found) < FIELDS_NAMED:
        gains = {path: _gain(readings, path) for path in readings.fields if path not in found}
        if not gains or max(gains.values()) < 0.5:
            break
        found.append(max(gains, key=gains.__getitem__))
        readings = _split(readings, found[-1:])
    return found


def _gain(readings: Readings, path: str) -> float:
    """The share of the jumps between readings, or of their repeated times, that it explains."""
    parted, field = _split(readings, [path]), readings.fields[path]
    takes_turns = np.mean((np.diff(field) != 0)[np.diff(readings.keys) == 0]) > 0.1
    if not takes_turns or len(np.unique(parted.keys)) > len(parted.keys) / 5:
        return 0.0
    (jump, repeats), (jump_left, repeats_left) = _roughness(readings), _roughness(parted)
    by_time = 1 - repeats_left / repeats if repeats > 0.3 and repeats_left < 0.02 else 0.0
    return max(1 - jump_left / jump if jump and jump_left else 0.0, by_time)


def _roughness(readings: Readings) -> tuple[float, float]:
    """A large step from one reading of a key to the next, and how often no time passes in it."""
    within = np.diff(readings.keys) == 0
    steps, gaps = np.abs(np.diff(readings.values))[within], np.diff(readings.times)[within]
    return float(np.quantile(steps, 0.8)), float(np.mean(gaps == 0))


def _is_counter(readings: Readings) -> bool:
    steps = np.diff(readings.values)[np.diff(readings.keys) == 0]
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(rises >= FEWEST_READINGS and falls <= 0.02 * rises)


def _listed(paths: Sequence[str]) -> str:
    return json.dumps(list(paths), ensure_ascii=False)
