"""Real workers on the series path: a keyless log, two agents, and faults at either."""

import json
import random
import threading
from contextlib import contextmanager

import pytest

from tests.commands import cusumer, json_lines, wait_for
from tests.streams.live import faults, saboteur
from tests.streams.live.deployment import await_progress
from tests.streams.series.logs import (
    MARCH,
    access_log,
    canonical,
    observed,
    seconds,
    windows_by_pandas,
)

pytestmark = pytest.mark.apache_kafka

# Longer than any pause in these tests, so that no partition is taken for idle.
GRACE = 600
SERIES = {"key": "route", "time": "ts", "every": "1m", "grace": GRACE, "snapshot_every": 1}


def configure(deployment, **worker):
    deployment.configure(
        deployment.monitor("errors", flag="status >= 500", arl=1e4, detector={}, **SERIES),
        deployment.monitor(
            "requests", aggregate="count", arl=1e4, detector={}, silence="3m", **SERIES
        ),
        deployment.monitor("slow", value="ms", aggregate="p95", arl=1e4, detector={}, **SERIES),
        **worker,
    )


def send(deployment, record, partition):
    deployment.writer.send(deployment.topic, None, json.dumps(record).encode(), partition=partition)


def close_windows(deployment, log):
    """Records of no route move every partition's time on, until the log's windows have closed."""
    end = max(record["ts"] for record in log) // 60 * 60 + 60
    tail = [{"ts": end + 20 * i} for i in range(GRACE // 20 + 2)]
    for partition in range(4):
        for record in tail:
            send(deployment, record, partition)
    deployment.writer.flush()
    deployment.await_checkpointed()
    deployment.await_checkpointed(f"{deployment.name}-{deployment.topic}-series")
    return end, tail


def until(end, events):
    return [event for event in canonical(events) if seconds(event) <= end]


def assert_counted_once(deployment, log, end):
    snapshots = {value for _, _, value in deployment.records(f"{deployment.name}-snapshots")}
    events = until(end, map(json.loads, snapshots))
    failed = [record | {"failed": record["status"] >= 500} for record in log]
    for monitor, field, aggregate in [
        ("errors", "failed", "mean"),
        ("requests", "ms", "count"),
        ("slow", "ms", "p95"),
    ]:
        expected = pytest.approx(
            windows_by_pandas(failed, field, aggregate), rel=0.015 * (monitor == "slow")
        )
        assert observed([event for event in events if event["monitor"] == monitor]) == expected
    alarms = until(end, deployment.alarms())
    assert {alarm["type"] for alarm in alarms} >= {"change", "silence"}
    assert alarms == until(end, json_lines(cusumer("replay", deployment.path).stdout))
    return alarms


def test_two_workers_a_topic_replay_and_a_file_replay_agree_with_pandas(deployment):
    configure(deployment)
    log, rng = access_log(seed=1, count=15_000, minutes=300, grace=GRACE), random.Random(1)
    faults.await_sharing(deployment.start("a"), deployment.start("b"), partitions=8)
    for record in log:
        send(deployment, record, rng.randrange(4))
    end, tail = close_windows(deployment, log)
    live = assert_counted_once(deployment, log, end)

    (file := deployment.folder / "log.jsonl").write_text("\n".join(map(json.dumps, log + tail)))
    from_file = until(end, json_lines(cusumer("replay", deployment.path, "--file", file).stdout))
    placeless = {"id": None, "source": None}
    assert sorted(map(str, (a | placeless for a in from_file))) == sorted(
        map(str, (a | placeless for a in live))
    )


@contextmanager
def flowing(deployment, sent):
    """About 1,000 records a second, for at most 200,000."""
    done, rng = threading.Event(), random.Random(2)
    hours = (access_log(hour, 2000, 60, MARCH + 3600 * hour, GRACE) for hour in range(100))

    def flow():
        for record in (record for hour in hours for record in hour):
            send(deployment, record, rng.randrange(4))
            sent.append(record)
            if len(sent) % 50 == 0 and done.wait(0.05):
                return

    thread = threading.Thread(target=flow)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def test_kills_a_freeze_a_wiped_folder_and_rebalances_count_each_record_once(deployment):
    configure(deployment, cache_mb=0.5)
    with flowing(deployment, log := []):
        for point in ("before-outputs", "before-transaction-commit", "before-rocksdb"):
            faults.kill_at(deployment, point)
        faults.wipe(deployment.folder / "a")
        frozen = deployment.start("a", saboteur.launcher("SIGSTOP:mid-changelog"))
        faults.strike(frozen, "mid-changelog")
        successor = deployment.start("b")
        await_progress(successor, records=2000)
        frozen.thaw()
        faults.await_sharing(frozen, successor, partitions=8)
        await_progress(frozen)
        successor.kill()
        faults.await_sharing(frozen, partitions=8)
    end, _ = close_windows(deployment, log)
    assert_counted_once(deployment, log, end)


def test_a_stopped_topic_raises_each_silence_once_and_a_backlog_raises_none(deployment):
    deployment.configure(deployment.monitor(key="id", time="ts", silence="4s", grace="1s"))
    devices = ["a", "b", "c"]

    def report(times):
        for moment in times:
            for i, device in enumerate(devices):
                send(deployment, {"ts": moment, "id": device, "value": 0}, i)
        deployment.writer.flush()

    def silences(count):
        wait_for(lambda: len(deployment.alarms()) >= count, f"{count} alarms")
        return [
            (a["key"], seconds(a) - MARCH, "recovers" in a) for a in canonical(deployment.alarms())
        ]

    report(range(MARCH, MARCH + 60))
    worker = deployment.start().await_ready()
    assert silences(3) == [(device, 63, False) for device in devices]

    # Each partition was idle, and now an hour waits in each, to be read one after another.
    worker.stop()
    report(range(MARCH + 300, MARCH + 3900))
    deployment.start()
    steps = [(63, False), (300, True), (3903, False)]
    assert silences(9) == [(device, *step) for device in devices for step in steps]


def test_a_compacted_series_topic_is_refused(deployment):
    configure(deployment)
    name = f"{deployment.name}-{deployment.topic}-series"
    deployment.broker.cluster.ensure(name, 4, {"cleanup.policy": "compact"})
    worker = deployment.start()

    assert worker.exit_status() == 2
    assert "cleanup.policy to delete" in worker.log
