"""Incidents from a replay's alarms, which come in any order and may not fit in memory."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import orjson

from streams.engine.engine import Output
from streams.errors import RunError
from streams.incidents.alarm import UNTIMED_STEP, Alarm, Event, digest
from streams.incidents.group import Group
from streams.incidents.incident import Incident
from streams.incidents.rules import Rules

TABLES = """
create table alarms (grouped, time, n, recovery, id, event);
create table incidents (opened, id, event);
"""


class PastIncidents:
    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.advice: dict[str, None] = {}
        """What the user should know of how the alarms were grouped."""
        self._end = float("-inf")
        self._sorter = sqlite3.connect("")  # A temporary file, once it outgrows its cache.
        self._sorter.executescript(TABLES)

    def note(self, output: Output) -> None:
        reached = [
            (seen.times[trace.counts > 0] if seen.timed else trace.counts * UNTIMED_STEP).max()
            for seen, trace in output.traces.values()
            if trace.counts.any()
        ]
        self.add(output.alarms, float(max(reached, default=self._end)))

    def add(self, events: Iterable[Event], reached: float = float("-inf")) -> None:
        """`reached` is a time that the history is known to run to."""
        self._end = max(self._end, reached)
        rows = []
        for alarm in map(Alarm.of, events):
            self._end = max(self._end, alarm.time)
            if advice := self.rules.advice(alarm):
                self.advice[advice] = None
            if not alarm.event["time"]:
                self.advice["With no times, incidents count an observation as a minute."] = None
            group = digest(self.rules.group_of(alarm))
            rows.append((group, *alarm.order, orjson.dumps(alarm.event)))
        with _on_disk():
            self._sorter.executemany("insert into alarms values (?, ?, ?, ?, ?, ?)", rows)

    def incidents(self) -> Iterator[Event]:
        """As each stood when the history ended, in the order that they opened."""
        with _on_disk():
            self._sorter.execute("delete from incidents")
            for incident in self._grouped():
                resolved = incident.recovered is not None or self._end > incident.end(self.rules)
                event = orjson.dumps(incident.event(self.rules, resolved=resolved))
                row = incident.opened, incident.id, event
                self._sorter.execute("insert into incidents values (?, ?, ?)", row)
            for (event,) in self._sorter.execute("select event from incidents order by opened, id"):
                yield orjson.loads(event)

    def _grouped(self) -> Iterator[Incident]:
        group, name = Group({}), None
        in_order = "select distinct * from alarms order by grouped, time, n, recovery, id"
        for grouped, *_, event in self._sorter.execute(in_order):
            alarm = Alarm.of(orjson.loads(event))
            if grouped != name:
                yield from group.incidents
                group, name = Group(self.rules.group_of(alarm)), grouped
            yield from group.forget(self.rules, alarm.time)
            group.add(alarm, self.rules)
        yield from group.incidents

    def close(self) -> None:
        self._sorter.close()


@contextmanager
def _on_disk() -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise RunError(
            f"Cannot sort the alarms into incidents: {error}. Set TMPDIR to a folder with more "
            "room, or replay less."
        ) from None
