"""A topic may still hold records that were written before Kafka 0.11."""

import gzip
import struct
import zlib

import pytest

from tests import reference
from tests.streams.live.deployment import THRESHOLD

pytestmark = pytest.mark.own_kafka

GZIP = 1


def message(version, offset, key, value, codec=0):
    """Only version 1 has a timestamp."""
    body = struct.pack(">bb", version, codec) + struct.pack(">q", reference.START_MS) * version
    for field in (key, value):
        body += struct.pack(">i", -1) if field is None else struct.pack(">i", len(field)) + field
    return struct.pack(">qiI", offset, len(body) + 4, zlib.crc32(body)) + body


def message_set(version, start, readings, compressed):
    """Inside a compressed set of version 1, offsets count from 0."""
    first = 0 if compressed and version else start
    records = enumerate((reference.as_record(*reading) for reading in readings), first)
    plain = b"".join(message(version, offset, *record) for offset, record in records)
    if compressed:
        return message(version, start + len(readings) - 1, None, gzip.compress(plain), GZIP)
    return plain


def test_message_formats_0_and_1_are_read(one_node, deploy):
    deployment = deploy(one_node, partitions=1, config={"retention.ms": "-1"})
    readings = list(reference.readings(seed=1, count=2500, keys=10))
    kinds = [(0, False), (0, True), (1, False), (1, True)]
    segment = b"".join(
        message_set(version, start, readings[start : start + 500], compressed)
        for (version, compressed), start in zip(kinds, range(0, 2000, 500), strict=True)
    )
    # Kafka 4 serves these formats, but cannot be sent them. After a kill it indexes what it finds.
    one_node.await_settled()
    one_node.kill(1)
    (one_node.nodes[1].data / f"{deployment.topic}-0" / f"{0:020}.log").write_bytes(segment)
    one_node.start(1)
    deployment.renew_writer()
    deployment.produce(readings[2000:])
    assert len(deployment.records(deployment.topic)) == len(readings)
    deployment.start()
    deployment.assert_undisturbed()

    expected = reference.cusum_alarms(readings, THRESHOLD)
    assert sorted(reference.in_brief(deployment.alarms())) == sorted(expected)
