"""A broker that the cluster has replaced answers as if it still led, as after a freeze."""

import signal
from contextlib import closing

import pytest

from streams.kafka import reader
from streams.kafka.barrier import prove_ends
from streams.kafka.connection import Connection
from tests import reference
from tests.brokers import if_answered
from tests.commands import wait_for
from tests.nodes import OFFSETS, SeverableCluster
from tests.streams.live import faults, saboteur
from tests.streams.live.deployment import Deployment

pytestmark = [pytest.mark.soak, pytest.mark.own_kafka, pytest.mark.xdist_group("severable")]

LED_BY_3, LED_BY_1 = ({"replica_assignment": [order]} for order in ([3, 1, 2], [1, 2, 3]))


@pytest.fixture(scope="module")
def shared_cluster():
    with SeverableCluster() as started:
        yield started


@pytest.fixture
def nodes(shared_cluster):
    def led_as_at_first():
        return all(part.leader == part.replicas[0] for part in shared_cluster.partitions(OFFSETS))

    shared_cluster.heal()
    wait_for(led_as_at_first, "the usual leaders")
    yield shared_cluster
    shared_cluster.delete_topics()


def group_at(nodes, stem, coordinator):
    """A name whose group has this coordinator."""
    names = [f"{stem}-{number}" for number in range(9)]

    def coordinators():
        groups = nodes.admin.describe_consumer_groups(names)
        return {groups[name].result().coordinator.id: name for name in names}

    return wait_for(lambda: if_answered(coordinators), "the coordinators")[coordinator]


@pytest.fixture
def deployment(request, nodes, unique, tmp_path):
    """Node 3 leads one thing of it."""
    led = request.param
    name = group_at(nodes, unique, 3 if led == "group" else 1)
    source = LED_BY_3 if led == "source" else LED_BY_1
    with closing(Deployment(nodes, name, tmp_path, partitions=1, **source)) as deployed:
        for topic, config in faults.own_topics(deployed).items():
            place = LED_BY_3 if topic.endswith(led) else LED_BY_1
            deployed.create(topic, 1, config=config, **place)
        deployed.defaults["session_timeout"] = 6
        deployed.configure()
        yield deployed


def feed(deployment, seed):
    deployment.renew_writer()
    deployment.produce(reference.readings(seed, count=2000, keys=40))


def assert_undisturbed(deployment):
    """A transaction that was sent to node 3 may take a minute to fail, and so may the next."""
    deployment.await_checkpointed(timeout=300)
    deployment.await_saved(deployment.replayed()[1], timeout=300)
    deployment.assert_undisturbed()


def calling_at(deployment, number):
    deployment.configure(kafka={"brokers": deployment.broker.nodes[number].address()})


@pytest.mark.parametrize("deployment", ["source", "changelog", "alarms", "group"], indirect=True)
def test_a_worker_that_had_called_only_there_carries_on(nodes, deployment):
    calling_at(deployment, 3)
    feed(deployment, seed=0)
    worker = deployment.start().await_ready()
    deployment.await_checkpointed()
    nodes.sever()
    calling_at(deployment, 1)
    for seed in range(1, 6):
        feed(deployment, seed)
        deployment.await_checkpointed(timeout=300)

    assert_undisturbed(deployment)
    worker.await_ready()


@pytest.mark.parametrize("folder", ["kept", "wiped"])
@pytest.mark.parametrize("deployment", ["source", "changelog", "group"], indirect=True)
def test_a_successor_that_calls_there_takes_up_nothing_outdated(nodes, deployment, folder):
    calling_at(deployment, 1)
    feed(deployment, seed=0)
    worker = deployment.start().await_ready()
    assert_undisturbed(deployment)
    nodes.sever()
    feed(deployment, seed=1)
    assert_undisturbed(deployment)
    worker.stop()
    calling_at(deployment, 3)
    successor = deployment.start("a" if folder == "kept" else "b")
    successor.await_ready()
    calling_at(deployment, 1)
    feed(deployment, seed=2)

    assert_undisturbed(deployment)
    assert "ahead of its changelog" not in successor.log


@pytest.mark.parametrize("deployment", ["source"], indirect=True)
def test_readers_that_call_there_get_what_it_never_had(nodes, deployment):
    feed(deployment, seed=0)
    nodes.sever()
    feed(deployment, seed=1)
    (source,) = nodes.cluster.require(deployment.topic).sources
    end, there = (
        nodes.cluster.end_offsets([source])[source],
        Connection(brokers=nodes.nodes[3].address()),
    )

    for start in [0] * 10 + [end - 1] * 10:
        batches = reader.read(there, {source: range(start, end)})
        assert sum(len(batch.keys) for batch in batches) == end - start


@pytest.mark.parametrize("deployment", ["changelog"], indirect=True)
def test_a_proven_end_is_never_the_outdated_one(nodes, deployment):
    (changelog,) = nodes.cluster.require(deployment.changelog).sources
    nodes.sever()
    deployment.renew_writer()
    deployment.produce([("a", 0.0)] * 5, deployment.changelog)
    there = Connection(brokers=nodes.nodes[3].address())
    ends = [
        wait_for(lambda: prove_ends(there, [changelog]).ends, "an end")[changelog] for _ in "abcde"
    ]

    assert ends == [5, 6, 7, 8, 9]


@pytest.mark.parametrize("deployment", ["changelog"], indirect=True)
def test_a_standby_keeps_its_copy_and_takes_over(nodes, deployment):
    deployment.configure(kafka={"brokers": nodes.nodes[3].address()}, standbys=1)
    workers = deployment.start("a"), deployment.start("b")
    (standby,) = wait_for(
        lambda: [w for w in workers if w.metric("partitions", role="standby")], "a standby"
    )
    (owner,) = (worker for worker in workers if worker is not standby)
    calling_at(deployment, 1)
    feed(deployment, seed=0)
    assert_undisturbed(deployment)
    nodes.sever()
    for seed in (1, 2):
        feed(deployment, seed)
        assert_undisturbed(deployment)
    owner.kill()
    feed(deployment, seed=3)

    assert_undisturbed(deployment)
    assert "ahead of its changelog" not in standby.log


@pytest.mark.parametrize("deployment", ["source"], indirect=True)
def test_a_deaf_worker_is_not_told_by_it_that_there_is_nothing_to_read(nodes, deployment):
    calling_at(deployment, 3)
    feed(deployment, seed=0)
    worker = deployment.start(launcher=saboteur.launcher("drop-batches")).await_ready()
    deployment.await_checkpointed()
    worker.process.send_signal(signal.SIGUSR1)
    worker.await_log("Struck deaf.")
    nodes.sever()
    feed(deployment, seed=1)

    wait_for(lambda: "2,000 offsets behind" in worker.get("/readyz")[1], "the complaint")
