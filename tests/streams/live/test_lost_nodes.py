"""Brokers stop, freeze, move and lose records. The same worker must carry on, and miss nothing."""

import json
import time

import pytest
from confluent_kafka import ConsumerGroupState

from tests import reference
from tests.commands import wait_for
from tests.nodes import DURABLE
from tests.streams.live import faults
from tests.streams.series.logs import MARCH

pytestmark = [pytest.mark.own_kafka, pytest.mark.xdist_group("three-nodes")]

UNCLEAN = {"unclean.leader.election.enable": "true", "min.insync.replicas": "1"}


def feed(deployment, seed):
    deployment.renew_writer()
    deployment.produce(reference.readings(seed, count=2000, keys=40))


def caught_up_worker(deployment):
    feed(deployment, seed=0)
    worker = deployment.start().await_ready()
    deployment.await_checkpointed()
    return worker


def test_a_worker_carries_on_while_one_broker_of_three_is_stopped(three_nodes, deploy):
    deployment = deploy(three_nodes, **DURABLE)
    worker = caught_up_worker(deployment)
    three_nodes.stop(1)
    feed(deployment, seed=1)

    deployment.assert_undisturbed()
    worker.await_ready()


@pytest.mark.soak
def test_any_one_broker_may_be_stopped_and_left_so(three_nodes, deploy):
    deployment = deploy(three_nodes, **DURABLE)
    worker = caught_up_worker(deployment)
    for number in three_nodes.nodes:
        three_nodes.stop(number)
        feed(deployment, seed=number)
        worker.assert_survives(seconds=70)  # Longer than any request is retried.
        deployment.assert_undisturbed()
        worker.await_ready()
        three_nodes.heal()


def assert_follows_a_move(deployment):
    """All move at once, or the worker would learn each new address from the others."""
    nodes, worker = deployment.broker, caught_up_worker(deployment)
    nodes.kill(*nodes.nodes)
    nodes.move(*nodes.nodes)
    feed(deployment, seed=1)

    deployment.await_checkpointed(timeout=60)
    deployment.assert_undisturbed()
    worker.await_ready()


@pytest.mark.soak
def test_a_broker_returns_at_a_new_address_behind_the_same_bootstrap_address(one_node, deploy):
    assert_follows_a_move(deploy(one_node))


@pytest.mark.soak
def test_three_brokers_return_at_new_addresses(three_nodes, deploy):
    assert_follows_a_move(deploy(three_nodes, **DURABLE))


@pytest.mark.soak
def test_a_worker_rejoins_after_a_long_outage_in_the_middle_of_a_rebalance(one_node, deploy):
    deployment = deploy(one_node)
    deployment.configure(session_timeout=30)
    worker, laggard = caught_up_worker(deployment), deployment.start("b")
    faults.await_sharing(worker, laggard)
    laggard.freeze()  # The group waits for it, which holds the rebalance open.
    newcomer = deployment.start("c")

    def rebalancing():
        group = one_node.admin.describe_consumer_groups([deployment.name])[deployment.name]
        held_open = group.result().state == ConsumerGroupState.PREPARING_REBALANCING
        return held_open and worker.get("/readyz")[0] == 503

    wait_for(rebalancing, "a rebalance")
    one_node.kill(1)
    laggard.kill()
    newcomer.kill()
    worker.assert_survives(seconds=310)  # Clients give a consumer up after 300 s with no poll.
    one_node.start(1)
    feed(deployment, seed=1)

    deployment.assert_undisturbed()
    worker.await_ready()


@pytest.mark.soak
def test_a_frozen_broker_stalls_its_partitions_briefly_and_not_in_silence(three_nodes, deploy):
    deployment = deploy(three_nodes, **DURABLE)
    worker = caught_up_worker(deployment)
    three_nodes.freeze(three_nodes.partitions(deployment.topic)[0].leader)
    frozen_at = time.monotonic()
    three_nodes.await_settled()
    feed(deployment, seed=1)
    fed_at = time.monotonic()

    def all_read():
        content = not worker.metric("lag_records") and worker.get("/readyz")[0] == 200
        if worker.metric("records_total") >= 4000:
            return True
        assert not content or time.monotonic() < fed_at + 10, "behind, yet ready with no lag"
        return False

    wait_for(all_read, "the new leaders to be read", frozen_at + 30 - time.monotonic())
    deployment.assert_undisturbed()


@pytest.mark.soak
@pytest.mark.parametrize(
    ("homes", "in_sync", "cause"),
    [
        ([[1], [2], [3], [2]], 1, "has no leader"),
        ([[2, 1], [2, 3], [3, 2], [2, 3]], 2, "takes no writes (Broker: Not enough in-sync"),
    ],
    ids=["no leader", "too few replicas"],
)
def test_one_unavailable_changelog_partition_does_not_halt_the_others(
    three_nodes, deploy, homes, in_sync, cause
):
    deployment = deploy(three_nodes, **DURABLE)
    config = {"cleanup.policy": "compact", "min.insync.replicas": str(in_sync)}
    deployment.create(deployment.changelog, replica_assignment=homes, config=config)
    deployment.create(f"{deployment.name}-alarms", **DURABLE)
    caught_up_worker(deployment).stop()
    three_nodes.stop(1)
    spike(deployment, partitions=range(4))
    worker = deployment.start("b")

    await_spikes(deployment, worker, partitions=[1, 2, 3])
    wait_for(lambda: f"-changelog/0 {cause}" in worker.get("/readyz")[1], "the complaint")
    three_nodes.heal()
    deployment.assert_undisturbed()


@pytest.mark.soak
def test_a_running_worker_gives_up_only_the_partition_that_it_cannot_save(three_nodes, deploy):
    deployment = deploy(three_nodes, **DURABLE)
    config = {"cleanup.policy": "compact", "min.insync.replicas": "2"}
    homes = [[2, 1], [2, 3], [3, 2], [2, 3]]
    deployment.create(deployment.changelog, replica_assignment=homes, config=config)
    worker = caught_up_worker(deployment)
    three_nodes.stop(1)
    feed(deployment, seed=1)
    wait_for(lambda: "-changelog/0 takes no writes" in worker.get("/readyz")[1], "the cause", 200)
    spike(deployment, partitions=[1, 2, 3])

    await_spikes(deployment, worker, partitions=[1, 2, 3])
    three_nodes.heal()
    deployment.assert_undisturbed()


@pytest.mark.soak
def test_a_source_partition_with_no_leader_is_told_of_and_halts_no_other(three_nodes, deploy):
    deployment = deploy(three_nodes, replica_assignment=[[1], [2], [3], [2]])
    for topic, config in faults.own_topics(deployment).items():
        deployment.create(topic, replication_factor=3, config=config)
    worker = caught_up_worker(deployment)
    three_nodes.stop(1)
    wait_for(lambda: "/0: it has no leader" in worker.get("/readyz")[1], "the complaint")
    spike(deployment, partitions=[1, 2, 3])

    await_spikes(deployment, worker, partitions=[1, 2, 3])
    three_nodes.heal()
    worker.await_ready()
    feed(deployment, seed=1)
    deployment.assert_undisturbed()


def spike(deployment, partitions):
    deployment.renew_writer()
    for partition in partitions:
        record = reference.as_record(f"spike-{partition}", 50.0)
        deployment.writer.send(deployment.topic, *record, partition=partition)
    deployment.writer.flush()


def await_spikes(deployment, worker, partitions):
    def alarmed():
        worker.assert_running()
        return {alarm["key"] for alarm in deployment.alarms()} >= {f"spike-{p}" for p in partitions}

    wait_for(alarmed, "alarms from the other partitions", 60)


def with_one_topic_on_a_node_of_its_own(three_nodes, deploy, suffix):
    elsewhere = {"replica_assignment": [[1, 2]]}
    deployment = deploy(three_nodes, partitions=1, **elsewhere)
    for topic, config in faults.own_topics(deployment).items():
        place = {"replica_assignment": [[3]]} if topic.endswith(suffix) else elsewhere
        deployment.create(topic, 1, config=config | {"min.insync.replicas": "1"}, **place)
    return deployment


@pytest.mark.soak
def test_a_changelog_with_no_leader_is_told_of_and_its_source_is_still_watched(three_nodes, deploy):
    deployment = with_one_topic_on_a_node_of_its_own(three_nodes, deploy, "-changelog")
    worker = caught_up_worker(deployment)
    deployment.assert_undisturbed()
    three_nodes.stop(3)
    wait_for(lambda: "state is not saved" in worker.get("/readyz")[1], "the complaint")
    feed(deployment, seed=1)
    deployment.await_checkpointed()

    assert worker.get("/healthz")[0] == 200
    three_nodes.heal()
    worker.await_ready()
    deployment.assert_undisturbed()


@pytest.mark.soak
def test_a_worker_that_cannot_publish_does_not_seem_well_between_its_tries(three_nodes, deploy):
    deployment = with_one_topic_on_a_node_of_its_own(three_nodes, deploy, "-alarms")
    worker = caught_up_worker(deployment)
    three_nodes.stop(3)
    feed(deployment, seed=1)
    wait_for(lambda: "published nothing new" in worker.get("/readyz")[1], "the complaint", 200)

    three_nodes.heal()
    deployment.assert_undisturbed()
    worker.await_ready()


def report(deployment, key, first_minute, values):
    deployment.renew_writer()
    for minute, value in enumerate(values, first_minute):
        record = {"ts": MARCH + 60 * minute, "value": value}
        deployment.writer.send(deployment.topic, key.encode(), json.dumps(record).encode())
    deployment.writer.flush()


def worker_ahead_of_a_replica(three_nodes, deployment, series):
    """It has read 300 records, of which node 2 holds only the first 100."""
    for topic, config in faults.own_topics(deployment, series=series).items():
        deployment.create(topic, 1, replica_assignment=[[3, 2, 1]], config=config)
    report(deployment, "kept", 0, [0] * 100)
    worker = deployment.start().await_ready()
    three_nodes.stop(2)
    report(deployment, "lost", 100, [0] * 200)
    deployment.await_checkpointed()
    return worker


@pytest.mark.soak
@pytest.mark.parametrize("meanwhile", ["frozen", "stopped"])
@pytest.mark.parametrize("path", ["direct", "series"])
def test_records_that_replace_truncated_ones_are_read(three_nodes, deploy, path, meanwhile):
    deployment = deploy(three_nodes, partitions=1, replica_assignment=[[1, 2]], config=UNCLEAN)
    windows = {"every": "1m", "grace": "10m"} if path == "series" else {}
    deployment.configure(deployment.monitor(time="ts", **windows))
    worker = worker_ahead_of_a_replica(three_nodes, deployment, series=path == "series")

    # It must not see the source while that is short, or a plain "out of range" would tell it.
    worker.freeze() if meanwhile == "frozen" else worker.stop()
    three_nodes.stop(1)
    three_nodes.start(2)
    three_nodes.await_settled()
    report(deployment, "new", 300, [0] * 50 + [50] + [0] * 249)
    three_nodes.heal()
    keys = [key for _, key, _ in deployment.records(deployment.topic)]
    assert keys == [b"kept"] * 100 + [b"new"] * 300, "the election was to lose records"
    if meanwhile == "frozen":
        worker.thaw()
    else:
        worker = deployment.start()
    deployment.await_checkpointed()

    assert worker.logged("error", "truncated")
    assert worker.metric("lost_offsets_total") == 200
    assert [(a["key"], a["n"]) for a in wait_for(deployment.alarms, "an alarm")] == [("new", 51)]


@pytest.mark.soak
def test_silence_is_reported_though_nothing_replaces_the_truncated_records(three_nodes, deploy):
    deployment = deploy(three_nodes, partitions=1, replica_assignment=[[1, 2]], config=UNCLEAN)
    deployment.configure(deployment.monitor(silence="15s", grace="1s"))
    worker = worker_ahead_of_a_replica(three_nodes, deployment, series=True)

    def silent_keys():
        return {alarm["key"] for alarm in deployment.alarms() if alarm["type"] == "silence"}

    worker.stop()
    three_nodes.stop(1)
    three_nodes.start(2)
    three_nodes.await_settled()
    three_nodes.heal()
    assert len(deployment.records(deployment.topic)) == 100, "the election was to lose records"
    assert "lost" not in silent_keys()
    deployment.start()

    wait_for(lambda: silent_keys() == {"kept", "lost"}, "both keys' silence")
