"""Questions to a cluster, and topics made on it."""

import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from confluent_kafka import (
    IsolationLevel,
    KafkaError,
    KafkaException,
    Producer,
    TopicCollection,
)
from confluent_kafka import TopicPartition as Position
from confluent_kafka.admin import (  # type: ignore[attr-defined]
    AdminClient,
    ConfigResource,
    OffsetSpec,
)
from confluent_kafka.cimpl import NewPartitions, NewTopic

from detectors.settings.parameters import suggest
from streams.errors import InputError, RunError
from streams.kafka.admin import ATTEMPT_SECONDS, REQUEST_SECONDS, Admin, ClusterError, failure
from streams.kafka.connection import Connection
from streams.records import NO_EPOCH, Source

CLUSTER_DEFAULT = -1
AGAINST_POLICY = {
    KafkaError.POLICY_VIOLATION,
    KafkaError.INVALID_CONFIG,
    KafkaError.INVALID_REQUEST,
}
NO_ID = "A" * 22


@dataclass(frozen=True)
class Topic:
    name: str
    partitions: int
    id: str | None
    """Tells a recreated topic from the old one. Old brokers have none."""
    replicas: int = field(default=1, compare=False)

    @property
    def sources(self) -> list[Source]:
        return [Source(self.name, partition) for partition in range(self.partitions)]


class End(NamedTuple):
    offset: int
    epoch: int
    """Of the leader that said so."""


class Shape(NamedTuple):
    """Of a topic to be made."""

    partitions: int = CLUSTER_DEFAULT
    config: Mapping[str, str] = {}
    replicas: int = CLUSTER_DEFAULT

    def __str__(self) -> str:
        counts = {"partitions": self.partitions, "replicas": self.replicas}
        words = [f"{count} {what}" for what, count in counts.items() if count > 0]
        return ", ".join([*words, *(f"{name}={value}" for name, value in self.config.items())])


class Cluster:
    """Connects at once, and says within seconds why it cannot."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self._admin = Admin(connection)
        found = self._admin.connect()
        self.brokers = len(found.brokers)
        # librdkafka's mock cluster: it makes topics on first use and in no other way.
        self.embedded = str(found.cluster_id).startswith("mockCluster")

    def find(self, name: str) -> Topic | None:
        return self._admin.patiently(f'describe the topic "{name}"', lambda: self._describe(name))

    def _describe(self, name: str) -> Topic | None:
        if self.embedded:
            listed = self._admin.metadata().topics.get(name)
            return Topic(name, len(listed.partitions), None) if listed else None
        try:
            found = self._admin.ask(AdminClient.describe_topics, TopicCollection([name]))[name]
        except KafkaException as error:
            if error.args[0].code() == KafkaError.UNKNOWN_TOPIC_OR_PART:
                return None
            raise
        topic_id = str(found.topic_id)
        replicas = min((len(partition.replicas) for partition in found.partitions), default=1)
        return Topic(name, len(found.partitions), None if topic_id == NO_ID else topic_id, replicas)

    def require(self, name: str) -> Topic:
        if topic := self.find(name):
            return topic
        listed = self._admin.patiently("list topics", self._admin.metadata).topics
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
        return self.ensure_shaped(name, [Shape(partitions, config or {})])

    def ensure_shaped(self, name: str, shapes: Sequence[Shape]) -> Topic:
        """The topic as it exists, else made in the first shape that the cluster's policy allows."""
        if topic := self.find(name):
            return topic
        if self.embedded:
            creating = {**self.connection.for_librdkafka(), "allow.auto.create.topics": True}
            Producer(creating).list_topics(name, timeout=REQUEST_SECONDS)
        else:
            self._create(name, shapes)
        return self._await(name, 1)

    def _create(self, name: str, shapes: Sequence[Shape]) -> None:
        for shape in shapes:
            wanted = NewTopic(name, shape.partitions, shape.replicas, config=dict(shape.config))
            try:
                self._admin.ask(AdminClient.create_topics, [wanted], REQUEST_SECONDS)
                return
            except KafkaException as error:
                if error.args[0].code() == KafkaError.TOPIC_ALREADY_EXISTS:
                    return
                if error.args[0].code() not in AGAINST_POLICY or shape is shapes[-1]:
                    least = str(shapes[-1]._replace(replicas=shapes[0].replicas))
                    remedy = f"Have it made beforehand{' with ' * bool(least)}{least}."
                    raise failure(f'create the topic "{name}"', error, remedy) from None

    def grow(self, name: str, partitions: int) -> Topic:
        try:
            wanted = [NewPartitions(name, partitions)]
            self._admin.ask(AdminClient.create_partitions, wanted, REQUEST_SECONDS)
        except KafkaException as error:
            if error.args[0].code() != KafkaError.INVALID_PARTITIONS:  # Another worker did it.
                remedy = f"Have it altered to {partitions} partitions."
                raise failure(f'add partitions to "{name}"', error, remedy) from None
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
        return self.settings(topic).get(name)

    def settings(self, topic: str) -> dict[str, str]:
        """Empty if the cluster will not tell."""
        resource = ConfigResource("topic", topic)

        def ask() -> dict[str, str]:
            asked = self._admin.ask(AdminClient.describe_configs, [resource])
            return {name: str(entry.value) for name, entry in asked[resource].items()}

        try:
            return (
                {}
                if self.embedded
                else self._admin.patiently("describe a topic", ask, 3 * ATTEMPT_SECONDS)
            )
        except (InputError, ClusterError):
            return {}

    def online(self, sources: Iterable[Source], seconds: float = REQUEST_SECONDS) -> set[Source]:
        """Those of these that have a leader."""
        wanted = set(sources)

        def ask() -> set[Source]:
            names = {source.topic for source in wanted}
            listed = [self._admin.metadata(n).topics[n] for n in names]
            return wanted & {
                Source(str(topic.topic), number)
                for topic in listed
                for number, partition in topic.partitions.items()
                if partition.leader >= 0
            }

        return self._admin.patiently("find leaders", ask, seconds)

    def known_ends(self, sources: Iterable[Source]) -> dict[Source, End]:
        """From one quick attempt, for those that have a leader."""
        found = self._listed(self.online(sources, seconds=0), OffsetSpec.latest(), seconds=0)
        return {
            at: End(end.offset, NO_EPOCH if end.leader_epoch is None else end.leader_epoch)
            for at, end in found.items()
        }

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
        return {at: found.offset for at, found in self._listed(sources, spec, committed).items()}

    def _listed(
        self,
        sources: Iterable[Source],
        spec: OffsetSpec,
        committed: bool = True,
        seconds: float = REQUEST_SECONDS,
    ) -> dict[Source, Any]:
        request = {Position(*source): spec for source in sources}
        level = IsolationLevel.READ_COMMITTED if committed else IsolationLevel.READ_UNCOMMITTED

        def ask() -> dict[Source, Any]:
            answers = self._admin.ask(AdminClient.list_offsets, request, isolation_level=level)
            return {Source(at.topic, at.partition): found for at, found in answers.items()}

        return self._admin.patiently("list offsets", ask, seconds) if request else {}
