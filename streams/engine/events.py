"""Alarms, snapshots and rejects, as they are published."""

from base64 import b64encode
from typing import Any

import numpy as np
from numpy.typing import NDArray

from detectors.runtime.tracker import DIRECTIONS
from streams.engine.update import AT, DIRECTION, LENGTH, LEVELS, SPIKE, START_TIME, Trace
from streams.formats.times import format_times
from streams.monitor import Monitor
from streams.records import Observations, Reject, Source
from streams.series.keys import text_of

VERSION = 1

Event = dict[str, Any]
"""Ready for orjson, which writes NaN as null."""


def alarms(monitor: Monitor, source: Source, seen: Observations, trace: Trace) -> list[Event]:
    changes = trace.changes
    if not len(changes):
        return []
    at = changes[:, AT].astype(np.int64)
    befores, afters = (_levels(half) for half in np.hsplit(changes[:, LEVELS:], 2))
    starts = _times(seen, changes[:, START_TIME])
    return [
        {
            "version": VERSION,
            "id": f"{monitor.name}/{source}/{offset}",
            "monitor": monitor.name,
            "key": key,
            "detector": monitor.detector.kind,
            "type": "spike" if change[SPIKE] else "change",
            "direction": DIRECTIONS[change[DIRECTION]],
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
            "source": {"topic": source.topic, "partition": source.partition, "offset": offset},
        }
        for key, offset, time, n, value, statistic, change, start, before, after in zip(
            *_columns(seen, trace, at), changes.tolist(), starts, befores, afters, strict=True
        )
    ]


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
            "key": key,
            "time": time,
            "n": n,
            "value": value,
            "statistic": 0.0 if in_warmup else statistic,
            "threshold": monitor.chain.threshold,
            "phase": "warmup" if in_warmup else "watching",
            "baseline": {"mean": mean, "sd": sd},
            "source": {"topic": source.topic, "partition": source.partition, "offset": offset},
        }
        for key, offset, time, n, value, statistic, in_warmup, mean, sd in zip(
            *_columns(seen, trace, at), warming, means, sds, strict=True
        )
    ]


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


def _columns(seen: Observations, trace: Trace, at: NDArray[np.int64]) -> tuple[list[Any], ...]:
    return (
        [text_of(seen.keys[i]) for i in at.tolist()],
        seen.offsets[at].tolist(),
        _times(seen, seen.times[at]),
        trace.counts[at].tolist(),
        _levels(seen.values[at]),
        trace.statistics[at].tolist(),
    )


def _times(seen: Observations, seconds: NDArray[np.float64]) -> list[Any]:
    return format_times(seconds) if seen.timed else [None] * len(seconds)


def _levels(matrix: NDArray[np.float64]) -> list[Any]:
    return list((matrix[:, 0] if matrix.shape[1] == 1 else matrix).tolist())
