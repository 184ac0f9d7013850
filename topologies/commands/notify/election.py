"""Which copy of the notifier works: the one to which Kafka assigns the ledger's partition."""

from typing import Any

from confluent_kafka import OFFSET_END, Consumer, KafkaError

from streams.errors import InputError, RunError
from streams.kafka.connection import Connection

WRONG_SETUP = {
    KafkaError.GROUP_AUTHORIZATION_FAILED: "Grant this user the right to read that group",
    KafkaError.TOPIC_AUTHORIZATION_FAILED: "Grant this user the right to read that topic",
    KafkaError.INVALID_SESSION_TIMEOUT: "Set session_timeout in [worker] to what the brokers allow",
}


class Election:
    """The group bears the topic's name, and commits nothing."""

    def __init__(self, connection: Connection, topic: str, session_timeout: float) -> None:
        self.is_won = False
        self.is_decided = False
        self._topic = topic
        self._consumer = Consumer(
            {
                **connection.for_librdkafka(),
                "group.id": topic,
                "enable.auto.commit": False,
                # So that a second copy does not unseat the first by joining.
                "partition.assignment.strategy": "cooperative-sticky",
                "session.timeout.ms": round(1000 * session_timeout),
                "heartbeat.interval.ms": round(100 * session_timeout),
                "max.poll.interval.ms": max(300_000, round(1000 * session_timeout)),
            }
        )
        self._consumer.subscribe([topic], on_assign=self._gain, on_revoke=self._lose)

    def wait(self, seconds: float) -> None:
        """`is_won` changes only in here."""
        for message in self._consumer.consume(1000, seconds):
            if (error := message.error()) and (remedy := WRONG_SETUP.get(error.code())):
                raise InputError(f'Cannot join the group "{self._topic}": {error.str()}. {remedy}.')
            if error and error.fatal():
                raise RunError(f'Cannot stay in the group "{self._topic}": {error.str()}.')

    def close(self) -> None:
        self._consumer.close()

    def _gain(self, consumer: Any, partitions: list[Any]) -> None:
        for partition in partitions:
            partition.offset = OFFSET_END
        consumer.incremental_assign(partitions)
        self.is_won |= any(partition.partition == 0 for partition in partitions)
        self.is_decided = True

    def _lose(self, consumer: Any, partitions: list[Any]) -> None:
        self.is_won &= all(partition.partition != 0 for partition in partitions)
