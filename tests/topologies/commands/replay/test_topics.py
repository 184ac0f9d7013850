"""Replaying topics."""

import base64

import pytest

from streams.kafka import reader
from tests import reference
from tests.commands import cusumer, json_lines
from tests.streams.live.deployment import THRESHOLD
from topologies.commands.replay.topics import topic_history
from topologies.config import loading as config


def replayed(deployment, *options):
    result = cusumer("replay", deployment.path, *options)
    assert result.returncode == 0, result.stderr
    return json_lines(result.stdout)


def send_alarming(deployment, count):
    """Each raises an alarm. They are stamped a minute apart from 2020-01-01."""
    for minute in range(count):
        stamp = 1_577_836_800_000 + 60_000 * minute
        deployment.writer.send(deployment.topic, b"a", b"50", timestamp=stamp)
    deployment.writer.flush()


def test_a_replay_matches_a_plain_reference_and_leaves_no_trace(deployment):
    readings = list(reference.readings(seed=1, count=5000, keys=20, tombstones=0.002))
    deployment.produce(readings)
    alarms = replayed(deployment)

    assert sorted(reference.in_brief(alarms)) == sorted(reference.cusum_alarms(readings, THRESHOLD))
    topics = deployment.admin.list_topics().topics
    assert [topic for topic in topics if topic.startswith(deployment.name)] == [deployment.topic]
    group = reader.Reader(deployment.broker.connection, deployment.name)
    assert group.group_offsets(deployment.broker.cluster.require(deployment.topic).sources) == {}


def test_jobs_share_the_partitions_and_change_no_result(deployment):
    deployment.produce(reference.readings(seed=2, count=5000, keys=20))
    deployment.writer.send(deployment.topic, b"a", b"{")
    deployment.writer.flush()
    one, three = (cusumer("replay", deployment.path, "--jobs", jobs) for jobs in (1, 3))

    assert sorted(three.stdout.splitlines()) == sorted(one.stdout.splitlines()) != []
    assert three.stderr.splitlines()[-2:] == one.stderr.splitlines()[-2:]


def test_a_replay_between_offsets(deployment):
    send_alarming(deployment, 10)

    assert [a["source"]["offset"] for a in replayed(deployment, "--from", 3, "--to", 6)] == [
        3,
        4,
        5,
    ]


@pytest.mark.apache_kafka
def test_a_replay_between_times(broker, deployment):
    kept = broker.cluster.ensure(f"{deployment.name}-kept", 4, {"retention.ms": "-1"})
    deployment.topic = kept.name
    deployment.configure()
    send_alarming(deployment, 10)
    alarms = replayed(deployment, "--from", "2020-01-01T00:02Z", "--to", "2020-01-01T01:04+01:00")

    assert [alarm["time"][11:16] for alarm in alarms] == ["00:02", "00:03"]
    assert replayed(deployment, "--from", "1h") == []


def test_a_replay_stops_at_the_end_that_it_saw_at_its_start(deployment):
    deployment.produce([("a", 0.0)] * 5)
    history = topic_history(config.load(deployment.path), None, None)
    deployment.produce([("a", 0.0), ("b", 0.0)] * 5)

    assert sum(decoded.records for decoded, _ in history.read()) == 5


def test_rejects_are_reported_and_can_be_saved_whole(deployment):
    deployment.writer.send(deployment.topic, b"a", b"\xff\x1b[31m")
    deployment.produce([("a", 0.0)])
    saved = deployment.folder / "rejects.jsonl"
    result = cusumer("replay", deployment.path, "--rejects", saved)

    assert "Rejected 1 record" in result.stderr
    (reject,) = json_lines(saved.read_text())
    assert (reject["key"], base64.b64decode(reject["value_base64"])) == ("a", b"\xff\x1b[31m")


def test_a_field_that_no_record_has_is_named_with_those_seen(deployment):
    deployment.configure(deployment.monitor(value="temp"))
    deployment.produce([("a", 0.0)])
    result = cusumer("replay", deployment.path)

    assert result.returncode == 2
    assert "no record has the field 'temp'" in result.stderr
    assert "seen: 'value'" in result.stderr
