"""A producer that cannot lose a record in silence."""

from collections.abc import Mapping
from typing import Any

from confluent_kafka import KafkaError, KafkaException, Message, Producer

from streams.errors import RunError
from streams.kafka.connection import Connection

PRODUCER_SETTINGS = {
    "enable.idempotence": True,
    # librdkafka's own default puts most keys in another partition than Java clients do.
    "partitioner": "murmur2_random",
    "compression.type": "lz4",
    "linger.ms": 20,
    "message.max.bytes": 1_000_000_000,
    "batch.size": 900_000,
    "queue.buffering.max.kbytes": 128 << 10,
    "delivery.report.only.error": True,
}


class Writer:
    """Sends in the background. `flush` returns only when Kafka has acknowledged everything."""

    def __init__(self, connection: Connection, settings: Mapping[str, Any] | None = None) -> None:
        self._failure: RunError | None = None
        self._producer = Producer(
            {
                **connection.for_librdkafka(),
                **PRODUCER_SETTINGS,
                "message.timeout.ms": 120_000,
                "on_delivery": self._on_delivery,
                **(settings or {}),
            }
        )

    def send(self, topic: str, key: bytes | None, value: bytes | None, **options: Any) -> None:
        """Waits while the buffer is full. Options: `partition`, `timestamp`, `headers`."""
        while True:
            try:
                return self._producer.produce(topic, value, key, **options)
            except BufferError:
                self._producer.poll(0.02)
                self.check()
            except KafkaException as error:
                raise self._failure or _refused(topic, error.args[0]) from None

    def prepare(self, topic: str) -> None:
        """Look a topic up now, or its first record waits a second for that."""
        self._producer.list_topics(topic, timeout=30)

    def check(self) -> None:
        """Raise if any record so far has been refused."""
        self._producer.poll(0)
        if self._failure:
            raise self._failure

    def flush(self) -> None:
        while self._producer.flush(1.0) and not self._failure:
            pass
        self.check()

    def _on_delivery(self, error: KafkaError | None, message: Message) -> None:
        if error and not self._failure:
            self._failure = _refused(str(message.topic()), error)


def _refused(topic: str, error: KafkaError) -> RunError:
    remedies = {
        KafkaError.MSG_SIZE_TOO_LARGE: "Raise the topic's max.message.bytes",
        KafkaError.TOPIC_AUTHORIZATION_FAILED: "Grant this user the right to write to it",
    }
    remedy = remedies.get(error.code(), "Check the topic and the cluster")
    return RunError(f'Kafka refused a record for "{topic}": {error.str()}. {remedy}, then rerun.')
