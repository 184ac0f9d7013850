"""What the page knows of the fleet: what is wrong, the latest alarms, and keys near alarming."""

import time
from collections import Counter, OrderedDict
from heapq import nlargest
from operator import attrgetter
from threading import Lock
from typing import Any, NamedTuple

import numpy as np

from streams.incidents.alarm import Alarm as Grouped
from streams.incidents.alarm import Event
from streams.incidents.rules import Rules
from streams.records import Batch
from topologies.commands.ui.published import Alarm, OfSeries, Snapshot
from topologies.commands.ui.search import Search
from topologies.commands.ui.triage import Incidents, holds, unrecovered
from topologies.pages.timeline import Timeline

ALARMS_HELD = 10_000
ALARM_BYTES_HELD = 16 << 20
SNAPSHOTS_HELD = 10_000
ALARMS_LISTED = 200
KEYS_LISTED = 20
LABELS_LISTED = 200
STALE_SECONDS = 10.0
EVERYTHING = Search()


class _Held(NamedTuple):
    alarm: Alarm
    time: float
    size: int


class Fleet:
    """One thread may fill it while others ask."""

    def __init__(self, rules: Rules | None = None) -> None:
        self._lock = Lock()
        self._incidents = Incidents(rules or Rules())
        self._ungrouped: list[Grouped] = []
        self._alarms: OrderedDict[str, _Held] = OrderedDict()
        self._alarm_bytes = 0
        self._snapshots: dict[str, Snapshot] = {}
        self._unreadable = 0
        self.older_alarms = False
        """Whether the topic has, or had, alarms that are not held."""
        self._trouble: str | None = "Reading the output topics."
        self._checked_at = time.monotonic()

    def checked(self, trouble: str | None) -> None:
        """The topics have been read to their ends, or `trouble` says why not."""
        with self._lock:
            self._incidents.add(self._ungrouped, time.time())
            self._ungrouped = []
        self._trouble, self._checked_at = trouble, time.monotonic()

    def _staleness(self) -> str | None:
        age = time.monotonic() - self._checked_at
        stale = f"Kafka has not answered for {age:.0f} s, so this page may be out of date."
        return stale if age > STALE_SECONDS else None

    def add_alarms(self, batch: Batch) -> None:
        with self._lock:
            for payload, stamp in zip(batch.values, batch.timestamps.tolist(), strict=True):
                try:
                    alarm = Alarm.model_validate_json(payload or b"")
                    grouped = Grouped.read(payload or b"", stamp / 1000)
                except ValueError:
                    self._unreadable += 1
                    continue
                if alarm.id not in self._alarms:
                    self._ungrouped.append(grouped)
                self._hold(_Held(alarm, _time(alarm, stamp / 1000), len(payload or b"")))

    def _hold(self, held: _Held) -> None:
        repeated = self._alarms.get(held.alarm.id)
        self._alarms[held.alarm.id] = held._replace(time=repeated.time) if repeated else held
        self._alarm_bytes += held.size - (repeated.size if repeated else 0)
        while len(self._alarms) > ALARMS_HELD or self._alarm_bytes > ALARM_BYTES_HELD:
            self._alarm_bytes -= self._alarms.popitem(last=False)[1].size
            self.older_alarms = True

    def add_snapshots(self, batch: Batch) -> None:
        with self._lock:
            for payload in filter(None, batch.values):
                try:
                    snapshot = Snapshot.model_validate_json(payload)
                except ValueError:
                    self._unreadable += 1
                    continue
                self._snapshots[snapshot.series] = snapshot
            if len(self._snapshots) > SNAPSHOTS_HELD:
                nearest = nlargest(SNAPSHOTS_HELD // 2, self._snapshots.values(), _nearness)
                self._snapshots = {one.series: one for one in nearest}

    def alarm(self, alarm_id: str) -> Alarm | None:
        with self._lock:
            held = self._alarms.get(alarm_id)
        return held.alarm if held else None

    def view(self, search: Search = EVERYTHING, incident: str = "", alarm: str = "") -> Event:
        """Of the keys that the search finds. With an incident's id, of that incident alone."""
        now, chosen = time.time(), self.alarm(alarm)
        with self._lock:
            within = self._incidents.find(incident, chosen, now) if incident else None
            incidents = self._incidents.view(search, within, now)
            everything = list(self._alarms.values())
            snapshots = [one for one in self._snapshots.values() if _is_found(one, search)]
        found = [one for one in everything if _is_found(one.alarm, search)]
        held = [one for one in found if not within or holds(within, one.alarm)]
        wrong = unrecovered(one.alarm for one in found)
        wrong = [one for one in wrong if not within or one.series in within.members]
        last_alarms = {one.alarm.series: one.alarm for one in found}
        current = [one for one in snapshots if _stands(one, last_alarms)]
        timeline, times = Timeline(), np.array([one.time for one in held])
        timeline.add(times, times)
        recent = nlargest(ALARMS_LISTED, reversed(held), attrgetter("time"))
        return incidents | {
            "trouble": self._trouble or self._staleness(),
            "unreadable": self._unreadable,
            "olderAlarms": self.older_alarms,
            "alarms": len(held),
            "alarmedKeys": len({one.alarm.key for one in held}),
            "chosen": chosen and _listed(chosen),
            "labels": _commonest_labels(found),
            "unrecoveredKeys": len(wrong),
            "unrecovered": [_listed(one) for one in wrong[:ALARMS_LISTED]],
            "timeline": timeline.bars(),
            "recent": [_listed(one.alarm) for one in recent],
            "nearest": [one.model_dump() for one in nlargest(KEYS_LISTED, current, _nearness)],
        }


_nearness = attrgetter("nearness")


def _time(alarm: Alarm, published: float) -> float:
    """No later than it was published, or a clock set years ahead would top the list for good."""
    return published if alarm.seconds is None else min(alarm.seconds, published)


def _is_found(event: OfSeries, search: Search) -> bool:
    return search.matches(event.monitor, event.key, event.labels)


def _commonest_labels(held: list[_Held]) -> list[str]:
    labels = Counter(label for one in held for label in (one.alarm.labels or {}).items())
    return sorted(f"{name}={text}" for (name, text), _ in labels.most_common(LABELS_LISTED))


def _stands(snapshot: Snapshot, last_alarms: dict[str, Alarm]) -> bool:
    """An alarm restarts the statistic, which outdates the snapshots up to it."""
    alarm = last_alarms.get(snapshot.series)
    outdated = alarm and snapshot.source.precedes(alarm.source)
    return snapshot.phase == "watching" and snapshot.nearness < 1 and not outdated


def _listed(alarm: Alarm) -> dict[str, Any]:
    levels = [alarm.change.before, alarm.change.after]
    listed = alarm.model_dump(exclude={"detector", "value", "statistic", "change", "source"})
    listed["since"] = alarm.change.time
    return listed | {"levels": levels if all(isinstance(x, float) for x in levels) else None}
