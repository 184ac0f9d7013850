"""Deliveries to one receiver, in a thread of their own so that it holds up no other."""

import logging
import random
import time
from collections import Counter
from collections.abc import Iterator
from queue import SimpleQueue
from threading import Thread

from streams.incidents.alarm import Event
from topologies.commands.notify.receivers.receiver import DeliveryError
from topologies.commands.notify.routes import Route

log = logging.getLogger(__name__)

FIRST_RETRY_SECONDS = 1.0
LONGEST_RETRY_SECONDS = 30.0
LONGEST_REFUSAL_SECONDS = 600.0


class Courier:
    def __init__(self, route: Route) -> None:
        self.route = route
        self.outcomes: Counter[str] = Counter()
        self._thread: Thread | None = None
        self._delivered: SimpleQueue[Event] = SimpleQueue()
        self._failures, self._resume_at, self._until = 0, 0.0, 0.0
        self._failed: dict[str, tuple[int, float]] = {}
        """By incident: how often, and when to try it again."""

    @property
    def is_ready(self) -> bool:
        is_busy = self._thread is not None and self._thread.is_alive()
        return not is_busy and self._delivered.empty() and time.monotonic() >= self._resume_at

    def choose(self, due: list[Event]) -> list[Event]:
        """Those that have failed go last, so that one bad incident cannot block the rest."""
        now, ids = time.monotonic(), {incident["id"] for incident in due}
        self._failed = {name: tries for name, tries in self._failed.items() if name in ids}
        ready = [one for one in due if self._failed.get(one["id"], (0, now))[1] <= now]
        return sorted(ready, key=lambda one: self._failed.get(one["id"], (0, now))[0])

    def start(self, incidents: list[Event], until: float) -> None:
        """Begins no delivery after `until`, when another copy might have taken over."""
        self._until = until
        self._thread = Thread(target=self._deliver, args=(incidents,), daemon=True)
        self._thread.start()

    def finish(self, deadline: float) -> None:
        """Waits for the delivery under way, and begins no other."""
        self._until = 0.0
        if self._thread:
            self._thread.join(max(0.0, deadline - time.monotonic()))

    def delivered(self) -> Iterator[Event]:
        while not self._delivered.empty():
            yield self._delivered.get()

    def _deliver(self, incidents: list[Event]) -> None:
        for incident in incidents:
            if not self._resume_at <= time.monotonic() < self._until:
                return
            try:
                self.route.receiver.send(incident)
            except DeliveryError as error:
                self._back_off(incident, error)
            except Exception as error:  # Of a library, whose message might hold the address.
                self._back_off(incident, DeliveryError(f"sending raised {type(error).__name__}"))
            else:
                self._failures = 0
                self._failed.pop(incident["id"], None)
                self.outcomes["delivered"] += 1
                self._delivered.put(incident)

    def _back_off(self, incident: Event, error: DeliveryError) -> None:
        self.outcomes["failed"] += 1
        now, tries = time.monotonic(), self._failed.get(incident["id"], (0, 0.0))[0] + 1
        if error.refused:
            wait = _pause(tries, LONGEST_REFUSAL_SECONDS)
        else:
            self._failures += 1
            wait = max(error.retry_after, _pause(self._failures, LONGEST_RETRY_SECONDS))
            self._resume_at = now + wait
        self._failed[incident["id"]] = tries, now + wait * error.refused
        log.warning(
            "%s did not take incident %s: %s. Trying again in %.0f s.",
            *(self.route.name, incident["id"], error, wait),
        )


def _pause(failures: int, longest: float) -> float:
    doubled = FIRST_RETRY_SECONDS * 2.0 ** min(failures - 1, 20)
    return min(doubled, longest) * random.uniform(0.8, 1.0)
