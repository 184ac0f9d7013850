"""Real workers on the series path: a keyless log, two agents, and faults at either."""

import json
import random

import pytest

from tests.commands import cusumer, json_lines, wait_for
from tests.streams.live import faults, saboteur
from tests.streams.live.deployment import await_progress
from tests.streams.live.series_load import (
    GRACE,
    assert_counted_once,
    close_windows,
    configure,
    flowing,
    send,
    until,
)
from tests.streams.series.logs import (
    MARCH,
    access_log,
    canonical,
    seconds,
)

pytestmark = pytest.mark.apache_kafka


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
