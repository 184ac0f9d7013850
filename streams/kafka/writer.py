"""A producer that cannot lose a record in silence."""

import math
import time
from collections import deque
from collections.abc import Mapping
from functools import partial
from typing import Any

from confluent_kafka import KafkaError, KafkaException, Message, Producer

from streams.errors import RunError
from streams.kafka.connection import Connection
from streams.kafka.pace import Pace

LARGEST_BATCH = 900_000
SOCKET_MILLISECONDS = 12_000
"""So that a frozen broker is given up soon after the cluster has replaced it."""
PRODUCER_SETTINGS = {
    "enable.idempotence": True,
    # With more, idempotence fails when a request is refused. A broker that does not yet know the
    # producer takes the next request, and the first is then reported as written. A broker that
    # does know it makes the producer start afresh, and repeat what other partitions already hold.
    "max.in.flight": 1,
    # librdkafka's own default puts most keys in another partition than Java clients do.
    "partitioner": "murmur2_random",
    "compression.type": "lz4",
    "linger.ms": 20,
    "message.max.bytes": 1_000_000_000,
    "batch.size": LARGEST_BATCH,
    "queue.buffering.max.kbytes": 128 << 10,
    "delivery.report.only.error": True,
    "socket.timeout.ms": SOCKET_MILLISECONDS,
    "topic.metadata.refresh.interval.ms": 5000,
}
SHARE_OF_LIMIT = 0.9


def batching(limit: int) -> dict[str, int]:
    """For a topic's max.message.bytes. librdkafka does not split a batch that is refused."""
    return {"batch.size": min(LARGEST_BATCH, math.ceil(SHARE_OF_LIMIT * limit))}


class Writer:
    """Sends in the background. `flush` returns only when Kafka has acknowledged everything."""

    def __init__(self, connection: Connection, settings: Mapping[str, Any] | None = None) -> None:
        self._failure: RunError | None = None
        self._producer = Producer(
            {
                **PRODUCER_SETTINGS,
                **connection.for_librdkafka(),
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
                raise self._failure or refusal(topic, error.args[0]) from None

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
            self._failure = refusal(str(message.topic()), error)


class CountingWriter(Writer):
    """It can wait for all that was sent up to some moment, while more is being sent."""

    def __init__(self, connection: Connection, settings: Mapping[str, Any], pace: Pace) -> None:
        patient = {"delivery.report.only.error": False, "message.timeout.ms": 0}
        super().__init__(connection, {**patient, "throttle_cb": pace.on_throttle, **settings})
        self._pace = pace
        self._unanswered: list[None] = []
        self._report = partial(self._on_answer, self._unanswered)
        self._sealed: deque[list[None]] = deque()

    def send(self, topic: str, key: bytes | None, value: bytes | None, **options: Any) -> None:
        self._unanswered.append(None)  # Unlike a count, a list is safe between threads.
        self._pace.note_sent(key, value)
        super().send(topic, key, value, on_delivery=self._report, **options)

    def seal(self) -> None:
        self._sealed.append(self._unanswered)
        self._unanswered = []
        self._report = partial(self._on_answer, self._unanswered)

    def await_sealed(self, seconds: float) -> bool:
        """False if none is answered for this long. Another thread may go on sending."""
        deadline = time.monotonic() + seconds
        while self._sealed and not self._failure and time.monotonic() < deadline:
            if left := len(self._sealed[0]):
                self._producer.flush(0.005)
                if len(self._sealed[0]) < left:
                    deadline = time.monotonic() + seconds
            else:
                self._sealed.popleft()
        self.check()
        return not self._sealed

    def _on_answer(
        self, unanswered: list[None], error: KafkaError | None, message: Message
    ) -> None:
        self._on_delivery(error, message)
        unanswered.pop()


def refusal(topic: str, error: KafkaError) -> RunError:
    remedies = {
        KafkaError.MSG_SIZE_TOO_LARGE: "Raise the topic's max.message.bytes",
        KafkaError.TOPIC_AUTHORIZATION_FAILED: "Grant this user the right to write to it",
    }
    remedy = remedies.get(error.code(), "Check the topic and the cluster")
    return RunError(f'Kafka refused a record for "{topic}": {error.str()}. {remedy}, then rerun.')
