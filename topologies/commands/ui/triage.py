"""What is wrong now: incidents, and keys that have not recovered."""

from collections import OrderedDict
from collections.abc import Iterable
from typing import Any, NamedTuple

import orjson

from streams.incidents.alarm import Alarm as Grouped
from streams.incidents.alarm import in_turns, size_of_move
from streams.incidents.incident import Incident
from streams.incidents.live import LiveIncidents
from streams.incidents.rules import Rules
from topologies.commands.ui.published import Alarm
from topologies.commands.ui.search import Search

RESOLVED_HELD = 1000
OPEN_LISTED, RESOLVED_LISTED = 50, 10


class Found(NamedTuple):
    incident: Incident
    resolved: bool


class Incidents:
    """Made by the notifier's own rules, so the page needs no notifier."""

    def __init__(self, rules: Rules) -> None:
        self._live = LiveIncidents(rules)
        self._over: OrderedDict[str, Incident] = OrderedDict()

    def add(self, alarms: list[Grouped], now: float) -> None:
        self._live.add(alarms)
        for incident in sorted(self._live.forget(now)[1], key=lambda one: one.last):
            self._over[incident.id] = incident
        while len(self._over) > RESOLVED_HELD:
            self._over.popitem(last=False)

    def _all(self, now: float) -> list[Found]:
        current = [Found(incident, resolved) for _, incident, resolved in self._live.incidents(now)]
        return current + [Found(incident, True) for incident in self._over.values()]

    def find(self, incident_id: str, alarm: Alarm | None, now: float) -> Incident | None:
        """Or else by an alarm of its own: read from another point, it may have another id."""
        known = [found.incident for found in self._all(now)]
        named = (one for one in known if one.id == incident_id)
        holding = (one for one in known if alarm and holds(one, alarm))
        return next(named, None) or next(holding, None)

    def view(self, search: Search, chosen: Incident | None, now: float) -> dict[str, Any]:
        found = [one for one in self._all(now) if _is_found(one.incident, search, chosen)]
        opened = [one for one in found if not one.resolved]
        opened.sort(key=lambda one: (-len(one.incident.members), -one.incident.opened))
        resolved = sorted((one for one in found if one.resolved), key=lambda o: -o.incident.last)
        listed = opened[:OPEN_LISTED] + resolved[:RESOLVED_LISTED]
        unlisted = [one for one in found if one.incident is chosen and one not in listed]
        return {
            "openIncidents": len(opened),
            "incidents": [self._row(one) for one in unlisted + listed],
            "incident": chosen and chosen.id,
        }

    def _row(self, found: Found) -> dict[str, Any]:
        event = found.incident.event(self._live.rules, resolved=found.resolved)
        alarms = event.pop("alarms")
        return event | {"alarm": alarms[0]["id"]}


def _is_found(incident: Incident, search: Search, chosen: Incident | None) -> bool:
    if incident is chosen or search == Search():
        return True
    return any(search.matches(*orjson.loads(series)) for series in incident.members)


def holds(incident: Incident, alarm: Alarm) -> bool:
    """Whether the alarm is one of the incident's, or the recovery of one."""
    if alarm.series not in incident.members:
        return False
    last = max(incident.last, incident.last_recovery or incident.last)
    return alarm.seconds is None or incident.first.time <= alarm.seconds <= last


def unrecovered(alarms: Iterable[Alarm]) -> list[Alarm]:
    """The last alarm of each key that is not back, with its whole move, largest first."""
    standing: dict[tuple[str, str], list[Alarm]] = {}
    for alarm in alarms:
        own = standing.setdefault((alarm.series, alarm.type), [])
        if alarm.recovers is not None:
            own[:] = [earlier for earlier in own if not alarm.recovers <= earlier.n <= alarm.n]
        elif alarm.type != "spike":
            own.append(alarm)
    moves = {}
    for (series, kind), own in standing.items():
        if own and (kind == "silence" or series not in moves):
            first = next(alarm for alarm in own if alarm.aspect == own[-1].aspect)
            change = first.change.model_copy(update={"after": own[-1].change.after})
            moves[series] = own[-1].model_copy(update={"change": change})
    ranked = sorted(moves.values(), key=lambda a: -size_of_move(a.change.before, a.change.after))
    return in_turns(ranked, lambda alarm: alarm.monitor)
