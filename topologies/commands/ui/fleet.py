"""What the page knows of the fleet: the latest alarms, and the keys nearest their thresholds."""

import time
from collections import OrderedDict
from contextlib import suppress
from heapq import nlargest
from operator import attrgetter
from threading import Lock
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from streams.formats.times import TimeFormat
from streams.records import Batch
from topologies.commands.ui.published import Alarm, Snapshot
from topologies.pages.timeline import Timeline

ALARMS_HELD = 10_000
ALARM_BYTES_HELD = 16 << 20
SNAPSHOTS_HELD = 10_000
ALARMS_LISTED = 200
KEYS_LISTED = 20
STALE_SECONDS = 10.0


class _Held(NamedTuple):
    alarm: Alarm
    time: float
    size: int


class Fleet:
    """One thread may fill it while others ask."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._alarms: OrderedDict[str, _Held] = OrderedDict()
        self._alarm_bytes = 0
        self._snapshots: dict[tuple[str, str], Snapshot] = {}
        self._unreadable = 0
        self.older_alarms = False
        """Whether the topic has, or had, alarms that are not held."""
        self._trouble: str | None = "Reading the output topics."
        self._checked_at = time.monotonic()

    def checked(self, trouble: str | None) -> None:
        """The topics have been read to their ends, or `trouble` says why not."""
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
                except ValidationError:
                    self._unreadable += 1
                    continue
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
                except ValidationError:
                    self._unreadable += 1
                    continue
                self._snapshots[snapshot.monitor, snapshot.key] = snapshot
            if len(self._snapshots) > SNAPSHOTS_HELD:
                nearest = nlargest(SNAPSHOTS_HELD // 2, self._snapshots.values(), _nearness)
                self._snapshots = {(one.monitor, one.key): one for one in nearest}

    def alarm(self, alarm_id: str) -> Alarm | None:
        with self._lock:
            held = self._alarms.get(alarm_id)
        return held.alarm if held else None

    def view(self, monitor: str = "", key: str = "") -> dict[str, Any]:
        """Of one monitor, or all; and of the keys that contain `key`, in any case."""
        wanted = key.casefold()

        def matches(event: Alarm | Snapshot) -> bool:
            return monitor in ("", event.monitor) and wanted in event.key.casefold()

        with self._lock:
            held = [one for one in self._alarms.values() if matches(one.alarm)]
            snapshots = list(filter(matches, self._snapshots.values()))
        last_alarms = {(one.alarm.monitor, one.alarm.key): one.alarm for one in held}
        current = [one for one in snapshots if _stands(one, last_alarms)]
        timeline, times = Timeline(), np.array([one.time for one in held])
        timeline.add(times, times)
        recent = nlargest(ALARMS_LISTED, reversed(held), attrgetter("time"))
        return {
            "trouble": self._trouble or self._staleness(),
            "unreadable": self._unreadable,
            "olderAlarms": self.older_alarms,
            "alarms": len(held),
            "alarmedKeys": len({key for _, key in last_alarms}),
            "timeline": timeline.bars(),
            "recent": [_listed(one.alarm) for one in recent],
            "nearest": [one.model_dump() for one in nlargest(KEYS_LISTED, current, _nearness)],
        }


_nearness = attrgetter("nearness")


def _time(alarm: Alarm, published: float) -> float:
    """No later than it was published, or a clock set years ahead would top the list for good."""
    with suppress(ValueError):
        return min(TimeFormat().parse(alarm.time), published)
    return published


def _stands(snapshot: Snapshot, last_alarms: dict[tuple[str, str], Alarm]) -> bool:
    """An alarm restarts the statistic, which outdates the snapshots up to it."""
    alarm = last_alarms.get((snapshot.monitor, snapshot.key))
    outdated = alarm and snapshot.source.precedes(alarm.source)
    return snapshot.phase == "watching" and snapshot.nearness < 1 and not outdated


def _listed(alarm: Alarm) -> dict[str, Any]:
    levels = [alarm.change.before, alarm.change.after]
    listed = alarm.model_dump(include={"id", "monitor", "key", "type", "direction", "time", "n"})
    return listed | {"levels": levels if all(isinstance(x, float) for x in levels) else None}
