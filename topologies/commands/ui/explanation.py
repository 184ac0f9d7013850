"""A live alarm's evidence, and how far it can be trusted.

A worker publishes its statistic only in alarms and snapshots, so the line is always computed here.
It is called the worker's only if it starts at the key's first observation and ends in this very
alarm.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from streams.engine.events import key_of
from streams.engine.keyed_monitor import KeyedMonitor
from streams.engine.update import AT, LENGTH, Trace
from streams.errors import InputError
from streams.kafka.cluster import Cluster
from streams.monitor import Monitor
from streams.series.windows import weights_of
from topologies.commands.ui.lookback import Lookback, look_back, observations_of
from topologies.commands.ui.published import Alarm
from topologies.pages.evidence import Series, evidence

POINTS_DRAWN = 4000


def explain(cluster: Cluster, name: str, monitor: Monitor | None, alarm: Alarm) -> dict[str, Any]:
    """`name` is the config's."""
    if monitor is None or not _fits(monitor, alarm):
        raise InputError(
            "No monitor in this config could have raised this alarm. To see its evidence, start "
            "the ui with the config that the workers had."
        )
    monitor = replace(monitor, threshold=alarm.threshold)
    found = look_back(cluster, name, monitor, alarm)
    series = found.series
    seen = observations_of(key_of(alarm.model_dump()), series)
    seen = replace(seen, weights=weights_of(monitor, seen.times))
    _, trace = KeyedMonitor(monitor.of_observations()).update(seen)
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
        and (
            alarm.type == "silence"
            or all(np.size(np.array(level)) == monitor.detector.dimension for level in levels)
        )
    )


def _reproduces(trace: Trace, series: Series, alarm: Alarm) -> bool:
    if alarm.type == "silence":
        return False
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
    if not len(found.series):
        return ["No observation of this key was found before its silence."]
    first = int(found.series["n"][0])
    notes = [
        "The dotted statistic is recomputed from these readings alone, and is not the worker's. "
        + (
            "It has no part in a silence."
            if alarm.type == "silence"
            else "The alarm and its levels are the worker's."
        )
    ]
    if found.limit:
        cause = {
            "bounds": f"The read stopped after {found.records:,} records",
            "retention": "The topic has no earlier records",
        }[found.limit]
        missed = f", after the change at {alarm.change.n:,}" if first > alarm.change.n else ""
        notes.append(f"{cause}, so the chart begins at observation {first:,}{missed}.")
    elif first == 1 and alarm.type != "silence":
        notes.append("This config does not reproduce the alarm; the worker's may differ.")
    return notes
