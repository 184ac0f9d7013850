"""A cluster of a test's own, whose nodes it may stop, kill, freeze and move."""

import runpy
from contextlib import closing, suppress

import pytest
from confluent_kafka import Consumer, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, AlterConfigOpType, ConfigEntry, ConfigResource

from tests.brokers import START, Broker, if_answered
from tests.commands import wait_for

_script = runpy.run_path(str(START.with_name("nodes.py")))
Nodes, classpath = _script["Nodes"], _script["classpath"]

DURABLE = {"replication_factor": 3, "config": {"min.insync.replicas": "2"}}
OFFSETS = "__consumer_offsets"


class OwnCluster(Nodes):
    """It serves as a `Broker`. Workers get `address`; the test's clients avoid harmed nodes."""

    kind = "local"
    _clients = None, None, None

    def __enter__(self):
        super().__enter__()
        try:
            self._make_internal_topics()
        except BaseException:
            self.__exit__()
            raise
        return self

    @property
    def running(self):
        return {number for number, node in self.nodes.items() if node.alive and not node.frozen}

    @property
    def connection(self):
        return self._fresh()[1].connection

    @property
    def cluster(self):
        return self._fresh()[1].cluster

    @property
    def admin(self):
        return self._fresh()[2]

    def _fresh(self):
        """New clients after each fault, so that no test depends on how they would recover."""
        lives = {number: self.nodes[number].process.pid for number in sorted(self.running)}
        if lives != self._clients[0]:
            broker = Broker(self.kind, ",".join(self.nodes[n].address() for n in lives))
            self._clients = lives, broker, AdminClient(broker.connection.for_librdkafka())
        return self._clients

    def partitions(self, topic):
        """Each with its `leader`, `replicas` and `isrs`."""
        found = self.admin.list_topics(topic, timeout=30).topics[topic].partitions
        return [found[number] for number in sorted(found)]

    def await_settled(self):
        """Until the running nodes, and only they, lead and are in sync wherever they can be."""

        def settled():
            with suppress(KafkaException):
                found, running = self.admin.list_topics(timeout=2), self.running
                return set(found.brokers) == running and all(
                    partition.leader in able and set(partition.isrs) == able
                    for topic in found.topics.values()
                    for partition in topic.partitions.values()
                    if (able := running & set(partition.replicas))
                )
            self._clients = None, None, None  # It was sent to a frozen node.
            return False

        wait_for(settled, "the cluster to settle")

    def await_unanswered(self, seconds):
        """While every node is frozen: until a request has waited that long in vain."""
        with pytest.raises(KafkaException):
            AdminClient({"bootstrap.servers": self.address}).list_topics(timeout=seconds)

    def heal(self):
        self.thaw(*self.nodes)
        self.start(*self.nodes)
        self.await_settled()

    def delete_topics(self):
        """Or every later restart would have to load them."""
        self.heal()
        names = [name for name in self.admin.list_topics(timeout=30).topics if name[:2] != "__"]
        for deletion in self.admin.delete_topics(names).values() if names else ():
            deletion.result()

    def _make_internal_topics(self):
        """Kafka makes them on first use, which fails while a node is away."""
        settings = {**self.connection.for_librdkafka(), "group.id": "first"}
        with closing(Consumer(settings)) as consumer:
            asked = [TopicPartition(OFFSETS, 0)]
            wait_for(lambda: if_answered(consumer.committed, asked, 10), "a group coordinator")
        in_sync = ConfigEntry(
            "min.insync.replicas",
            str(min(2, len(self.nodes))),
            incremental_operation=AlterConfigOpType.SET,
        )
        resource = ConfigResource("topic", OFFSETS, incremental_configs=[in_sync])
        self.admin.incremental_alter_configs([resource])[resource].result()
        transactional = {**self.connection.for_librdkafka(), "transactional.id": "first"}
        Producer(transactional).init_transactions(60)
