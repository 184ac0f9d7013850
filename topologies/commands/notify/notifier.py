"""The notifier's loop: stand by, take over, then read, record and deliver."""

import logging
import time
from collections import Counter
from contextlib import closing
from dataclasses import asdict, dataclass, field
from threading import Event

from confluent_kafka import KafkaException

from streams.errors import RunError
from streams.kafka.cluster import Cluster
from streams.kafka.transactions import LostError
from topologies.commands.notify import ledger
from topologies.commands.notify.courier import Courier
from topologies.commands.notify.desk import Desk
from topologies.commands.notify.election import Election
from topologies.commands.notify.inbox import Bookmark, Inbox
from topologies.commands.notify.ledger import Ledger
from topologies.commands.notify.receivers.receiver import TIMEOUT_SECONDS
from topologies.commands.notify.routes import Route
from topologies.config.settings import Settings

log = logging.getLogger(__name__)

ROUND_SECONDS = 0.25
RETRY_SECONDS = 2.0


@dataclass(frozen=True)
class Standing:
    """What the working copy has in hand, for metrics."""

    lag: int = 0
    open_incidents: int = 0
    owed_since: dict[str, list[float]] = field(default_factory=dict)
    """By the name of a route."""


class Notifier:
    def __init__(self, settings: Settings, routes: list[Route], cluster: Cluster) -> None:
        self._settings, self._routes, self._cluster = settings, routes, cluster
        self._topic = f"{settings.name}-notify"
        self._started = time.time()
        self.couriers = [Courier(route) for route in routes]
        self.alarms: Counter[str] = Counter()
        self.stop = Event()
        self.standing: Standing | None = None
        """None unless this is the working copy."""
        self.is_ready = False
        self.sound_at = time.monotonic()
        """When a round last went through."""

    def run(self) -> None:
        """Until `stop` is set. Trouble with Kafka is waited out."""
        while not self.stop.is_set():
            try:
                self._stand_for_election()
            except LostError as error:
                log.warning("Lost the right to write (%s). Trying again.", str(error).rstrip("."))
            except (RunError, KafkaException) as error:
                log.error("%s Trying again.", error)
            self.standing, self.is_ready = None, False
            self.stop.wait(RETRY_SECONDS)

    def _stand_for_election(self) -> None:
        watched = [monitor.topic for monitor in self._settings.monitor if monitor.topic]
        ledger.prepare(self._cluster, self._topic, [f"{self._settings.name}-alarms", *watched])
        timeout = self._settings.worker.session_timeout
        with closing(Election(self._cluster.connection, self._topic, timeout)) as election:
            while not election.is_won and not self.stop.is_set():
                if election.is_decided and not self.is_ready:
                    self.is_ready = True
                    log.info("Standing by, as another copy is at work.")
                self._cluster.find(self._topic)  # A copy that Kafka cannot hear is no standby.
                self.sound_at = time.monotonic()
                election.wait(ROUND_SECONDS)
            if election.is_won:
                with closing(Ledger(self._cluster, self._topic)) as book:
                    self._work(election, book)

    def _work(self, election: Election, book: Ledger) -> None:
        entries, progress = book.read()
        bookmark = Bookmark(**progress["bookmark"]) if progress else Bookmark(self._started)
        desk = Desk(self._settings.incidents, self._routes, entries, self.alarms)
        topic = f"{self._settings.name}-alarms"
        book.write({}, {"bookmark": asdict(bookmark)})
        log.info("Sending incidents to %s.", ", ".join(route.name for route in self._routes))
        with closing(Inbox(self._cluster, topic, bookmark, self.alarms)) as inbox:
            while election.is_won and not self.stop.is_set():
                self._round(inbox, desk, book)
                self.standing = self._standing(inbox, desk)
                self.is_ready, self.sound_at = True, time.monotonic()
                election.wait(0 if inbox.lag else ROUND_SECONDS)
            self._finish_deliveries(inbox, desk, book)

    def _round(self, inbox: Inbox, desk: Desk, book: Ledger) -> None:
        """A crash between any two steps may repeat a message, with its id, and loses none."""
        now, saved = time.time(), inbox.bookmark
        if (alarms := inbox.take()) is not None:
            desk.take(alarms, saved.first_start, now)
            if not inbox.lag:  # Else an unread alarm may be keeping an incident open.
                desk.review(now)
        self._note_deliveries(desk)
        ready = [courier for courier in self.couriers if courier.is_ready]
        errands = {courier: courier.choose(desk.due(courier.route, now)) for courier in ready}
        # The write proves that no other copy has taken over, and none can for a session timeout.
        until = time.monotonic() + self._settings.worker.session_timeout / 2
        if (changes := desk.changes()) or inbox.bookmark != saved or any(errands.values()):
            book.write(changes, {"bookmark": asdict(inbox.bookmark)})
        for courier, incidents in errands.items():
            if incidents:
                courier.start(incidents, until)

    def _note_deliveries(self, desk: Desk) -> None:
        for courier in self.couriers:
            for sent in courier.delivered():
                desk.note_sent(courier.route, sent, time.time())

    def _finish_deliveries(self, inbox: Inbox, desk: Desk, book: Ledger) -> None:
        """So that a clean stop repeats nothing."""
        deadline = time.monotonic() + TIMEOUT_SECONDS
        for courier in self.couriers:
            courier.finish(deadline)
        self._note_deliveries(desk)
        if changes := desk.changes():
            book.write(changes, {"bookmark": asdict(inbox.bookmark)})

    def _standing(self, inbox: Inbox, desk: Desk) -> Standing:
        notices = desk.notices.values()
        owed = {r.name: [n.changed_at for n in notices if n.is_owed(r)] for r in self._routes}
        return Standing(inbox.lag, sum(notice.is_open for notice in notices), owed)
