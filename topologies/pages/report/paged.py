"""The incidents that a report lists: what would have paged."""

from heapq import heappush, heappushpop
from typing import Any

from streams.engine.events import Event

INCIDENTS_LISTED = 500
SHOWN = ("status", "started", "opened", "ended", "keys", "unrecovered", "labels", "summary")


class Paged:
    def __init__(self) -> None:
        self._total = 0
        self._largest: list[tuple[int, int, Event]] = []

    def note(self, incident: Event) -> None:
        self._total += 1
        row = {name: incident[name] for name in SHOWN}
        row["sample"] = [[alarm["monitor"], alarm["key"]] for alarm in incident["alarms"]]
        keep = heappush if len(self._largest) < INCIDENTS_LISTED else heappushpop
        keep(self._largest, (incident["keys"], self._total, row))

    def contents(self) -> dict[str, Any]:
        """Those with the most keys, in the order that they opened."""
        in_order = sorted(self._largest, key=lambda entry: entry[1])
        return {"total": self._total, "listed": [row for _, _, row in in_order]}
