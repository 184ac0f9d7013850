"""`notify --test`: a made-up incident for each receiver."""

import time
import uuid

from streams.errors import RunError
from streams.incidents.alarm import Alarm, Event, time_of
from streams.incidents.incident import Incident
from streams.incidents.rules import Rules
from topologies.commands.notify.receivers.receiver import DeliveryError
from topologies.commands.notify.routes import Route
from topologies.config.loading import Config
from topologies.terminal import count, say

MONITOR = "cusumer-test"


def send_sample(config: Config, routes: list[Route]) -> None:
    """It needs no Kafka, and goes to every receiver, whatever that is limited to."""
    incident, failed = _sample() | {"revision": 1, "link": config.settings.incidents.ui_url}, 0
    for route in routes:
        try:
            route.receiver.send(incident)
            say(f"{route.name} took the sample.")
        except DeliveryError as error:
            say(f"{route.name} did not take the sample: {error}.")
            failed += 1
    if failed:
        raise RunError(
            f"{count(failed, 'receiver')} failed. Check the address and access in {config.path}."
        )


def _sample() -> Event:
    now, rules = time.time(), Rules()
    alarm = {
        "version": 1,
        "id": uuid.uuid4().hex,
        "monitor": MONITOR,
        "key": "sample-key",
        "detector": "auto",
        "type": "change",
        "direction": "up",
        "time": time_of(now),
        "n": 1000,
        "value": 35.0,
        "statistic": 20.0,
        "threshold": 15.0,
        "change": {"time": time_of(now - 60), "n": 995, "before": 20.0, "after": 35.0},
        "source": {"topic": MONITOR, "partition": 0, "offset": 999},
    }
    incident = Incident.of({"monitor": MONITOR}, [Alarm.of(alarm)], now, rules)
    event = incident.event(rules, resolved=False)
    return event | {"summary": f"This is a test, and nothing is wrong. {event['summary']}"}
