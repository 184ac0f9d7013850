"""One incident: its keys, which of them are still wrong, and a sample of its alarms."""

from bisect import insort
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from streams.incidents.alarm import Alarm, Event, digest, in_turns, time_of
from streams.incidents.rules import Rules
from streams.incidents.wording import summary

VERSION = 1
ALARMS_SAMPLED = 20


class Standing(NamedTuple):
    """A key's first alarm of one type that no recovery has undone."""

    n: int
    direction: str | None


@dataclass
class Incident:
    """Times are event times, except `heard`."""

    id: str
    group: dict[str, str]
    first: Alarm
    opened: float
    began: float
    edge: float
    """The last alarm that came close after the others. A further key must come close to it."""
    last: float
    heard: float
    shared: dict[str, str]
    members: dict[str, dict[str, Standing]] = field(default_factory=dict)
    """By series, then by type."""
    unrecovered: int = 0
    last_recovery: float | None = None
    largest: dict[str, list[Alarm]] = field(default_factory=dict)
    """By monitor, with one alarm a key."""

    @classmethod
    def of(cls, group: dict[str, str], alarms: list[Alarm], opened: float, rules: Rules) -> Self:
        first = next(alarm for alarm in alarms if not alarm.is_recovery)
        times = first.began, first.time, first.time, first.heard
        incident = cls(digest(group, first.event["id"]), group, first, opened, *times, first.labels)
        for alarm in alarms:
            if alarm.is_recovery:
                incident.recover(alarm)
            else:
                incident.add(alarm, rules)
        return incident

    @property
    def recovered(self) -> float | None:
        """When the last key came back. A spike is over at once, and has nothing to undo."""
        return None if self.unrecovered else self.last_recovery

    def end(self, rules: Rules) -> float:
        """When it ended, or will if no further alarm comes."""
        expiry = self.last + rules.resolve_after
        return expiry if self.recovered is None else min(expiry, max(self.recovered, self.last))

    def is_close_to(self, alarm: Alarm, rules: Rules) -> bool:
        return alarm.time <= self.edge + rules.within and self._spans(alarm, rules)

    def is_repeated_by(self, alarm: Alarm, rules: Rules) -> bool:
        """A key that is known to be wrong, and goes on the same way, is no news."""
        standing = self.members.get(alarm.series, {}).get(alarm.kind)
        same_way = standing is not None and standing.direction == alarm.event["direction"]
        return same_way and self._spans(alarm, rules)

    def _spans(self, alarm: Alarm, rules: Rules) -> bool:
        latest = min(self.end(rules), self.first.time + rules.longest)
        return self.first.time - rules.within <= alarm.time <= latest

    def add(self, alarm: Alarm, rules: Rules) -> None:
        standing = self.members.setdefault(alarm.series, {})
        if alarm.kind != "spike":
            self.unrecovered += not standing
            standing.setdefault(alarm.kind, Standing(alarm.event["n"], alarm.event["direction"]))
        if alarm.time <= self.edge + rules.within:
            self.edge = max(self.edge, alarm.time)
        self.first = min(self.first, alarm, key=lambda one: one.order)
        self.began = min(self.began, alarm.began)
        self.last, self.heard = max(self.last, alarm.time), max(self.heard, alarm.heard)
        self.shared = {k: v for k, v in self.shared.items() if alarm.labels.get(k) == v}
        self._sample(alarm)

    def recover(self, alarm: Alarm) -> bool:
        """Undoing an alarm undoes the key's later ones too. Returns whether it undid any."""
        standing = self.members.get(alarm.series, {})
        undone = standing.get(alarm.kind)
        if undone is None or not alarm.event["recovers"] <= undone.n <= alarm.event["n"]:
            return False
        del standing[alarm.kind]
        self.unrecovered -= not standing
        self.last_recovery = max(alarm.time, self.last_recovery or alarm.time)
        return True

    def _sample(self, alarm: Alarm) -> None:
        largest = self.largest.setdefault(alarm.monitor, [])
        if len(largest) == ALARMS_SAMPLED and _rank(alarm) > _rank(largest[-1]):
            return
        if same := next((one for one in largest if one.series == alarm.series), None):
            if _rank(alarm) > _rank(same):
                return
            largest.remove(same)
        insort(largest, alarm, key=_rank)
        del largest[ALARMS_SAMPLED:]

    def event(self, rules: Rules, *, resolved: bool) -> Event:
        """As it is published."""

        def shown(seconds: float) -> str | None:
            return time_of(seconds) if self.first.event["time"] else None

        ranked = sorted((alarm for some in self.largest.values() for alarm in some), key=_rank)
        sample = in_turns(ranked, lambda alarm: alarm.monitor)[:ALARMS_SAMPLED]
        if self.first not in sample:
            sample = [*sample[: ALARMS_SAMPLED - 1], self.first]
        event = {
            "version": VERSION,
            "id": self.id,
            "status": "resolved" if resolved else "open",
            "group": self.group,
            "labels": self.shared | self.group,
            "monitors": sorted(self.largest),
            "started": shown(self.began),
            "opened": shown(self.opened),
            "ended": shown(self.end(rules)) if resolved else None,
            "keys": len(self.members),
            "unrecovered": self.unrecovered,
            "alarms": [alarm.event for alarm in sample],
        }
        return event | {"summary": summary(event)}


def _rank(alarm: Alarm) -> tuple[float, object]:
    return -alarm.size, alarm.order
