"""Batches as columns, held to aiokafka's reader in pure Python and to librdkafka."""

import random
import struct
from contextlib import closing

import pytest
from aiokafka.errors import KafkaError
from aiokafka.record.default_records import DefaultRecordBatchBuilder, _DefaultRecordBatchPy
from aiokafka.record.legacy_records import LegacyRecordBatchBuilder
from aiokafka.record.util import calc_crc32c, decode_varint
from confluent_kafka import Consumer, Producer, TopicPartition

from streams.kafka import reader
from streams.kafka.wire.record_batches import CorruptBatchError, committed_records
from streams.records import Source
from tests.streams.fuzzing import SEEDS, damaged

CODECS = ["none", "gzip", "snappy", "lz4", "zstd"]
FRONT = 61


def some_bytes(rng):
    return rng.choice([None, b"", rng.randbytes(rng.randrange(70)), b"ab" * rng.randrange(200)])


def some_record(rng):
    headers = [(rng.choice(["", "id", "é"]), some_bytes(rng)) for _ in range(rng.choice([0, 0, 3]))]
    stamp = 1_767_225_600_000 + rng.randint(-(10**11), 10**6)
    return {
        "timestamp": stamp,
        "key": some_bytes(rng),
        "value": some_bytes(rng),
        "headers": headers,
    }


def sealed(offset, checked):
    """`checked` is all that follows a batch's checksum."""
    return struct.pack(">qiibI", offset, len(checked) + 9, 0, 2, calc_crc32c(checked)) + checked


def some_batch(rng, offset, codec):
    builder = DefaultRecordBatchBuilder(2, codec, False, -1, -1, -1, batch_size=1 << 20)
    for place in sorted(rng.sample(range(100), rng.randint(1, 8))):  # As compaction leaves them.
        builder.append(place, **some_record(rng))
    checked = bytearray(builder.build()[21:])
    checked[1] |= rng.choice([0, 0, 0b1000])  # LogAppendTime.
    return sealed(offset, bytes(checked))


def rows(batches):
    return [
        (offset, stamp, key, value, list(headers))
        for b in batches
        for offset, stamp, key, value, headers in zip(
            *(b.offsets.tolist(), b.timestamps.tolist(), b.keys, b.values),
            b.headers or [()] * len(b.keys),
            strict=True,
        )
    ]


def ours(raw, start=0, at_once=None):
    return rows(committed_records(Source("t", 0), raw, start, []).batches(at_once))


class TheirBatch(_DefaultRecordBatchPy):
    def _read_msg(self):
        """It takes a record's unused attributes for a varint, and Kafka for one byte."""
        self._buffer[decode_varint(self._buffer, self._pos)[1]] = 0
        return super()._read_msg()


def theirs(batch):
    return [(r.offset, r.timestamp, r.key, r.value, r.headers) for r in TheirBatch(batch)]


@pytest.mark.parametrize("seed", SEEDS)
def test_batches_of_every_codec_are_read_from_any_offset_up_to_any_cut(seed):
    rng = random.Random(seed)
    for _ in range(30):
        *batches, last = [some_batch(rng, 100 * i, rng.randrange(5)) for i in range(6)]
        raw, start = b"".join(batches) + last[: rng.randrange(len(last))], rng.randrange(200)
        expected = [row for batch in batches for row in theirs(batch) if row[0] >= start]

        assert ours(raw, start, rng.choice([1, 10, None])) == expected


@pytest.mark.parametrize("seed", SEEDS)
def test_damage_behind_a_good_checksum_is_refused_or_read_as_aiokafka_reads_it(seed):
    rng, refused = random.Random(seed), 0
    for _ in range(600):
        batch = some_batch(rng, 0, rng.choice([0, 0, 0, 1, 2, 3, 4]))
        count = rng.choice([batch[57:FRONT]] * 9 + [rng.randbytes(4), bytes(4)])
        batch = sealed(0, batch[21:57] + count + damaged(rng, batch[FRONT:]))
        try:
            read = ours(batch)
        except CorruptBatchError:
            refused += 1
            continue
        try:
            assert read == [row for row in theirs(batch) if row[0] >= 0]
        except KafkaError as error:
            assert "utf-8" in str(error)  # In a header's name, which need stop no one.
    assert 200 < refused < 580


@pytest.mark.parametrize("seed", SEEDS)
def test_damage_anywhere_in_a_fetch_never_changes_a_record(seed):
    rng = random.Random(seed)
    for _ in range(300):
        batches = [some_batch(rng, 100 * i, rng.randrange(5)) for i in range(2)]
        whole = [row[1:] for batch in batches for row in theirs(batch)]
        try:
            read = ours(damaged(rng, b"".join(batches)))
        except CorruptBatchError:
            continue
        assert all(row[1:] in whole for row in read)  # No checksum covers an offset.


@pytest.mark.parametrize("codec", range(1, 5))
def test_batches_that_grow_a_thousandfold_are_read_whole(codec):
    def batch(offset, size):
        builder = DefaultRecordBatchBuilder(2, codec, False, -1, -1, -1, batch_size=1 << 30)
        builder.append(0, timestamp=1, key=b"k", value=bytes([offset]) * size, headers=[])
        return sealed(offset, bytes(builder.build()[21:]))

    batches = [batch(i, size) for i, size in enumerate([100, 300_000, 100, 12 << 20, 100])]

    assert ours(b"".join(batches)) == [row for one in batches for row in theirs(one)]


def test_a_codec_that_kafka_does_not_have_is_refused():
    batch = some_batch(random.Random(0), 0, 0)

    with pytest.raises(CorruptBatchError):
        ours(sealed(0, b"\0\5" + batch[23:]))


def test_old_formats_are_read_beside_the_new():
    old = LegacyRecordBatchBuilder(1, 0, 1 << 20)
    old.append(0, timestamp=7, key=b"k", value=b"old")
    new = some_batch(random.Random(0), 1, 0)

    assert ours(bytes(old.build()) + new) == [(0, 7, b"k", b"old", []), *theirs(new)]


@pytest.mark.apache_kafka
def test_a_log_of_every_codec_and_of_aborted_transactions_is_read_as_librdkafka_reads_it(
    broker, unique
):
    rng, settings = random.Random(0), broker.connection.for_librdkafka()
    (source,) = broker.cluster.ensure(unique, 1, {"retention.ms": "-1"}).sources
    producers = [
        Producer({**settings, "compression.type": codec, "transactional.id": unique + codec})
        for codec in CODECS
    ]
    for producer in producers:
        producer.init_transactions()
        producer.list_topics(unique)
    committed = 0
    for turn in range(2):
        for producer in producers:
            producer.begin_transaction()
        for producer in producers * 2:
            for _ in range(20):
                producer.produce(unique, **some_record(rng) | {"timestamp": rng.randint(1, 10**12)})
            producer.flush()
        for i, producer in enumerate(producers):
            commits = (i + turn) % 2
            (producer.commit_transaction if commits else producer.abort_transaction)()
            committed += 40 * commits
    with closing(Consumer({**settings, "group.id": unique})) as consumer:
        consumer.assign([TopicPartition(unique, 0, 0)])
        expected = [
            (m.offset(), m.timestamp()[1], m.key(), m.value(), m.headers() or [])
            for m in consumer.consume(committed, 60)
        ]

    assert len(expected) == committed
    for start in 0, 130:
        read = reader.read(broker.connection, {source: range(start, expected[-1][0] + 1)})
        assert rows(read) == [row for row in expected if row[0] >= start]
