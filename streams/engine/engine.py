"""The engine behind live workers and replays: one partition's records in, its events out."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from streams.engine import events
from streams.engine.events import Event
from streams.engine.keyed_monitor import KeyedMonitor
from streams.engine.totals import MAX_FIELDS_SHOWN, Totals
from streams.engine.update import Trace
from streams.monitor import Monitor
from streams.records import Decoded, Observations, Reject, Source


@dataclass
class Output:
    """Events are in offset order, and for one offset in the order of the monitors."""

    source: Source
    rejects: list[Reject]
    alarms: list[Event] = field(default_factory=list)
    snapshots: list[Event] = field(default_factory=list)
    traces: dict[str, tuple[Observations, Trace]] = field(default_factory=dict)
    """By monitor: every observation, with what its detector made of it."""


class Engine:
    def __init__(self, keyed_monitors: Sequence[KeyedMonitor], totals: Totals) -> None:
        self.keyed_monitors = keyed_monitors
        self._totals = totals

    def process(self, decoded: Decoded) -> Output:
        output = Output(decoded.source, decoded.rejects)
        self._totals.records[decoded.source.topic] += decoded.records
        self._totals.rejects.update(reject.reason for reject in decoded.rejects)
        for keyed in self.keyed_monitors:
            monitor = keyed.monitor
            seen = decoded.observations[monitor.name]
            trace, late = keyed.update(seen)
            alarms = events.alarms(monitor, decoded.source, seen, trace)
            output.alarms += alarms
            output.snapshots += events.snapshots(monitor, decoded.source, seen, trace)
            output.traces[monitor.name] = seen, trace
            self._count(monitor, seen, trace, late, alarms)
        if len(self.keyed_monitors) > 1:
            output.alarms.sort(key=_offset)
            output.snapshots.sort(key=_offset)
        return output

    def _count(
        self, monitor: Monitor, seen: Observations, trace: Trace, late: int, alarms: list[Event]
    ) -> None:
        counts = self._totals.monitors[monitor.name]
        counts.observations += int(np.count_nonzero(trace.counts))
        counts.skipped += seen.skipped
        counts.untimed += seen.untimed
        counts.late += late
        counts.alarms.update(alarm["type"] for alarm in alarms)
        if len(counts.fields_seen) < MAX_FIELDS_SHOWN:
            counts.fields_seen |= seen.fields_seen


def _offset(event: Event) -> int:
    return int(event["source"]["offset"])


def warm_up(monitors: Sequence[Monitor]) -> None:
    """Compile now, so that it does not stall a worker that has joined its group."""
    for monitor in monitors:
        KeyedMonitor(monitor).sweep()
