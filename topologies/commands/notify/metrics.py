"""The notifier's Prometheus metrics, read when scraped. No label names a key or an address."""

import time
from collections.abc import Iterator, Mapping
from typing import Any

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from topologies.commands.notify.notifier import Notifier, Standing

# Name, help and labels. A name that ends in _total is a counter.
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


class NotifierCollector(Collector):
    def __init__(self, notifier: Notifier) -> None:
        self._notifier = notifier

    def collect(self) -> Iterator[Metric]:
        for name, samples in self._samples().items():
            description, labels = METRICS[name]
            family = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            metric = family(f"cusumer_{name}", description, labels=labels)
            for values, number in samples.items():
                metric.add_metric(values, number)
            yield metric

    def _samples(self) -> dict[str, Mapping[Any, float]]:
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
