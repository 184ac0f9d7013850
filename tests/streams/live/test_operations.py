"""What operators do to configs, topics and groups."""

import struct
from contextlib import closing

import pytest
from confluent_kafka import TopicPartition

from streams.state.database import open_database
from tests import reference
from tests.commands import wait_for
from tests.streams.formats.registry.stand_in import stand_in
from tests.streams.live.deployment import CUSUM, Deployment
from tests.streams.live.faults import await_sharing

pytestmark = pytest.mark.apache_kafka


def run_until_caught_up(deployment):
    worker = deployment.start().await_ready()
    deployment.await_checkpointed()
    worker.stop()
    return worker.log


def refusal(deployment):
    worker = deployment.start()
    assert worker.exit_status() == 2
    return worker.log.splitlines()[-1]


def counts(deployment, monitor="level"):
    return sorted(alarm["n"] for alarm in deployment.alarms() if alarm["monitor"] == monitor)


def delete(deployment, topic):
    deployment.admin.delete_topics([topic])[topic].result()


def test_a_new_budget_keeps_the_state_and_a_new_meaning_needs_a_new_generation(deployment):
    deployment.produce([("a", 0.0)] * 10 + [("b", 0.0)])
    run_until_caught_up(deployment)

    deployment.configure(deployment.monitor(arl=1e4, snapshot_every=7, ttl="1w"))
    deployment.produce([("a", 50.0)])
    run_until_caught_up(deployment)
    assert counts(deployment) == [11]

    wider = {**CUSUM, "sd": 2}
    deployment.configure(deployment.monitor(detector=wider))
    message = refusal(deployment)
    assert 'monitor "level": detector.sd was 1' in message
    assert "generation = 2" in message

    deployment.configure(deployment.monitor(detector=wider, generation=2))
    deployment.produce([("a", 50.0)])
    run_until_caught_up(deployment)
    assert counts(deployment) == [1, 11]
    assert [key for _, key in deployment.stored_rows()] == [b"level\0a"]

    deployment.configure(deployment.monitor(detector=wider))
    assert "Run the newer config" in refusal(deployment)


def test_adding_and_removing_a_monitor_leaves_the_others_alone(deployment):
    kept, added = deployment.monitor(), deployment.monitor("added")
    for monitors in [(kept,), (kept, added), (kept,), (added, kept)]:
        deployment.configure(*monitors)
        deployment.produce([("a", 0.0), ("a", 50.0)])
        run_until_caught_up(deployment)

    assert counts(deployment) == [2, 4, 6, 8]
    assert counts(deployment, "added") == [2, 4, 6]


def test_a_recreated_topic_is_noticed_while_running_and_at_the_next_start(deployment):
    deployment.produce([("a", 0.0)] * 5)
    worker = deployment.start()
    deployment.await_checkpointed()
    delete(deployment, deployment.topic)
    assert worker.exit_status() == 1
    assert "was deleted" in worker.log

    deployment.broker.cluster.ensure(deployment.topic, 4)
    deployment.renew_writer()
    deployment.produce([("a", 50.0)] + [("a", 0.0)] * 9)
    assert "was deleted and made again" in refusal(deployment)

    deployment.configure(deployment.monitor(generation=2))
    deployment.start()
    deployment.assert_undisturbed()


def test_a_deleted_source_is_not_made_again(deployment):
    deployment.produce([("a", 0.0)] * 5)
    worker = deployment.start()
    deployment.await_checkpointed()
    delete(deployment, deployment.topic)

    assert worker.exit_status() == 1
    assert deployment.topic not in deployment.admin.list_topics(timeout=30).topics


def test_a_rolling_deploy_adds_a_topic_while_there_are_standbys(deployment):
    deployment.configure(standbys=1)
    old = deployment.start("a").await_ready()  # The first to join leads the group.
    added = deployment.broker.cluster.ensure(f"{deployment.name}-added", 4).name
    both = deployment.monitor(), deployment.monitor("added", topic=added)
    deployment.configure(*both, standbys=1)
    for topic in (deployment.topic, added):
        deployment.produce(reference.readings(seed=1, count=2000, keys=30), topic)
    new = deployment.start("b"), deployment.start("c")
    wait_for(
        lambda: (
            all(w.metric("ready") and w.metric("partitions", role="active") for w in new)
            and old.metric("ready")
        ),
        "old and new workers to work together",
    )
    old.stop()
    await_sharing(*new, partitions=8)
    deployment.await_checkpointed(added)
    deployment.assert_undisturbed()


def test_added_partitions_are_noticed_and_taken_up(deployment):
    deployment.produce(reference.readings(seed=1, count=2000, keys=30))
    worker = deployment.start()
    deployment.await_checkpointed()
    deployment.broker.cluster.grow(deployment.topic, 6)
    assert worker.exit_status() == 1
    assert "from 4 partitions to 6" in worker.log

    deployment.renew_writer()
    deployment.produce(reference.readings(seed=2, count=2000, keys=30))
    worker = deployment.start()
    deployment.assert_undisturbed()
    assert "starts afresh in its new partition" in worker.log


def test_a_rewound_group_is_named_and_applies_nothing_twice(deployment):
    deployment.produce(reference.readings(seed=3, count=2000, keys=30))
    run_until_caught_up(deployment)
    deployment.move_group(0)
    worker = deployment.start()
    deployment.assert_undisturbed()

    assert "rewound to offset 0" in worker.log


def test_a_group_that_is_moved_forward_is_named_and_keeps_its_keys_state(broker, unique, tmp_path):
    with closing(Deployment(broker, unique, tmp_path, partitions=1)) as deployment:
        deployment.produce([("a", 0.0)] * 5)
        run_until_caught_up(deployment)
        deployment.produce([("a", 50.0)] * 7 + [("a", 0.0), ("a", 50.0)])
        deployment.move_group(12)

        assert f"offsets 5 to 11 of {deployment.topic}/0 are skipped" in run_until_caught_up(
            deployment
        )
        assert counts(deployment) == [7]


def test_retention_passing_the_offset_is_named_and_counted(deployment):
    deployment.produce([("a", 0.0)] * 5)
    run_until_caught_up(deployment)
    deployment.produce([("a", 0.0)] * 7 + [("a", 50.0)])
    partition = deployment.records(deployment.topic)[0][0]
    deleted = deployment.admin.delete_records([TopicPartition(deployment.topic, partition, 12)])
    next(iter(deleted.values())).result()
    worker = deployment.start()
    deployment.await_checkpointed()

    assert f"Offsets 5 to 11 of {deployment.topic}/{partition} were deleted" in worker.log
    assert worker.metric("lost_offsets_total") == 7
    assert counts(deployment) == [6]


def test_a_deleted_changelog_is_named_and_the_local_copy_is_set_aside(deployment):
    deployment.produce([("a", 0.0)] * 5)
    worker = deployment.start().await_ready()
    deployment.await_checkpointed()
    deployment.await_saved(deployment.replayed()[1])
    delete(deployment, deployment.changelog)
    assert worker.exit_status() == 1
    assert "was deleted under this worker" in worker.log
    wait_for(lambda: not deployment.broker.cluster.find(deployment.changelog), "the deletion")

    assert "it was deleted or lost" in run_until_caught_up(deployment)
    (aside,) = deployment.folder.rglob("*.discarded")
    assert any(key.endswith(b"level\0a") for key, _ in open_database(aside).items())


def test_the_changelog_is_compacted_and_partitioned_like_its_source(deployment):
    cluster = deployment.broker.cluster
    odd = cluster.ensure(f"{deployment.name}-odd", 7).name
    deployment.configure(deployment.monitor(topic=odd))
    deployment.start().await_ready()

    assert cluster.require(f"{deployment.name}-{odd}-changelog").partitions == 7
    assert cluster.setting(f"{deployment.name}-{odd}-changelog", "cleanup.policy") == "compact"


def test_a_changelog_that_would_expire_is_refused(deployment):
    deployment.broker.cluster.ensure(deployment.changelog, 4, {"cleanup.policy": "delete"})

    assert "Set it to compact" in refusal(deployment)


def test_a_group_that_cannot_be_joined_stops_the_worker(deployment):
    deployment.configure(session_timeout="10h")
    worker = deployment.start()

    assert worker.exit_status() == 1
    assert "session_timeout" in worker.log.splitlines()[-1]


def test_records_wait_for_a_registry_that_is_down_and_none_is_rejected(deployment):
    fields = [{"name": "value", "type": "double"}]
    with stand_in() as registry:
        prefix = registry.add({"type": "record", "name": "Reading", "fields": fields})
        registry.failure = 503, {}
        deployment.configure(session_timeout=2)
        with deployment.path.open("a") as config:
            config.write(f'\n[registry]\nurl = "{registry.url}"\n')
        for value in [0.0] * 10 + [50.0]:
            deployment.writer.send(deployment.topic, b"a", prefix + struct.pack("<d", value))
        deployment.writer.flush()
        worker = deployment.start()
        wait_for(lambda: "the schema registry" in worker.get("/readyz")[1], "it to say why")
        registry.failure = None
        deployment.await_checkpointed()
        worker.await_ready()

    assert counts(deployment) == [11]
    assert deployment.records(f"{deployment.name}-rejected") == []


def test_a_changelog_that_has_lost_rows_stops_the_worker(deployment):
    deployment.produce(reference.readings(seed=9, count=2000, keys=20))
    first = deployment.start()
    deployment.assert_undisturbed()
    first.stop()
    partition, key = min(deployment.stored_rows())
    deployment.writer.send(deployment.changelog, key, None, partition=partition)
    deployment.writer.flush()
    second = deployment.start("b")

    assert second.exit_status() == 1
    assert "has lost records" in second.log
