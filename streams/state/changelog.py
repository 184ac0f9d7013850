"""Writing one partition of a changelog, as its only writer.

Every owner of a partition uses the same transactional id. Taking it over makes the broker refuse
the old owner, so one that was frozen cannot wake and write stale rows over new ones.
"""

from collections.abc import Callable
from typing import Any

from confluent_kafka import KafkaError, KafkaException, Message, Producer

from streams.errors import RunError
from streams.kafka.connection import Connection
from streams.kafka.transactions import error_of
from streams.kafka.writer import PRODUCER_SETTINGS
from streams.records import Source
from streams.state.format import PROGRESS_KEY, Entries

TRANSACTION_SECONDS = 60
FENCED = {
    KafkaError._FENCED,
    KafkaError.PRODUCER_FENCED,
    KafkaError.INVALID_PRODUCER_EPOCH,
    KafkaError.INVALID_PRODUCER_ID_MAPPING,  # The id expired while the partition was idle.
    KafkaError.UNKNOWN_PRODUCER_ID,
    KafkaError.INVALID_TXN_STATE,
}


class FencedError(RunError):
    """This writer no longer holds the partition."""


class ChangelogWriter:
    def __init__(self, connection: Connection, changelog: Source) -> None:
        """Returns once no earlier owner can write, and its last transaction is settled."""
        self.changelog = changelog
        self._id = f"{changelog.topic}-{changelog.partition}"
        self._fenced = False
        self._producer: Any = Producer(
            {
                **PRODUCER_SETTINGS,
                **connection.for_librdkafka(),
                "transactional.id": self._id,
                "transaction.timeout.ms": TRANSACTION_SECONDS * 1000,
                "delivery.report.only.error": False,
                "queue.buffering.max.kbytes": 16 << 10,
                "retry.backoff.ms": 20,
                "error_cb": self._on_error,
            }
        )
        self._attempt(self._take_over)

    def _take_over(self) -> None:
        self._producer.list_topics(self.changelog.topic, timeout=TRANSACTION_SECONDS)
        self._producer.init_transactions(TRANSACTION_SECONDS)

    def write(self, rows: Entries, progress: bytes) -> int:
        """One transaction. Returns the offset after its last record."""
        delivered: list[Message] = []

        def transact() -> None:
            self._producer.begin_transaction()
            self._send(rows)
            self._send([(PROGRESS_KEY, progress)], lambda _, message: delivered.append(message))
            self._producer.commit_transaction(TRANSACTION_SECONDS)

        self._attempt(transact)
        return int(delivered[0].offset() or 0) + 1

    def close(self) -> None:
        self._producer = None

    def _send(self, entries: Entries, on_delivery: Callable[..., None] | None = None) -> None:
        produce, (topic, partition) = self._producer.produce, self.changelog
        for key, value in entries:
            while True:
                try:
                    produce(topic, value, key, partition, on_delivery)
                    break
                except BufferError:
                    self._producer.poll(0.01)

    def _on_error(self, error: KafkaError) -> None:
        self._fenced |= error.code() in FENCED

    def _attempt(self, action: Callable[[], None]) -> None:
        try:
            action()
        except (KafkaException, SystemError) as failure:
            error = self._root_cause(error_of(failure))
            if self._fenced or error.code() in FENCED:
                raise FencedError(
                    f"Another worker has claimed {self.changelog}. Start this one again."
                ) from None
            raise RunError(
                f"Cannot write the changelog {self.changelog}: {error.str()}. Check the cluster, "
                f'that it supports transactions, and that this user may use the id "{self._id}".'
            ) from None

    def _root_cause(self, error: KafkaError) -> KafkaError:
        """A produce into a failed transaction says only that; a commit says why it failed."""
        try:
            if error.code() in (KafkaError._STATE, KafkaError._FATAL):
                self._producer.poll(0)
                self._producer.commit_transaction(0)
        except (KafkaException, SystemError) as failure:
            return error_of(failure)
        return error
