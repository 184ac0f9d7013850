"""Counts of what came in and what went out, for a replay's summary and a worker's metrics."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from streams.records import NO_EPOCH, Observations, Reason, Remark, Source

MAX_FIELDS_SHOWN = 30


@dataclass
class MonitorTotals:
    observations: int = 0
    selected: int = 0
    """Readings taken from records. Windows and transforms make other numbers of observations."""
    skipped: int = 0
    untimed: int = 0
    remarks: Counter[Remark] = field(default_factory=Counter)
    alarms: Counter[str] = field(default_factory=Counter)
    """By type."""
    fields_seen: set[str] = field(default_factory=set)
    paths_found: set[str] = field(default_factory=set)

    @property
    def late(self) -> int:
        return self.remarks["late"]

    def note(self, seen: Observations) -> None:
        self.selected += seen.selected
        self.skipped += seen.skipped
        self.untimed += seen.untimed
        self.remarks.update(seen.remarks)
        self.paths_found |= seen.paths_found
        if len(self.fields_seen) < MAX_FIELDS_SHOWN:
            self.fields_seen |= seen.fields_seen

    def add(self, other: "MonitorTotals") -> None:
        for name, theirs in vars(other).items():
            ours = getattr(self, name)
            setattr(self, name, ours | theirs if isinstance(ours, set) else ours + theirs)


@dataclass
class Totals:
    records: Counter[str] = field(default_factory=Counter)
    """By topic."""
    rejects: Counter[Reason] = field(default_factory=Counter)
    lost_offsets: int = 0
    """A worker's. A replay stops at any."""
    monitors: defaultdict[str, MonitorTotals] = field(
        default_factory=lambda: defaultdict(MonitorTotals)
    )
    _last_lost: dict[tuple[Source, int], range] = field(default_factory=dict)

    def note_lost(self, source: Source, offsets: range, epoch: int = NO_EPOCH) -> None:
        """Repeated work meets a loss again. A cut log reuses offsets, but in a later epoch."""
        last = self._last_lost.get((source, epoch), range(0))
        known = range(max(last.start, offsets.start), min(last.stop, offsets.stop))
        self.lost_offsets += len(offsets) - len(known)
        self._last_lost[source, epoch] = offsets

    def add(self, other: "Totals") -> None:
        self.records += other.records
        self.rejects += other.rejects
        for name, theirs in other.monitors.items():
            self.monitors[name].add(theirs)
