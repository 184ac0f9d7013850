"""Counts of what came in and what went out, for a replay's summary and a worker's metrics."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from streams.errors import quoted
from streams.monitor import Monitor
from streams.records import Reason

MAX_FIELDS_SHOWN = 30


@dataclass
class MonitorTotals:
    observations: int = 0
    skipped: int = 0
    untimed: int = 0
    late: int = 0
    alarms: Counter[str] = field(default_factory=Counter)
    """By type."""
    fields_seen: set[str] = field(default_factory=set)


@dataclass
class Totals:
    records: Counter[str] = field(default_factory=Counter)
    """By topic."""
    rejects: Counter[Reason] = field(default_factory=Counter)
    monitors: defaultdict[str, MonitorTotals] = field(
        default_factory=lambda: defaultdict(MonitorTotals)
    )

    def add(self, other: "Totals") -> None:
        self.records += other.records
        self.rejects += other.rejects
        for name, theirs in other.monitors.items():
            ours = self.monitors[name]
            ours.observations += theirs.observations
            ours.skipped += theirs.skipped
            ours.untimed += theirs.untimed
            ours.late += theirs.late
            ours.alarms += theirs.alarms
            ours.fields_seen |= theirs.fields_seen

    def missing_fields(self, monitors: Sequence[Monitor]) -> Iterator[tuple[Monitor, str]]:
        """The monitors whose field no record has had, each with a sentence that says so."""
        for monitor in monitors:
            counts = self.monitors[monitor.name]
            if counts.skipped and not counts.observations:
                seen = ", ".join(map(quoted, sorted(counts.fields_seen)[:MAX_FIELDS_SHOWN]))
                yield (
                    monitor,
                    f'monitor "{monitor.name}": no record has the field '
                    f"{' with '.join(map(quoted, monitor.value))}. "
                    + (f"Set value to one of the fields seen: {seen}." if seen else "Check value."),
                )

    def missing_times(self, monitors: Sequence[Monitor]) -> Iterator[tuple[Monitor, str]]:
        for monitor in monitors:
            if self.monitors[monitor.name].untimed:
                yield (
                    monitor,
                    f'monitor "{monitor.name}": records lack the time field {quoted(monitor.time)}'
                    ", so their own timestamps are used. Check the time setting.",
                )
