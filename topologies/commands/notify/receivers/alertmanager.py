"""Alertmanager's v2 API."""

import re
import time
from collections.abc import Callable, Mapping

import orjson

from streams.incidents.alarm import Event, seconds_of, time_of
from topologies.commands.notify.message import inert, sentences, title, untagged
from topologies.commands.notify.receivers.endpoint import Endpoint
from topologies.commands.notify.receivers.receiver import Receiver

LAPSE_SECONDS = 900.0
"""An alert that is not refreshed ends after this, which is long enough for a restart."""


class Alertmanager(Receiver):
    refresh = 30.0  # It keeps alerts in memory only, and forgets them when it restarts.
    linger = 45.0  # It drops an alert that ends within group_wait, which is 30 s by default.

    def __init__(self, address: str, headers: Mapping[str, str], name: str) -> None:
        self._endpoint, self._name = Endpoint(address, headers, "/api/v2/alerts"), name

    def send(self, incident: Event) -> None:
        now = time.time()
        started = seconds_of(incident["started"]) if incident["started"] else now
        # Its labels are an alert's identity, so they hold only what cannot change as it grows.
        own = {"alertname": "CusumerIncident", "cusumer": self._name, "incident": incident["id"]}
        alert = {
            "labels": _named(incident["group"], untagged) | own,
            "annotations": _named(incident["labels"], inert)
            | {
                "title": title(self._name, incident),
                "summary": sentences(incident),
                "keys": str(incident["keys"]),
                "link": incident["link"],
            },
            "startsAt": time_of(min(started, now - 1)),
            "endsAt": time_of(now + LAPSE_SECONDS * (incident["status"] == "open") - 0.001),
            "generatorURL": incident["link"],
        }
        self._endpoint.post(orjson.dumps([alert]))


def _named(labels: Mapping[str, str], safe: Callable[[str], str]) -> dict[str, str]:
    """With names that Prometheus allows: `tags.host` becomes `tags_host`."""
    names = (re.sub(r"\W|^(?=\d)|^$", "_", name, flags=re.ASCII) for name in labels)
    return dict(zip(names, map(safe, labels.values()), strict=True))
