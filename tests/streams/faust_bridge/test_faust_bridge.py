"""The private names of Faust and aiokafka that the bridge leans on.

An override of a method that has moved would be ignored in silence, so an upgrade fails here first.
"""

import inspect
import re
import weakref

import faust
import pytest
from aiokafka import AIOKafkaConsumer
from aiokafka.consumer.fetcher import Fetcher, FetchResult, PartitionRecords
from aiokafka.consumer.group_coordinator import GroupCoordinator
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from aiokafka.record.memory_records import MemoryRecords
from faust.stores.rocksdb import Store
from faust.tables import TableManager
from faust.transport.drivers.aiokafka import AIOKafkaConsumerThread, Consumer

from streams.faust_bridge import fetch
from streams.records import Source

PRIVATE_NAMES = {
    faust.App: "_new_transport _fetcher",
    faust.Table: "_new_store",
    TableManager: "_update_channels",
    Store: "_open_for_partition _db_for_partition _dbs",
    Consumer: "_new_consumer_thread _thread can_resume_flow",
    AIOKafkaConsumerThread: "_create_worker_consumer _ensure_consumer _consumer",
    AIOKafkaConsumer: "_fetcher _coordinator",
    GroupCoordinator: "request_rejoin check_errors fetch_committed_offsets",
    Fetcher: "_records _subscriptions _create_fetch_waiter _notify _wait_consume_future",
    FetchResult: "_partition_records _assignment check_assignment",
    PartitionRecords: "_records _records_iterator _aborted_producers _consume_aborted_up_to",
}


@pytest.mark.parametrize(
    ("owner", "name"), [(owner, n) for owner, names in PRIVATE_NAMES.items() for n in names.split()]
)
def test_a_private_name_is_where_the_bridge_expects_it(owner, name):
    ours = [cls for cls in owner.__mro__ if cls.__module__.startswith(("faust", "aiokafka"))]
    source = "".join(map(inspect.getsource, ours))

    assert re.search(rf"def {name}\(|self\.{name}\b", source)


def packed(base_offset, count):
    builder = DefaultRecordBatchBuilder(2, 0, False, -1, -1, -1, batch_size=1 << 20)
    for i in range(count):
        builder.append(i, timestamp=5, key=b"k", value=b"%d" % (base_offset + i), headers=[])
    return base_offset.to_bytes(8) + bytes(builder.build())[8:]


def test_a_fetch_is_unpacked_from_mid_batch_in_bounded_pieces_that_leave_no_gap(monkeypatch):
    monkeypatch.setattr(fetch, "RECORDS_AT_ONCE", 3)
    raw = MemoryRecords(packed(0, 5) + packed(8, 2))
    fetched = PartitionRecords(("t", 0), raw, None, 2, None, None, True, 1)
    batches = fetch.committed_records(Source("t", 0), fetched).batches()

    assert [(b.start, b.end, b.offsets.tolist(), b.values) for b in batches] == [
        (2, 5, [2, 3, 4], [b"2", b"3", b"4"]),
        (5, 10, [8, 9], [b"8", b"9"]),
    ]


def test_a_fetch_is_freed_without_waiting_for_the_garbage_collector():
    fetched = PartitionRecords(("t", 0), MemoryRecords(packed(0, 5)), None, 0, None, None, True, 1)
    fetch.committed_records(Source("t", 0), fetched)
    watch = weakref.ref(fetched)
    del fetched

    assert watch() is None
