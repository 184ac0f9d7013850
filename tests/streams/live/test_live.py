"""The main job, on any broker."""

import json

import pytest

from tests import reference
from tests.commands import cusumer, json_lines, wait_for
from tests.streams.live.deployment import THRESHOLD
from tests.streams.live.faults import await_sharing


def test_two_workers_a_replay_and_a_plain_reference_agree(deployment):
    readings = list(reference.readings(seed=1, count=20_000, keys=50, tombstones=0.002))
    workers = deployment.start("a"), deployment.start("a")
    await_sharing(*workers)
    deployment.produce(readings)
    deployment.assert_undisturbed()

    alarms = deployment.alarms()
    assert sorted(reference.in_brief(alarms)) == sorted(reference.cusum_alarms(readings, THRESHOLD))
    assert sum(worker.metric("alarms_total") for worker in workers) == len(alarms)
    assert all(worker.metric("records_total") for worker in workers)
    assert sum(worker.metric("lag_records") for worker in workers) == 0
    replayed = json_lines(cusumer("replay", deployment.path).stdout)
    assert sorted(replayed, key=lambda alarm: alarm["id"]) == alarms


def test_a_restarted_worker_carries_on_with_its_keys_state(deployment):
    readings = list(reference.readings(seed=2, count=6000, keys=50))
    deployment.produce(readings[:3000])
    first = deployment.start()
    deployment.await_checkpointed()
    first.stop()
    deployment.produce(readings[3000:])
    second = deployment.start()
    deployment.assert_undisturbed()

    assert second.metric("records_total") == 3000
    assert second.metric("keys", phase="watching") == 50
    assert "Rebuilding" not in second.log


def test_monitors_share_topics_and_bad_records_are_rejected_whole(deployment):
    other = deployment.broker.cluster.ensure(f"{deployment.name}-other", 2).name
    deployment.configure(
        deployment.monitor("level", snapshot_every=10),
        deployment.monitor("typo", value="valeu"),
        deployment.monitor("elsewhere", topic=other, snapshot_every=0),
        log_format="json",
    )
    bad = [(b"a", b"{oops"), (None, b'{"value": 1}'), (b"b", b'{"value": "x"}'), (b"c", b"\xff")]
    for key, payload in bad:
        deployment.writer.send(deployment.topic, key, payload)
    deployment.produce([("steady", 0.0)] * 25 + [("jumpy", 9.0)])
    deployment.produce([("far", -9.0)], other)
    worker = deployment.start()
    deployment.await_checkpointed(other)
    deployment.assert_undisturbed()

    assert [(a["monitor"], a["key"]) for a in deployment.alarms()] == [
        ("elsewhere", "far"),
        ("level", "jumpy"),
    ]
    rejected = [(key, value) for _, key, value in deployment.records(f"{deployment.name}-rejected")]
    assert sorted(rejected, key=repr) == sorted(bad, key=repr)
    assert worker.metric("rejects_total", reason="bad_json") == 2
    snapshots = deployment.records(f"{deployment.name}-snapshots")
    assert [json.loads(value)["n"] for _, _, value in snapshots] == [10, 20]
    worker.await_log("no record has the field")
    assert any("seen: 'value'" in line["message"] for line in json_lines(worker.log))


def test_a_cache_smaller_than_the_fleet_changes_nothing(deployment):
    deployment.configure(cache_mb=0.05)
    worker = deployment.start().await_ready()
    for seed in range(4):
        deployment.produce(reference.readings(seed, count=5000, keys=1000, tombstones=0.01))
    deployment.assert_undisturbed()

    whole_fleet = 1000 * (13 * 8 + 170)
    assert 0 < worker.metric("cache_bytes") < whole_fleet * 0.7


def test_idle_keys_expire_from_the_changelog_as_they_do_in_a_replay(deployment):
    deployment.configure(deployment.monitor(ttl="1h", time="ts"), cache_mb=0.001)
    deployment.start().await_ready()
    for hour, prefix in [(0, "retired"), (0.5, "kept"), (1.2, "kept"), (2, "kept")]:
        for key, value in reference.readings(seed=3, count=1000, keys=100):
            payload = json.dumps({"value": value, "ts": 1.9e9 + 3600 * hour})
            deployment.writer.send(deployment.topic, f"{prefix}-{key}".encode(), payload.encode())
        deployment.writer.flush()
        deployment.await_checkpointed()

    wait_for(lambda: len(deployment.stored_rows()) == 100, "the retired keys to go")
    deployment.assert_undisturbed()


def test_start_latest_leaves_the_backlog_even_after_a_crash(deployment):
    deployment.configure(start="latest")
    deployment.produce([("old", 9.0)])
    deployment.start().await_ready().kill()
    deployment.produce([("new", 9.0)])
    deployment.start()
    deployment.await_checkpointed()

    assert [alarm["key"] for alarm in deployment.alarms()] == ["new"]


@pytest.mark.parametrize("command", ["run", "replay"])
def test_a_missing_topic_is_named_and_not_created(deployment, command):
    deployment.configure(deployment.monitor(topic=f"{deployment.topic}x"))
    result = cusumer(command, deployment.path)

    assert result.returncode == 2
    assert f'There is no topic "{deployment.topic}x"' in result.stderr
    assert len(result.stderr.splitlines()) == 1
    assert deployment.broker.cluster.find(f"{deployment.topic}x") is None
