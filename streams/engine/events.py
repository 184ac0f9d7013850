"""Alarms, snapshots and rejects, as they are published."""

from base64 import b64encode
from hashlib import blake2b
from typing import Any

import numpy as np
from numpy.typing import NDArray

from detectors.runtime.tracker import ASPECTS, DIRECTIONS
from streams.byte_strings import take
from streams.engine.update import (
    ASPECT,
    AT,
    DIRECTION,
    LENGTH,
    LEVELS,
    RECOVERS,
    SPIKE,
    START_TIME,
    Trace,
)
from streams.formats.times import format_times
from streams.monitor import Monitor
from streams.records import Observations, Reject, Silence, Source
from streams.series.keys import from_labels, labels_of, text_of

VERSION = 1

Event = dict[str, Any]
"""Ready for orjson, which writes NaN as null."""


def alarms(monitor: Monitor, source: Source, seen: Observations, trace: Trace) -> list[Event]:
    """Changes and spikes, then silences."""
    silences = [_silence(monitor, source, silence) for silence in seen.silences]
    changes = trace.changes
    if not len(changes):
        return silences
    at = changes[:, AT].astype(np.int64)
    befores, afters = (_levels(half) for half in np.hsplit(changes[:, LEVELS:], 2))
    starts = _times(seen, changes[:, START_TIME])
    return [
        {
            "version": VERSION,
            "id": _id(monitor, source, seen, i, n),
            "monitor": monitor.name,
            **_naming(key),
            "detector": monitor.detector.kind,
            "type": "spike" if change[SPIKE] else "change",
            "aspect": ASPECTS[change[ASPECT]],
            "direction": DIRECTIONS[change[DIRECTION]],
            **({"recovers": int(change[RECOVERS])} if change[RECOVERS] else {}),
            "time": time,
            "n": n,
            "value": value,
            "statistic": statistic,
            "threshold": monitor.chain.threshold,
            "change": {
                "time": start,
                "n": n - int(change[LENGTH]) + 1,
                "before": before,
                "after": after,
            },
            "source": place,
        }
        for key, place, time, n, value, statistic, i, change, start, before, after in zip(
            *_columns(source, seen, trace, at),
            *(at.tolist(), changes.tolist(), starts, befores, afters),
            strict=True,
        )
    ] + silences


def _silence(monitor: Monitor, source: Source, silence: Silence) -> Event:
    time, since = format_times(np.array([silence.time, silence.since]))
    kind = "silence" if silence.recovers is None else "return"
    return {
        "version": VERSION,
        "id": f"{_series_id(monitor, source, silence.key, silence.time, silence.n)}/{kind}",
        "monitor": monitor.name,
        **_naming(silence.key),
        "detector": monitor.detector.kind,
        "type": "silence",
        "aspect": None,
        "direction": None,
        **({} if silence.recovers is None else {"recovers": silence.recovers}),
        "time": time,
        "n": silence.n,
        "value": None,
        "statistic": None,
        "threshold": monitor.chain.threshold,
        "change": {"time": since, "n": silence.n, "before": None, "after": None},
        "source": {"topic": source.topic, "partition": silence.partition, "offset": silence.offset},
    }


def snapshots(monitor: Monitor, source: Source, seen: Observations, trace: Trace) -> list[Event]:
    if not monitor.snapshot_every:
        return []
    at = np.flatnonzero((trace.counts % monitor.snapshot_every == 0) & (trace.counts > 0))
    if not len(at):
        return []
    means, sds = _levels(trace.means[at]), _levels(trace.sds[at])
    warming = np.isnan(trace.statistics[at]).tolist()
    return [
        {
            "version": VERSION,
            "monitor": monitor.name,
            **_naming(key),
            "time": time,
            "n": n,
            "value": value,
            "statistic": 0.0 if in_warmup else statistic,
            "threshold": monitor.chain.threshold,
            "phase": "warmup" if in_warmup else "watching",
            "baseline": {"mean": mean, "sd": sd},
            "source": place,
        }
        for key, place, time, n, value, statistic, in_warmup, mean, sd in zip(
            *_columns(source, seen, trace, at), warming, means, sds, strict=True
        )
    ]


def key_of(event: Event) -> bytes:
    """The series that an alarm or a snapshot is about."""
    labels = event.get("labels")
    return str(event["key"]).encode() if labels is None else from_labels(labels)


def reject_headers(reject: Reject) -> dict[str, str]:
    """What a reject carries on its topic, beside the original key and bytes."""
    return {
        "version": str(VERSION),
        "reason": reject.reason,
        "detail": reject.detail,
        "topic": reject.source.topic,
        "partition": str(reject.source.partition),
        "offset": str(reject.offset),
    }


def reject_event(reject: Reject) -> Event:
    """A reject for a file of JSON lines. Bytes that are not text go in base64."""
    event: Event = {"version": VERSION, "reason": reject.reason, "detail": reject.detail}
    for name, content in (("key", reject.key), ("value", reject.value)):
        try:
            event[name] = None if content is None else content.decode()
        except UnicodeDecodeError as error:
            event[f"{name}_base64"] = b64encode(error.object).decode()
    return {**event, "source": {**reject.source._asdict(), "offset": reject.offset}}


def _naming(key: bytes) -> Event:
    labels = labels_of(key)
    return {"key": key.decode()} if labels is None else {"key": text_of(key), "labels": labels}


def _id(monitor: Monitor, source: Source, seen: Observations, i: int, n: int) -> str:
    if seen.partitions is not None:
        return _series_id(monitor, source, seen.keys[i], float(seen.times[i]), n)
    element = "" if seen.elements is None else f"/{seen.elements[i]}"
    return f"{monitor.name}/{source}/{seen.offsets[i]}{element}"


def _series_id(monitor: Monitor, source: Source, key: bytes, time: float, n: int) -> str:
    """A window or a silence has no record of its own, so its series and time name it."""
    series = blake2b(key, digest_size=10).hexdigest()
    return f"{monitor.name}/{source.topic}/{series}/{round(1000 * time)}/{n}"


def _columns(
    source: Source, seen: Observations, trace: Trace, at: NDArray[np.int64]
) -> tuple[list[Any], ...]:
    partitions = (
        seen.partitions[at].tolist()
        if seen.partitions is not None
        else [source.partition] * len(at)
    )
    return (
        list(take(seen.keys, at)),
        [
            {"topic": source.topic, "partition": partition, "offset": offset}
            for partition, offset in zip(partitions, seen.offsets[at].tolist(), strict=True)
        ],
        _times(seen, seen.times[at]),
        trace.counts[at].tolist(),
        _levels(seen.values[at]),
        trace.statistics[at].tolist(),
    )


def _times(seen: Observations, seconds: NDArray[np.float64]) -> list[Any]:
    return format_times(seconds) if seen.timed else [None] * len(seconds)


def _levels(matrix: NDArray[np.float64]) -> list[Any]:
    return list((matrix[:, 0] if matrix.shape[1] == 1 else matrix).tolist())
