"""A transactional producer that waits out a cluster's faults, and says when it has lost."""

import struct
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future
from threading import Thread
from typing import Any, NamedTuple

from confluent_kafka import KafkaError, KafkaException, Message, Producer, TopicPartition

from streams.errors import CusumerError, RunError
from streams.kafka.connection import Connection
from streams.kafka.pace import Pace
from streams.kafka.writer import PRODUCER_SETTINGS, SOCKET_MILLISECONDS, refusal
from streams.records import Source

ATTEMPT_SECONDS, START_SECONDS = 5.0, 10.0
STALL_SECONDS = 60.0
"""With nothing delivered for this long, a transaction is given up."""
MOST_BYTES_UNDELIVERED = 8 << 20
FORBIDDEN = {
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.INVALID_TRANSACTION_TIMEOUT,
    KafkaError.OFFSET_METADATA_TOO_LARGE,
    KafkaError.UNSUPPORTED_VERSION,
    KafkaError._UNSUPPORTED_FEATURE,
}
REFUSED = {
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.INVALID_RECORD,
    KafkaError.INVALID_TIMESTAMP,
    KafkaError.POLICY_VIOLATION,
    KafkaError.UNSUPPORTED_COMPRESSION_TYPE,
    KafkaError.UNSUPPORTED_FOR_MESSAGE_FORMAT,
}
TOO_LARGE = {KafkaError.MSG_SIZE_TOO_LARGE, KafkaError.RECORD_LIST_TOO_LARGE}

Offsets = Mapping[Source, tuple[int, str]]
"""Each with its metadata."""


class Generation(NamedTuple):
    """A member's place in its group. The broker takes no offsets from an outdated one."""

    group: str
    member: str
    number: int

    def for_librdkafka(self) -> bytes:
        """What `Consumer.consumer_group_metadata` would give, were the member one of its own."""
        names = f"{self.group}\0{self.member}\0".encode()
        return b"CGMDv2:" + struct.pack("=i", self.number) + names + b"\1"


class LostError(Exception):
    """A transaction failed, or may have. What it was for must be taken up again from Kafka."""


class TooLargeError(LostError):
    """A topic refused a batch for its size. A smaller one may do; if not, `refusal` says why."""

    def __init__(self, refused: RunError) -> None:
        super().__init__("a batch was larger than its topic allows")
        self.refusal = refused


class ForbiddenError(RunError):
    def __init__(self, name: str, error: KafkaError) -> None:
        super().__init__(
            f"Kafka refused a transaction: {error.str()}. Check that the cluster supports them, "
            f'and that this user may use the id "{name}", read the group and write its topics.'
        )
        self.code = error.code()


class Transactor:
    """It blocks. After any error it is of no more use."""

    def __init__(
        self, connection: Connection, name: str, seconds: float, settings: Mapping[str, Any]
    ) -> None:
        """Returns once the last producer of this name can write no more, and its work is settled.

        The broker aborts a transaction that has been open for `seconds`.
        """
        self._name, self.pace = name, Pace(MOST_BYTES_UNDELIVERED)
        self._undelivered: list[Message] = []
        try:
            connecting = connection.for_librdkafka()
        except CusumerError as error:  # The issuer of tokens may come back.
            raise LostError(str(error)) from None
        self._settings = {
            **PRODUCER_SETTINGS,
            **connecting,
            "transactional.id": name,
            "transaction.timeout.ms": round(1000 * seconds),
            "socket.timeout.ms": min(SOCKET_MILLISECONDS, round(1000 * seconds)),
            "retry.backoff.ms": 10,
            "throttle_cb": self.pace.on_throttle,
            **settings,
            # The pace alone bounds the queue.
            "queue.buffering.max.messages": 0,
            "queue.buffering.max.kbytes": 1 << 20,
        }
        self._producer: Any = Producer(self._settings)
        self._patiently(self._start)

    def _start(self, seconds: float) -> None:
        """A producer never gives up a coordinator that answers, though that has been replaced."""
        try:
            self._producer.init_transactions(max(seconds, START_SECONDS))
        except KafkaException as failure:
            if error_of(failure).retriable():
                self._producer = Producer(self._settings)
            raise

    def prepare(self, topic: str) -> None:
        """Look a topic up now, or its first record waits a second for that."""
        self._once(self._producer.list_topics, topic, ATTEMPT_SECONDS)

    def begin(self) -> None:
        self.pace.restart()
        self._once(self._producer.begin_transaction)

    def add_offsets(self, offsets: Offsets, generation: Generation, seconds: float) -> bool:
        """False if there was no answer in time, and then this is of no more use.

        librdkafka ignores this call's time-out, and never returns if the group's coordinator has
        left the cluster. So the call is made where it can be abandoned.
        """
        positions = [TopicPartition(*source, *commit) for source, commit in offsets.items()]
        send, outcome = self._producer.send_offsets_to_transaction, Future[None]()

        def attempt() -> None:
            try:
                self._patiently(send, positions, generation.for_librdkafka())
                outcome.set_result(None)
            except Exception as error:
                outcome.set_exception(error)

        Thread(target=attempt, daemon=True).start()
        try:
            outcome.result(seconds)
        except TimeoutError:
            return False
        return True

    def add(
        self, topic: str, records: Iterable[tuple[bytes, bytes | None]], partition: int = -1
    ) -> None:
        produce, report, pace = self._producer.produce, self._note_delivery, self.pace

        def add_all() -> None:
            for key, value in records:
                produce(topic, value, key, partition, report)
                pace.note_sent(key, value)
                if pace.is_full:
                    began = time.monotonic()
                    self._drain()
                    pace.note_delivered(began)

        self._once(add_all)

    def flush(self) -> None:
        self._once(self._drain)

    def commit(self) -> None:
        self.flush()
        self._patiently(self._producer.commit_transaction)

    def _note_delivery(self, error: KafkaError | None, message: Message) -> None:
        if error and len(self._undelivered) < 100:
            self._undelivered.append(message)

    def _drain(self) -> None:
        left, moved_at = len(self._producer), time.monotonic()
        while left and not self._undelivered:
            self._producer.flush(0.5)
            if len(self._producer) < left:
                moved_at = time.monotonic()
            elif time.monotonic() - moved_at > STALL_SECONDS:
                raise LostError(f"Kafka took no record for {STALL_SECONDS:.0f} s")
            left = len(self._producer)
        if self._undelivered:
            raise self._failure(None)

    def _patiently(self, call: Callable[..., Any], *arguments: Any) -> None:
        deadline = time.monotonic() + STALL_SECONDS
        while True:
            try:
                call(*arguments, ATTEMPT_SECONDS)
                return
            except (KafkaException, SystemError) as failure:
                error = error_of(failure)
                if (
                    not error.retriable()
                    or error.code() in FORBIDDEN
                    or time.monotonic() > deadline
                ):
                    raise self._failure(error) from None

    def _once(self, call: Callable[..., Any], *arguments: Any) -> None:
        try:
            call(*arguments)
        except (KafkaException, SystemError) as failure:
            raise self._failure(error_of(failure)) from None

    def _failure(self, error: KafkaError | None) -> Exception:
        """A call into a failed transaction says only that. A record's own report says why."""
        try:
            self._producer.poll(0)
        except (KafkaException, SystemError) as failure:
            error = error_of(failure)
        reports = [(str(m.topic()), cause) for m in self._undelivered if (cause := m.error())]
        for topic, cause in reports:
            if cause.code() in TOO_LARGE:
                return TooLargeError(refusal(topic, cause))
            if cause.code() in REFUSED:
                return refusal(topic, cause)
        error = error or reports[0][1]
        return (
            ForbiddenError(self._name, error)
            if error.code() in FORBIDDEN
            else LostError(error.str())
        )


def error_of(failure: BaseException) -> KafkaError:
    """If a delivery report follows a fatal error in one poll, the client wraps it or loses it."""
    if isinstance(failure, KafkaException):
        error: KafkaError = failure.args[0]
        return error
    if failure.__cause__ is None:
        return KafkaError(KafkaError._FENCED, "the producer has failed, or has been fenced")
    return error_of(failure.__cause__)
