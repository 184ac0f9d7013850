"""An access log as a load for series monitors, and the check that it was counted once."""

import json
import random

import pytest

from tests.commands import cusumer, json_lines
from tests.streams.live.deployment import assert_same_alarms
from tests.streams.series.logs import (
    MARCH,
    access_log,
    canonical,
    observed,
    seconds,
    windows_by_pandas,
)

# Longer than any pause in these tests, so that no partition is taken for idle.
GRACE = 600
SERIES = {"key": "route", "time": "ts", "every": "1m", "grace": GRACE, "snapshot_every": 1}


def configure(deployment, *others, **worker):
    deployment.configure(
        *others,
        deployment.monitor("errors", flag="status >= 500", arl=1e4, detector={}, **SERIES),
        deployment.monitor(
            "requests", aggregate="count", arl=1e4, detector={}, silence="3m", **SERIES
        ),
        deployment.monitor("slow", value="ms", aggregate="p95", arl=1e4, detector={}, **SERIES),
        **worker,
    )


def send(deployment, record, partition):
    key = record["device"].encode() if "device" in record else None
    deployment.writer.send(deployment.topic, key, json.dumps(record).encode(), partition=partition)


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
    held = sum(b'"route"' in value for _, _, value in deployment.records(deployment.topic))
    assert held == len(log), "the load itself was not written exactly once"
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
    assert_same_alarms(alarms, until(end, json_lines(cusumer("replay", deployment.path).stdout)))
    return alarms


def flowing(deployment, sent, rate=1000, dress=lambda record: record):
    """About `rate` records a second, for at most 200,000."""
    rng = random.Random(2)
    hours = (access_log(hour, 2000, 60, MARCH + 3600 * hour, GRACE) for hour in range(100))

    def send_one(record):
        send(deployment, record, rng.randrange(4))
        sent.append(record)

    return deployment.sending((dress(record) for hour in hours for record in hour), send_one, rate)
