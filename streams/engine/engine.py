"""The engine behind live workers and replays: one partition's records in, its events out."""

from dataclasses import dataclass, field

import numpy as np

from streams.engine import events
from streams.engine.events import Event
from streams.engine.keyed_monitor import KeyedMonitor
from streams.engine.totals import Totals
from streams.engine.update import Trace
from streams.records import MERGED, Decoded, Observations, Reject, Source


@dataclass
class Output:
    """Events are in offset order, and for one offset in the order of the monitors.

    Those of series that were merged from several partitions are in time order.
    """

    source: Source
    rejects: list[Reject]
    alarms: list[Event] = field(default_factory=list)
    snapshots: list[Event] = field(default_factory=list)
    traces: dict[str, tuple[Observations, Trace]] = field(default_factory=dict)
    """By monitor: every observation, with what its detector made of it."""


class Engine:
    def __init__(self, keyed_monitors: list[KeyedMonitor], totals: Totals) -> None:
        self.keyed_monitors = keyed_monitors
        self.named = {keyed.monitor.name: keyed for keyed in keyed_monitors}
        self._totals = totals

    def process(self, decoded: Decoded) -> Output:
        """The observations of a monitor that it does not hold are only counted."""
        output, totals = Output(decoded.source, decoded.rejects), self._totals
        totals.records[decoded.source.topic] += decoded.records
        totals.rejects.update(reject.reason for reject in decoded.rejects)
        for keyed in self.keyed_monitors:
            monitor = keyed.monitor
            if monitor.name in decoded.observations:
                seen, trace = keyed.update(decoded.observations[monitor.name])
                alarms = events.alarms(monitor, decoded.source, seen, trace)
                output.alarms += alarms
                output.snapshots += events.snapshots(monitor, decoded.source, seen, trace)
                output.traces[monitor.name] = seen, trace
                totals.monitors[monitor.name].observations += int(np.count_nonzero(trace.counts))
                totals.monitors[monitor.name].alarms.update(alarm["type"] for alarm in alarms)
        for name, seen in decoded.observations.items():
            totals.monitors[name].note(output.traces[name][0] if name in output.traces else seen)
        is_merged = decoded.source.partition == MERGED
        if is_merged or len(output.traces) > 1:
            output.alarms.sort(key=_time if is_merged else _offset)
            output.snapshots.sort(key=_time if is_merged else _offset)
        return output


def _offset(event: Event) -> int:
    return int(event["source"]["offset"])


def _time(event: Event) -> str:
    return event["time"] or ""
