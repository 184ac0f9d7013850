"""A worker's two transactional producers, from when it gets the right to write until it loses it.

Alarms go in short transactions, which the group's generation fences. State goes in long ones, each
of which commits only after a transaction of alarms has shown that the worker is still the owner.
"""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager

from confluent_kafka import KafkaError

from streams.kafka.connection import Connection
from streams.kafka.transactions import ForbiddenError, LostError, Transactor
from streams.kafka.writer import batching
from streams.live.topics import Topics

OWNER = uuid.uuid4().hex[:12]
"""This process."""
ALARM_SECONDS = 60
STATE_SECONDS = (900, 300, 60, 10)
"""The longest that the broker allows, as a quota can make a save slow. No one waits that long
for a dead worker's transaction, since its successor ends it."""


class Session:
    def __init__(self, connection: Connection, topics: Topics, group: str, limit: int) -> None:
        """It blocks. No batch is larger than `limit`, whatever the topics are said to allow."""
        self.is_lost = False
        alarms_id, state_id = transactional_ids(group, OWNER)
        changelogs = [topic.name for topic in topics.changelogs.values()]
        state = batching(min(limit, topics.limit(*changelogs))) | {"max.in.flight": 2}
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
        self.alarms = Transactor(connection, alarms_id, min(seconds, ALARM_SECONDS), alarms)
        self.alarms.prepare(topics.alarms)
        for name in changelogs:
            self.state.prepare(name)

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


def transactional_ids(group: str, owner: str) -> tuple[str, str]:
    return f"{group}-{owner}-alarms", f"{group}-{owner}-state"
