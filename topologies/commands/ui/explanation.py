"""A live alarm's evidence, and how far it can be trusted.

A worker publishes its statistic only in alarms and snapshots, so the line is always computed here.
It is called the worker's only if it starts at the key's first observation and ends in this very
alarm.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from detectors.runtime.chain import scratch
from streams.engine import clock
from streams.engine.rows import DETECTOR, Rows
from streams.engine.update import AT, LENGTH, Trace, update
from streams.errors import InputError
from streams.kafka.cluster import Cluster
from streams.monitor import Monitor
from topologies.commands.ui.lookback import Lookback, look_back
from topologies.commands.ui.published import Alarm
from topologies.pages.evidence import Series, evidence

POINTS_DRAWN = 4000


def explain(cluster: Cluster, monitor: Monitor | None, alarm: Alarm) -> dict[str, Any]:
    if monitor is None or not _fits(monitor, alarm):
        raise InputError(
            "No monitor in this config could have raised this alarm. To see its evidence, start "
            "the ui with the config that the workers had."
        )
    monitor = replace(monitor, threshold=alarm.threshold)
    found = look_back(cluster, monitor, alarm)
    series = found.series
    trace = _trace(monitor, alarm.key, series)
    exact = _reproduces(trace, series, alarm)
    series["statistic"] = trace.statistics
    series["mean"], series["sd"] = (trace.means, trace.sds) if exact else (math.nan, math.nan)
    drawn = evidence(monitor, series, [alarm.model_dump()], timed=True, points=POINTS_DRAWN)
    return drawn | {"recomputed": not exact, "notes": _notes(found, alarm, exact)}


def _fits(monitor: Monitor, alarm: Alarm) -> bool:
    levels = alarm.value, alarm.change.before, alarm.change.after
    return (
        monitor.topic == alarm.source.topic
        and monitor.detector.kind == alarm.detector
        and all(np.size(np.array(level)) == monitor.detector.dimension for level in levels)
    )


def _trace(monitor: Monitor, key: str, series: Series) -> Trace:
    """Not through KeyedMonitor, whose scratch space a worker in this process may be using."""
    rows = Rows(DETECTOR + monitor.chain.size)
    slots = rows.touch([key.encode()] * len(series))
    trace = Trace.blank(*series["value"].shape)
    state = rows.array, np.zeros(2, np.int64), np.zeros(clock.SIZE), float(monitor.ttl or math.inf)
    values, times = series["value"].copy(), series["time"].copy()
    alarms, _ = update(monitor.chain, scratch(), *state, slots, values, times, trace)
    return trace._replace(changes=trace.changes[:alarms])


def _reproduces(trace: Trace, series: Series, alarm: Alarm) -> bool:
    at = alarm.n - int(series["n"][0])
    lengths = trace.changes[trace.changes[:, AT] == at, LENGTH].tolist()
    return (
        int(trace.counts[at]) == alarm.n
        and lengths == [alarm.n - alarm.change.n + 1]
        # Another processor may round differently.
        and math.isclose(trace.statistics[at], alarm.statistic or math.inf, rel_tol=1e-9)
    )


def _notes(found: Lookback, alarm: Alarm, exact: bool) -> list[str]:
    if exact:
        return ["This is the worker's statistic: a replay of the key gives the very same alarm."]
    first = int(found.series["n"][0])
    notes = [
        "The dotted statistic is recomputed from these readings alone, and is not the worker's. "
        "The alarm and its levels are the worker's."
    ]
    if found.limit:
        cause = {
            "bounds": f"The read stopped after {found.records:,} records",
            "retention": "The topic has no earlier records",
        }[found.limit]
        missed = f", after the change at {alarm.change.n:,}" if first > alarm.change.n else ""
        notes.append(f"{cause}, so the chart begins at observation {first:,}{missed}.")
    elif first == 1:
        notes.append("This config does not reproduce the alarm; the worker's may differ.")
    return notes
