"""Taking a partition's whole fetch from aiokafka, and unpacking it into columns."""

from collections.abc import Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np
from aiokafka.errors import CorruptRecordException
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord

from streams.records import Batch, LazyHeaders, Source

RECORDS_AT_ONCE = 10_000
BYTES_AT_ONCE = 8 << 20

_key, _value, _offset, _timestamp = map(attrgetter, ("key", "value", "offset", "timestamp"))


@dataclass(frozen=True)
class Fetch:
    """Still packed and compressed, so that waiting in a queue takes little memory."""

    source: Source
    start: int
    end: int
    packed: list[Any]

    def batches(self) -> Iterator[Batch]:
        start, size = self.start, 0
        records: list[Any] = []
        values: list[bytes | None] = []
        for packed in self.packed:
            unpacked = list(packed)
            if packed.base_offset < start:
                unpacked = [record for record in unpacked if record.offset >= start]
            records += unpacked
            values += (more := list(map(_value, unpacked)))
            size += sum(map(len, filter(None, more)))
            if len(records) >= RECORDS_AT_ONCE or size >= BYTES_AT_ONCE:
                yield self._batch(start, packed.next_offset, records, values)
                start, size, records, values = packed.next_offset, 0, [], []
        if start < self.end:
            yield self._batch(start, self.end, records, values)

    def _batch(self, start: int, end: int, records: list[Any], values: list[bytes | None]) -> Batch:
        offsets = np.fromiter(map(_offset, records), np.int64, len(records))
        timestamps = np.fromiter(map(_timestamp, records), np.int64, len(records))
        keys, headers = list(map(_key, records)), LazyHeaders(records, attrgetter("headers"))
        return Batch(self.source, start, end, keys, values, offsets, timestamps, headers)


def committed_records(source: Source, fetched: Any) -> Fetch:
    """From aiokafka's PartitionRecords, less transaction markers and what was aborted."""
    start = end = fetched.next_fetch_offset
    # Unused, its generator forms a cycle that would hold the bytes until a garbage collection.
    fetched._records_iterator = None
    kept, aborting = [], fetched._aborted_producers
    while fetched._records.has_next():
        packed = fetched._records.next_batch()
        if not packed.validate_crc():
            raise CorruptRecordException(f"a batch of {source} after offset {end} is corrupt")
        end = max(end, packed.next_offset)
        if packed.is_transactional:
            fetched._consume_aborted_up_to(packed.base_offset)
        if packed.is_control_batch:
            # Compaction may leave a marker's batch empty.
            if any(ControlRecord.parse(marker.key) == ABORT_MARKER for marker in packed):
                aborting.discard(packed.producer_id)
        elif not (packed.is_transactional and packed.producer_id in aborting):
            kept.append(packed)
    return Fetch(source, start, end, kept)
