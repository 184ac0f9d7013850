"""What each receiver has been told of an incident, and when it is to be told more."""

from dataclasses import dataclass, field

from streams.incidents.alarm import Event
from topologies.commands.notify.routes import Route

FIRST_UPDATE_SECONDS = 10.0
UPDATE_BACK_OFF = 4
LONGEST_UPDATE_SECONDS = 900.0
DOUBLED_SECONDS = 60.0


@dataclass(frozen=True)
class Told:
    status: str
    keys: int
    at: float
    updates: int
    belated: bool
    """It was over before the receiver could be told that it had begun."""


@dataclass
class Notice:
    incident: Event
    changed_at: float
    wanted: dict[str, bool] = field(default_factory=dict)
    told: dict[str, Told] = field(default_factory=dict)
    """Both by the id of a route."""

    @property
    def is_open(self) -> bool:
        return bool(self.incident["status"] == "open")

    def is_for(self, route: Route) -> bool:
        if route.id not in self.wanted:  # A receiver added since, or one with a mended address.
            sampled = ((a["monitor"], a.get("labels") or {}) for a in self.incident["alarms"])
            self.wanted[route.id] = any(route.settings.wants(*series) for series in sampled)
        return self.wanted[route.id]

    def is_owed(self, route: Route) -> bool:
        """Whether the receiver has yet to hear that it began, or that it ended."""
        told = self.told.get(route.id)
        return self.is_for(route) and (told is None or told.status != self.incident["status"])

    def due(self, route: Route, now: float) -> Event | None:
        """What to send now. A receiver always hears of the beginning before the end."""
        if not self.is_for(route):
            return None
        if (told := self.told.get(route.id)) is None:
            return self.incident | {"status": "open", "ended": None}
        waited = now - told.at
        if told.status != self.incident["status"]:
            is_due = not told.belated or waited >= route.receiver.linger
        else:
            refresh = route.receiver.refresh
            stale = refresh is not None and waited >= refresh
            is_due = self.is_open and (stale or self._has_grown(told, waited))
        return self.incident if is_due else None

    def _has_grown(self, told: Told, waited: float) -> bool:
        """Updates come ever more seldom, unless the incident doubles."""
        keys: int = self.incident["keys"]
        pause = FIRST_UPDATE_SECONDS * UPDATE_BACK_OFF ** min(told.updates, 10)
        longest = DOUBLED_SECONDS if keys >= 2 * told.keys else LONGEST_UPDATE_SECONDS
        return keys > told.keys and waited >= min(pause, longest)

    def note_sent(self, route: Route, sent: Event, now: float) -> None:
        earlier = self.told.get(route.id)
        updates = earlier.updates + (sent["keys"] > earlier.keys) if earlier else 0
        belated = earlier is None and not self.is_open
        self.told[route.id] = Told(sent["status"], sent["keys"], now, updates, belated)
