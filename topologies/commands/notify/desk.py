"""The notifier's decisions: which alarms count, what the incidents are, and who is owed what.

It does no I/O and reads no clock. Whatever it changes, it lists for the ledger.
"""

import logging
from collections import Counter
from collections.abc import Mapping
from typing import Any

import orjson
from pydantic import TypeAdapter

from streams.incidents.alarm import Alarm, Event, digest
from streams.incidents.group import Group
from streams.incidents.incident import Incident
from streams.incidents.live import LiveIncidents
from topologies.commands.notify.inbox import FIRST_START_SECONDS
from topologies.commands.notify.message import link
from topologies.commands.notify.notice import Notice
from topologies.commands.notify.routes import Route
from topologies.commands.notify.seen import Seen
from topologies.config.incidents import IncidentSettings
from topologies.terminal import count

log = logging.getLogger(__name__)

GIVE_UP_SECONDS = 7 * 86_400.0
ADVICE_SECONDS = 600.0

_GROUP, _NOTICE = TypeAdapter(Group), TypeAdapter(Notice)


class Desk:
    def __init__(
        self,
        settings: IncidentSettings,
        routes: list[Route],
        entries: Mapping[str, bytes],
        outcomes: Counter[str],
    ) -> None:
        self._settings, self._routes, self._outcomes = settings, routes, outcomes
        self._live = LiveIncidents(settings.rules())
        self._live.groups = {n: _GROUP.validate_json(e) for n, e in _of("group", entries).items()}
        self.notices = {n: _NOTICE.validate_json(e) for n, e in _of("notice", entries).items()}
        self._seen = Seen(_of("seen", entries))
        self._changed_groups, self._changed_notices = set[str](), set[str]()
        self._to_review = set(self._live.groups)  # The receivers may have changed.
        self._advised_at: dict[str, float] = {}

    def take(self, alarms: list[Alarm], first_start: float, now: float) -> None:
        fresh = []
        for alarm in alarms:
            if self._is_old(alarm, first_start, now):
                self._outcomes["old"] += 1
            elif self._seen.add(digest(alarm.event["id"], alarm.event["time"]), alarm.heard):
                self._outcomes["taken"] += 1
                self._advise(self._live.rules.advice(alarm), now)
                fresh.append(alarm)
            else:
                self._outcomes["repeated"] += 1
        touched = self._live.add(fresh)
        self._changed_groups |= touched
        self._to_review |= touched

    def _is_old(self, alarm: Alarm, first_start: float, now: float) -> bool:
        """Its age is as it was published, so an outage of ours under a week loses nothing."""
        max_age = self._settings.max_age
        if alarm.heard < now - GIVE_UP_SECONDS:
            return True
        if alarm.heard < first_start:
            return first_start - min(alarm.time, alarm.heard) > min(max_age, FIRST_START_SECONDS)
        if alarm.is_recovery or alarm.heard - alarm.time <= max_age:
            return False
        self._advise(
            f'Monitor "{alarm.monitor}" raises alarms that are older than max_age, and they page '
            "nobody. That is right while workers read old history; otherwise check the monitor's "
            "time and timezone, or raise max_age in [incidents].",
            now,
        )
        return True

    def _advise(self, advice: str | None, now: float) -> None:
        if advice and now >= self._advised_at.get(advice, 0) + ADVICE_SECONDS:
            self._advised_at[advice] = now
            log.warning("%s", advice)

    def review(self, now: float) -> None:
        """Bring the notices up to date. `now` is when all alarms so far had been read."""
        current = set()
        for group, incident, resolved in self._live.incidents(now):
            current.add(incident.id)
            notice = self.notices.get(incident.id)
            if notice is None or notice.is_open == resolved or group in self._to_review:
                self._revise(incident, resolved, now)
        self._to_review.clear()
        touched, dropped = self._live.forget(now)
        self._changed_groups |= touched
        current -= {incident.id for incident in dropped}
        self._seen.forget(now - self._settings.max_age - FIRST_START_SECONDS)
        for name in self.notices.keys() - current:
            self._retire(name, now)

    def _revise(self, incident: Incident, resolved: bool, now: float) -> None:
        event = incident.event(self._live.rules, resolved=resolved)
        event["link"] = link(self._settings.ui_url, event)
        notice = self.notices.setdefault(incident.id, Notice({"revision": 0}, now))
        earlier, wanted = notice.incident, dict(notice.wanted)
        for route in self._routes:
            members = (orjson.loads(series) for series in incident.members)
            notice.wanted[route.id] = wanted.get(route.id) or any(
                route.settings.wants(monitor, labels) for monitor, _, labels in members
            )
        if earlier != event | {"revision": earlier["revision"]}:
            notice.incident = event | {"revision": earlier["revision"] + 1}
        if earlier.get("status") != event["status"]:
            notice.changed_at = now
            log.info("Incident %s is %s. %s", incident.id, event["status"], event["summary"])
            if not any(notice.wanted.values()):
                log.warning("No receiver's monitors and labels match incident %s.", incident.id)
        if notice.incident is not earlier or notice.wanted != wanted:
            self._changed_notices.add(incident.id)

    def _retire(self, name: str, now: float) -> None:
        owed = [route for route in self._routes if self.notices[name].is_owed(route)]
        if owed and now < self.notices[name].changed_at + GIVE_UP_SECONDS:
            return
        for route in owed:
            days = count(round(GIVE_UP_SECONDS / 86_400), "day")
            log.error("Gave up telling %s of incident %s after %s.", route.name, name, days)
        del self.notices[name]
        self._changed_notices.add(name)

    def due(self, route: Route, now: float) -> list[Event]:
        """Beginnings and ends first, and the oldest of them first."""
        notices = sorted(self.notices.values(), key=lambda n: (not n.is_owed(route), n.changed_at))
        return [event for notice in notices if (event := notice.due(route, now))]

    def note_sent(self, route: Route, sent: Event, now: float) -> None:
        if notice := self.notices.get(sent["id"]):
            if notice.is_owed(route):
                log.info("Told %s that incident %s is %s.", route.name, sent["id"], sent["status"])
            notice.note_sent(route, sent, now)
            self._changed_notices.add(sent["id"])

    def changes(self) -> dict[str, bytes | None]:
        """The ledger's entries that have changed since the last call."""
        entries = {f"seen/{name}": entry for name, entry in self._seen.changes().items()}
        kinds: list[tuple[str, set[str], Mapping[str, Any], TypeAdapter[Any]]] = [
            ("group", self._changed_groups, self._live.groups, _GROUP),
            ("notice", self._changed_notices, self.notices, _NOTICE),
        ]
        for kind, changed, held, adapter in kinds:
            for name in changed:
                entries[f"{kind}/{name}"] = adapter.dump_json(held[name]) if name in held else None
            changed.clear()
        return entries


def _of(kind: str, entries: Mapping[str, bytes]) -> dict[str, bytes]:
    prefix = f"{kind}/"
    return {n.removeprefix(prefix): entry for n, entry in entries.items() if n.startswith(prefix)}
