"""A backlog is what the benchmarks say it is, as an ordinary client sees it."""

import json
from contextlib import closing
from datetime import datetime

import numpy as np
import pytest
from confluent_kafka import Consumer, TopicPartition

from benchmarks.backlog import Backlog, cusum_alarms
from benchmarks.harness import Harness
from benchmarks.wire import Link, batches_in


def consumed(broker, topic, count):
    """In the order of their timestamps."""
    settings = {"bootstrap.servers": broker.address, "group.id": topic, "check.crcs": True}
    with closing(Consumer(settings)) as consumer:
        consumer.assign([TopicPartition(topic, partition, 0) for partition in range(16)])
        return sorted(consumer.consume(count, 60), key=lambda message: message.timestamp())


@pytest.mark.apache_kafka
@pytest.mark.parametrize("realistic", [False, True])
def test_a_client_reads_the_readings_that_were_loaded_once(broker, realistic):
    backlog, harness = Backlog(9000, 40, realistic), Harness(broker.address)
    harness.loaded(backlog)
    messages = consumed(broker, topic := harness.loaded(backlog), 9000)
    records = [json.loads(message.value()) for message in messages]
    ids, values = backlog.readings

    assert [message.key().decode() for message in messages] == [f"device-{i}" for i in ids]
    assert [r["readings"]["temp"] if realistic else r["value"] for r in records] == values.tolist()
    assert len({(message.key(), message.partition()) for message in messages}) == 40
    if realistic:
        assert all(360 < len(message.value()) < 440 for message in messages)
        times = [round(1000 * datetime.fromisoformat(r["ts"]).timestamp()) for r in records]
        assert times == [message.timestamp()[1] for message in messages]
    with closing(Link(broker.address, topic)) as link:
        fetched = link.fetch(dict.fromkeys(range(16), 0))
        batches = [batch for _, raw in fetched for batch in batches_in(raw)]
    assert sum(count for count, *_ in batches) == 9000
    assert {compressed for _, compressed, _ in batches} == {realistic}


def test_the_reference_alarms_on_either_side_and_starts_again():
    # Each 3.5 adds 3 and each -6.5 adds 6, towards a threshold of 12.
    ids, values = np.array([0, 1] * 8), np.array([3.5, -6.5] * 8)

    assert cusum_alarms(ids, values) == {
        *(("device-0", n) for n in (4, 8)),
        *(("device-1", n) for n in (2, 4, 6, 8)),
    }
