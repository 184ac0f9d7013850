"""Brokers restart, refuse and compact; sources are transactional or compressed."""

import signal
import socket
from contextlib import ExitStack, closing

import pytest
from confluent_kafka import Producer

from streams.kafka.writer import PRODUCER_SETTINGS, Writer
from tests import reference
from tests.brokers import Broker, local_kafka
from tests.commands import wait_for
from tests.streams.live import faults, saboteur
from tests.streams.live.deployment import THRESHOLD, Deployment, await_progress

pytestmark = pytest.mark.apache_kafka

EAGER_COMPACTION = {
    "segment.ms": "200",
    "min.cleanable.dirty.ratio": "0.001",
    "delete.retention.ms": "0",
}


@pytest.mark.own_kafka
def test_a_worker_rides_out_a_broker_restart(unique, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        same = {"KAFKA_PORT": free.getsockname()[1], "KAFKA_DATA": tmp_path / "kafka"}
    with ExitStack() as brokers:
        broker = Broker("local", brokers.enter_context(local_kafka(**same)))
        with closing(Deployment(broker, unique, tmp_path)) as deployment:
            deployment.configure(session_timeout=1)
            worker = deployment.start()
            with deployment.flowing(seed=1):
                await_progress(worker)
                brokers.close()
                wait_for(lambda: worker.get("/healthz")[0] == 503, "the worker to look stuck")
                brokers.enter_context(local_kafka(**same))
                await_progress(worker)
            deployment.assert_undisturbed()
            wait_for(lambda: worker.get("/healthz")[0] == 200, "the worker to look well")


@pytest.mark.parametrize("topic", ["alarms", "changelog"])
def test_a_refused_produce_stops_the_worker_and_skips_nothing(deployment, topic):
    topic = deployment.changelog if topic == "changelog" else f"{deployment.name}-alarms"
    with deployment.flowing(seed=2):
        worker = deployment.start()
        await_progress(worker)
        faults.alter(deployment, topic, {"max.message.bytes": "100"})
        assert worker.exit_status() == 1
        assert topic in worker.log.splitlines()[-1]
        assert "too large" in worker.log.splitlines()[-1]
        faults.alter(deployment, topic, {"max.message.bytes": "1000000"})
    deployment.start()
    deployment.assert_undisturbed()


def compact(deployment, worker, until):
    """Only a new write rolls a segment, and the cleaner takes only rolled ones."""

    def compacted():
        deployment.produce((f"nudge-{i}", 0.0) for i in range(20))
        deployment.await_checkpointed()
        return until([key for _, key, _ in deployment.records(deployment.changelog)])

    faults.alter(deployment, deployment.changelog, EAGER_COMPACTION)
    wait_for(compacted, "compaction")
    worker.stop()


def test_the_right_state_survives_a_frozen_worker_compaction_and_a_restore(deployment):
    with deployment.flowing(seed=3):
        frozen = deployment.start("a", saboteur.launcher("SIGSTOP:mid-changelog"))
        faults.strike(frozen, "mid-changelog")
        successor = deployment.start("b")
        await_progress(successor, records=3000)
    deployment.await_checkpointed()
    frozen.process.send_signal(signal.SIGCONT)
    frozen.await_log("Lost the right to write")
    frozen.stop()
    compact(deployment, successor, lambda keys: sum(b"device" in key for key in keys) <= 400)
    deployment.produce(reference.readings(seed=4, count=5000, keys=400))
    deployment.start("c")
    deployment.assert_undisturbed()


def test_a_folder_that_missed_a_compacted_deletion_does_not_bring_the_key_back(deployment):
    deployment.produce([("retired", 4.0)])
    first = deployment.start("stale")
    deployment.await_checkpointed()
    first.stop()
    deployment.produce([("retired", None)])
    compact(deployment, deployment.start("b"), lambda keys: b"level\0retired" not in keys)
    deployment.produce([("retired", 4.0)] * 2)
    returning = deployment.start("stale")
    deployment.assert_undisturbed()

    assert "Rebuilding" in returning.log
    assert [alarm["n"] for alarm in deployment.alarms()] == [2]


def test_aborted_records_and_offset_gaps_in_the_source(deployment):
    settings = {**PRODUCER_SETTINGS, "transactional.id": deployment.name}
    producer = Producer({**deployment.broker.connection.for_librdkafka(), **settings})
    producer.init_transactions(60)
    committed, worker = [], deployment.start().await_ready()
    for seed in range(12):
        readings = list(reference.readings(seed, count=500, keys=20))
        producer.begin_transaction()
        for reading in readings:
            key, value = reference.as_record(*reading)
            producer.produce(deployment.topic, value, key)
        producer.flush()
        if seed % 3 == 2:
            producer.abort_transaction(60)
        else:
            producer.commit_transaction(60)
            committed += readings
        if seed == 5:
            worker.kill()
            deployment.start()
    deployment.assert_undisturbed()

    expected = reference.cusum_alarms(committed, THRESHOLD)
    assert sorted(reference.in_brief(deployment.alarms())) == sorted(expected)


def test_sources_compressed_with_every_codec(deployment):
    readings = []
    for seed, codec in enumerate(["gzip", "snappy", "lz4", "zstd", "none"]):
        deployment.writer = Writer(deployment.broker.connection, {"compression.type": codec})
        readings += (more := list(reference.readings(seed, count=3000, keys=20)))
        deployment.produce(more)
    deployment.start()
    deployment.assert_undisturbed()

    expected = reference.cusum_alarms(readings, THRESHOLD)
    assert sorted(reference.in_brief(deployment.alarms())) == sorted(expected)
