import pytest
from aiokafka.record.default_records import DefaultRecordBatchBuilder

from streams.kafka.wire.record_batches import CorruptBatchError, committed_records
from streams.records import Source


def packed(base_offset, count, epoch=0):
    builder = DefaultRecordBatchBuilder(2, 0, False, -1, -1, -1, batch_size=1 << 20)
    for i in range(count):
        builder.append(i, timestamp=5, key=b"k", value=b"%d" % (base_offset + i), headers=[])
    built = bytes(builder.build())
    return base_offset.to_bytes(8) + built[8:12] + epoch.to_bytes(4) + built[16:]


def test_a_fetch_is_unpacked_from_mid_batch_in_bounded_pieces_that_leave_no_gap():
    raw = packed(0, 5) + packed(8, 2) + packed(10, 1, epoch=1) + packed(11, 9)[:-1]
    batches = committed_records(Source("t", 0), raw, 2, []).batches(3)

    assert [(b.start, b.end, b.epoch, b.offsets.tolist(), list(b.values)) for b in batches] == [
        (2, 5, 0, [2, 3, 4], [b"2", b"3", b"4"]),
        (5, 10, 0, [8, 9], [b"8", b"9"]),
        (10, 11, 1, [10], [b"10"]),
    ]


def test_a_corrupt_batch_is_not_read():
    with pytest.raises(CorruptBatchError):
        committed_records(Source("t", 0), packed(0, 5)[:-2] + b"xx", 0, [])
