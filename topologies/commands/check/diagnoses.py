"""Configs that read their records without complaint, and yet cannot work."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from streams.formats.paths import KEY, to_text
from streams.monitor import Monitor
from streams.records import Batch
from streams.series.decoding import decode, rows_of
from topologies.commands.check.sample import Sample
from topologies.survey.readings import (
    FEWEST_READINGS,
    Readings,
    gain,
    numbered,
    only_rises,
    ordered,
    rises_and_falls,
    split,
)

ROWS_SURVEYED = 200
LONG_RISE = 100
"""So many that one gauge among thousands does not do it by chance."""
FIELDS_TRIED, FIELDS_NAMED = 40, 3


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
        readings = split(readings, blending)
    rises, falls = rises_and_falls(readings)
    if monitor.transform:
        return
    if only_rises(rises.sum(), falls.sum()):
        yield (
            f"{monitor.value[0]} only ever rises, as a raw counter does, so its level is always "
            'new. Set transform = "rate"; or "slope", if it is a gauge that is filling.'
        )
    elif counters := sum(only_rises(*own, LONG_RISE) for own in zip(rises, falls, strict=True)):
        yield (
            f"in {counters:,} of its series {monitor.value[0]} only ever rises, as a raw counter "
            'does. Use where to give those a monitor of their own, with transform = "rate".'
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
        numbered(key for seen, _ in chosen for key in seen.keys),
        np.concatenate([[], *(seen.times for seen, _ in chosen)]),
        np.concatenate([[], *(seen.values[:, 0] for seen, _ in chosen)]),
        {
            path: numbered(map(to_text, column))
            for path, column in cells.items()
            if not {float, list, dict} & set(map(type, column))
        },
    )
    return ordered(readings)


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
        gains = {path: gain(readings, path) for path in readings.fields if path not in found}
        if not gains or max(gains.values()) < 0.5:
            break
        found.append(max(gains, key=gains.__getitem__))
        readings = split(readings, found[-1:])
    return found


def _listed(paths: Sequence[str]) -> str:
    return json.dumps(list(paths), ensure_ascii=False)
