"""A cluster of a test's own, whose nodes it may stop, kill, freeze and move."""

import asyncio
import runpy
from contextlib import closing, suppress

import pytest
from aiokafka.protocol.metadata import MetadataRequest
from confluent_kafka import Consumer, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, AlterConfigOpType, ConfigEntry, ConfigResource

from streams.kafka.wire.brokers import Brokers
from tests.brokers import START, Broker, if_answered
from tests.commands import wait_for
from tests.relay import Relay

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

        def delete_all():
            names = [name for name in self.admin.list_topics(timeout=30).topics if name[:2] != "__"]
            for deletion in self.admin.delete_topics(names).values() if names else ():
                deletion.result()
            return True

        wait_for(lambda: if_answered(delete_all), "the topics' deletion")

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


class RelayedCluster(OwnCluster):
    relay: Relay

    def __exit__(self, *failure):
        super().__exit__(*failure)
        self.relay.close()


class DistantNode(RelayedCluster):
    """One node, which clients reach through `relay`."""

    def __init__(self):
        super().__init__(1)
        (node,) = self.nodes.values()
        self.relay = Relay(node.ports["MAIN"])
        ways = _advertised(node, BOOT=self.relay.address, MAIN=self.relay.address)
        node.overrides["advertised.listeners"] = _listed(ways)


class SeverableCluster(RelayedCluster):
    """Node 1 is the only controller, and is reached through `relay`."""

    def __init__(self):
        super().__init__(3)
        controller, *others = self.nodes.values()
        self.relay, self._severed = Relay(controller.ports["CONTROLLER"]), set()
        for node in self.nodes.values():
            node.overrides["controller.quorum.voters"] = f"1@{self.relay.address}"
        controller.overrides["advertised.listeners"] = _listed(
            _advertised(controller, CONTROLLER=self.relay.address)
        )
        for node in others:
            own = {name: node.address(name) for name in node.ports if name != "CONTROLLER"}
            node.overrides |= {"process.roles": "broker", "listeners": _listed(own)}

    @property
    def running(self):
        return super().running - self._severed

    def sever(self):
        """The others replace node 3. It never hears of it, and answers clients as before."""
        self.relay.on_request = lambda sent: None if _client_id(sent).endswith(b"3") else sent
        wait_for(
            lambda: not any(3 in asyncio.run(self._known_to(n)) for n in (1, 2)), "its fencing"
        )
        self._severed = {3}
        self.await_settled()
        assert 3 in asyncio.run(self._known_to(3)), "it was not to hear"

    async def _known_to(self, number):
        address = "127.0.0.1", self.nodes[number].ports["MAIN"]
        with closing(Brokers(self.connection)) as brokers:
            return [node for node, *_ in (await brokers.ask(address, MetadataRequest([]))).brokers]

    def heal(self):
        self.relay.mend()
        self._severed = set()
        super().heal()


def _client_id(request):
    return request[10 : 10 + int.from_bytes(request[8:10])]


def _advertised(node, **others):
    usual = {"BOOT": "MAIN", "MAIN": "MAIN", "PEERS": "PEERS"}
    return {name: node.address(target) for name, target in usual.items()} | others


def _listed(listeners):
    return ",".join(f"{name}://{address}" for name, address in listeners.items())
