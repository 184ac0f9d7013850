"""Incidents from alarms as they are published."""

from collections.abc import Iterable, Iterator

from streams.incidents.alarm import Alarm, digest
from streams.incidents.group import Group
from streams.incidents.incident import Incident
from streams.incidents.rules import Rules

LATE_SECONDS = 900.0
"""How long after the others an alarm may be published, and still be counted with them."""


class LiveIncidents:
    """Each alarm is to be given once. `now` is the wall clock."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.groups: dict[str, Group] = {}

    def add(self, alarms: Iterable[Alarm]) -> set[str]:
        """Returns the names of the groups that they went to."""
        touched = set()
        for alarm in sorted(alarms, key=lambda alarm: alarm.order):
            labels = self.rules.group_of(alarm)
            name = digest(labels)
            self.groups.setdefault(name, Group(labels)).add(alarm, self.rules)
            touched.add(name)
        return touched

    def incidents(self, now: float) -> Iterator[tuple[str, Incident, bool]]:
        """Each with the name of its group, and whether it is resolved."""
        for name, group in self.groups.items():
            for incident in group.incidents:
                yield name, incident, group.is_resolved(incident, self.rules, now)

    def forget(self, now: float) -> tuple[set[str], list[Incident]]:
        """Drop what is long over. Returns the groups that lost something, and the incidents."""
        touched, dropped = set(), []
        for name, group in list(self.groups.items()):
            over = group.forget(self.rules, now - LATE_SECONDS)
            dropped += over
            if not group.incidents and not group.waiting:
                del self.groups[name]
            if over or name not in self.groups:
                touched.add(name)
        return touched, dropped
