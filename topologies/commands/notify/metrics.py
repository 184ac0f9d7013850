"""The notifier's Prometheus metrics, read when scraped. No label names a key or an address."""

import time
from collections.abc import Mapping
from typing import Any

from topologies.commands.notify.notifier import Notifier, Standing
from topologies.commands.probes import SampledCollector

METRICS = {
    "notify_active": ("1 for the copy at work, and 0 for one that stands by.", []),
    "notify_alarms_total": ("Alarms read, by what became of them.", ["outcome"]),
    "notify_lag_records": ("Offsets of the alarms topic not yet read.", []),
    "notify_open_incidents": ("Incidents that are open.", []),
    "notify_messages_total": ("Attempts to send an incident.", ["receiver", "outcome"]),
    "notify_owed": ("Incidents whose beginning or end is yet to be delivered.", ["receiver"]),
    "notify_owed_seconds": ("How long the oldest of them has waited.", ["receiver"]),
}
ALARM_OUTCOMES = ("taken", "repeated", "old", "unreadable", "lost")


class NotifierCollector(SampledCollector):
    def __init__(self, notifier: Notifier) -> None:
        super().__init__(METRICS)
        self._notifier = notifier

    def samples(self) -> dict[str, Mapping[Any, float]]:
        notifier, now = self._notifier, time.time()
        standing = notifier.standing or Standing()
        owed = {(name,): times for name, times in standing.owed_since.items()}
        return {
            "notify_active": {(): notifier.standing is not None},
            "notify_alarms_total": {(name,): notifier.alarms[name] for name in ALARM_OUTCOMES},
            "notify_lag_records": {(): standing.lag},
            "notify_open_incidents": {(): standing.open_incidents},
            "notify_messages_total": {
                (courier.route.name, outcome): courier.outcomes[outcome]
                for courier in notifier.couriers
                for outcome in ("delivered", "failed")
            },
            "notify_owed": {name: len(times) for name, times in owed.items()},
            "notify_owed_seconds": {name: now - min([now, *times]) for name, times in owed.items()},
        }
