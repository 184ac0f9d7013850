"""Questions to a cluster, and topics made on it."""

import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TypeVar

from confluent_kafka import IsolationLevel, KafkaError, KafkaException, Producer, TopicCollection
from confluent_kafka import TopicPartition as Position
from confluent_kafka.admin import (  # type: ignore[attr-defined]
    AdminClient,
    ConfigResource,
    OffsetSpec,
)
from confluent_kafka.cimpl import NewPartitions, NewTopic

from detectors.settings.parameters import suggest
from streams.errors import InputError, RunError
from streams.kafka.connection import Connection
from streams.records import Source

CONNECT_SECONDS = 6.0
ATTEMPT_SECONDS = 10.0
REQUEST_SECONDS = 60.0
CLUSTER_DEFAULT = -1
NOT_ALLOWED = {KafkaError.TOPIC_AUTHORIZATION_FAILED, KafkaError.CLUSTER_AUTHORIZATION_FAILED}
NO_ID = "A" * 22

Answer = TypeVar("Answer")


class ClusterError(RunError):
    """A request failed, and might not the next time."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(f"{cause} {remedy}")
        self.cause = cause


@dataclass(frozen=True)
class Topic:
    name: str
    partitions: int
    id: str | None
    """Tells a recreated topic from the old one. Old brokers have none."""

    @property
    def sources(self) -> list[Source]:
        return [Source(self.name, partition) for partition in range(self.partitions)]


class Cluster:
    """Connects at once, and says within seconds why it cannot."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self._complaint: KafkaError | None = None
        if connection.tls:
            connection.ssl_context()
        self._admin = AdminClient(connection.for_librdkafka() | {"error_cb": self._remember})
        # librdkafka's mock cluster: it makes topics on first use and in no other way.
        self.embedded = self._connect().startswith("mockCluster")

    def _remember(self, error: KafkaError) -> None:
        if error.code() != KafkaError._ALL_BROKERS_DOWN:
            self._complaint = error

    def _connect(self) -> str:
        deadline = time.monotonic() + CONNECT_SECONDS
        brokers = self.connection.brokers
        while time.monotonic() < deadline:
            try:
                return str(self._admin.list_topics(timeout=1.5).cluster_id)
            except KafkaException:
                self._admin.poll(0)
            if self._complaint and self._complaint.code() == KafkaError._AUTHENTICATION:
                raise InputError(
                    f"Kafka at {brokers} refused the login ({self._complaint.str()}). "
                    "Check sasl_mechanism, username and password in [kafka]."
                )
        cause = self._complaint.str() if self._complaint else "no answer"
        raise RunError(
            f"Cannot reach Kafka at {brokers} ({cause}). Check that it is running, and the "
            "address and TLS settings in --brokers or [kafka]."
        )

    def find(self, name: str) -> Topic | None:
        return _patiently(f'describe the topic "{name}"', lambda: self._describe(name))

    def _describe(self, name: str) -> Topic | None:
        self._admin.poll(0)
        if self.embedded:
            listed = self._admin.list_topics(timeout=ATTEMPT_SECONDS).topics.get(name)
            return Topic(name, len(listed.partitions), None) if listed else None
        asked = self._admin.describe_topics(
            TopicCollection([name]), request_timeout=ATTEMPT_SECONDS
        )
        try:
            found = asked[name].result()
        except KafkaException as error:
            if error.args[0].code() == KafkaError.UNKNOWN_TOPIC_OR_PART:
                return None
            raise
        topic_id = str(found.topic_id)
        return Topic(name, len(found.partitions), None if topic_id == NO_ID else topic_id)

    def require(self, name: str) -> Topic:
        if topic := self.find(name):
            return topic
        listed = self._admin.list_topics(timeout=REQUEST_SECONDS).topics
        others = sorted(topic for topic in listed if not topic.startswith("__"))
        hint = suggest(name, others) if others else ""
        raise InputError(
            f'There is no topic "{name}" at {self.connection.brokers}. Create it, or name another.'
            + (f" {hint}" if 0 < len(hint) < 200 else "")
        )

    def ensure(
        self, name: str, partitions: int = CLUSTER_DEFAULT, config: Mapping[str, str] | None = None
    ) -> Topic:
        """The topic as it exists, else newly made with the cluster's default replication."""
        if topic := self.find(name):
            return topic
        if self.embedded:
            creating = {**self.connection.for_librdkafka(), "allow.auto.create.topics": True}
            Producer(creating).list_topics(name, timeout=REQUEST_SECONDS)
        else:
            self._create(name, partitions, dict(config or {}))
        return self._await(name, 1)

    def _create(self, name: str, partitions: int, config: dict[str, str]) -> None:
        wanted = NewTopic(name, partitions, CLUSTER_DEFAULT, config=config)
        try:
            self._admin.create_topics([wanted], request_timeout=REQUEST_SECONDS)[name].result()
        except KafkaException as error:
            if error.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                shape = [f"{partitions} partitions"] * (partitions > 0)
                shape += [f"{setting}={value}" for setting, value in config.items()]
                remedy = f"Have it made beforehand{' with ' * bool(shape)}{', '.join(shape)}."
                raise _failure(f'create the topic "{name}"', error, remedy) from None

    def grow(self, name: str, partitions: int) -> Topic:
        try:
            wanted = [NewPartitions(name, partitions)]
            self._admin.create_partitions(wanted, request_timeout=REQUEST_SECONDS)[name].result()
        except KafkaException as error:
            if error.args[0].code() != KafkaError.INVALID_PARTITIONS:  # Another worker did it.
                remedy = f"Have it altered to {partitions} partitions."
                raise _failure(f'add partitions to "{name}"', error, remedy) from None
        return self._await(name, partitions)

    def _await(self, name: str, partitions: int) -> Topic:
        deadline = time.monotonic() + REQUEST_SECONDS
        while time.monotonic() < deadline:
            if (topic := self.find(name)) and topic.partitions >= partitions:
                return topic
            time.sleep(0.05)
        raise RunError(f'The topic "{name}" was made but has not appeared. Check the cluster.')

    def setting(self, topic: str, name: str) -> str | None:
        """One of a topic's settings, or None if the cluster will not tell."""
        if self.embedded:
            return None
        resource = ConfigResource("topic", topic)
        try:
            asked = self._admin.describe_configs([resource], request_timeout=REQUEST_SECONDS)
            entry = asked[resource].result().get(name)
        except KafkaException:
            return None
        return str(entry.value) if entry else None

    def first_offsets(self, sources: Iterable[Source]) -> dict[Source, int]:
        return self._offsets(sources, OffsetSpec.earliest())

    def end_offsets(self, sources: Iterable[Source], committed: bool = True) -> dict[Source, int]:
        """With `committed`, the end is where the first open transaction begins."""
        return self._offsets(sources, OffsetSpec.latest(), committed)

    def offsets_at(self, sources: Iterable[Source], seconds: float) -> dict[Source, int]:
        """The first record stamped at or after a time, or -1 where there is none."""
        return self._offsets(sources, OffsetSpec.for_timestamp(max(0, round(seconds * 1000))))

    def _offsets(
        self, sources: Iterable[Source], spec: OffsetSpec, committed: bool = True
    ) -> dict[Source, int]:
        request = {Position(*source): spec for source in sources}
        level = IsolationLevel.READ_COMMITTED if committed else IsolationLevel.READ_UNCOMMITTED

        def ask() -> dict[Source, int]:
            answers = self._admin.list_offsets(
                request, isolation_level=level, request_timeout=ATTEMPT_SECONDS
            )
            return {Source(at.topic, at.partition): f.result().offset for at, f in answers.items()}

        return _patiently("list offsets", ask)


def _patiently(action: str, ask: Callable[[], Answer]) -> Answer:
    """A request fails for a moment when a partition is new or its broker restarts."""
    deadline = time.monotonic() + REQUEST_SECONDS
    while True:
        try:
            return ask()
        except KafkaException as error:
            if error.args[0].code() in NOT_ALLOWED or time.monotonic() > deadline:
                raise _failure(action, error) from None
            time.sleep(0.1)


def _failure(action: str, error: KafkaException, remedy: str = "") -> InputError | RunError:
    cause = f"Cannot {action}: {error.args[0].str().rstrip('.')}."
    if error.args[0].code() in NOT_ALLOWED:
        return InputError(f"{cause} {remedy or 'Grant this user the right to.'}")
    return ClusterError(cause, remedy or "Check the cluster, then try again.")
