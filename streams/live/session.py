"""A worker's two transactional producers, from when it gets the right to write until it loses it.

Alarms go in short transactions, which the group's generation fences. State goes in long ones, each
of which commits only after a transaction of alarms has shown that the worker is still the owner.
"""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from confluent_kafka import KafkaError

from streams.kafka.connection import Connection
from streams.kafka.transactions import ForbiddenError, Generation, LostError, Offsets, Transactor
from streams.kafka.writer import batching
from streams.live.topics import Topics

ALARM_SECONDS = 60
COORDINATOR_SECONDS = (4, 8, 16, 32)
STATE_SECONDS = (900, 300, 60, 10)
"""The longest that the broker allows, as a quota can make a save slow. No one waits that long
for a dead worker's transaction, since its successor ends it."""


class Session:
    def __init__(
        self, connection: Connection, topics: Topics, group: str, owner: str, limit: int
    ) -> None:
        """It blocks. No batch is larger than `limit`, whatever the topics are said to allow."""
        self.owner, self.is_lost = owner, False
        alarms_id, state_id = transactional_ids(group, owner)
        changelogs = [topic.name for topic in topics.changelogs.values()]
        state = batching(min(limit, topics.limit(*changelogs)))
        for seconds in STATE_SECONDS:
            try:
                self.state = Transactor(connection, state_id, seconds, state)
                break
            except ForbiddenError as error:
                if (
                    error.code != KafkaError.INVALID_TRANSACTION_TIMEOUT
                    or seconds == STATE_SECONDS[-1]
                ):
                    raise
        alarms = batching(min(limit, topics.limit(topics.alarms))) | {"linger.ms": 0}
        seconds, self._alarms_topic = min(seconds, ALARM_SECONDS), topics.alarms
        self._new_alarms = partial(Transactor, connection, alarms_id, seconds, alarms)
        self._renew_alarms()
        for name in changelogs:
            self.state.prepare(name)

    def begin_alarms(self, offsets: Offsets, generation: Generation) -> None:
        """Offsets go first, so that a successor can see that the transaction is open and end it."""
        for seconds in COORDINATOR_SECONDS:
            self.alarms.begin()
            if self.alarms.add_offsets(offsets, generation, seconds):
                return
            self._renew_alarms()
        raise LostError("the group's coordinator does not answer")

    def _renew_alarms(self) -> None:
        """This aborts whatever the last producer has open."""
        self.alarms = self._new_alarms()
        self.alarms.prepare(self._alarms_topic)

    def check(self) -> None:
        if self.is_lost:
            raise LostError("an earlier transaction failed")

    @contextmanager
    def at_stake(self) -> Iterator[None]:
        """After any failure, what is in memory is in doubt, and must never be written."""
        self.check()
        try:
            yield
        except BaseException:
            self.is_lost = True
            raise


def new_owner() -> str:
    return uuid.uuid4().hex[:12]


def transactional_ids(group: str, owner: str) -> tuple[str, str]:
    return f"{group}-{owner}-alarms", f"{group}-{owner}-state"
