"""From the bytes of a partition's fetch to batches of committed records."""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from aiokafka.errors import KafkaError
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord
from aiokafka.record.memory_records import MemoryRecords

from streams.errors import RunError
from streams.records import NO_EPOCH, Batch, LazyHeaders, Source

RECORDS_AT_ONCE = 10_000
BYTES_AT_ONCE = 8 << 20

_FRONT = struct.Struct(">qiib")
"""Offset, length, leader epoch and format. Before format 2 the third is a checksum."""
_UNCOUNTED = 12
_key, _value, _offset, _headers = map(attrgetter, ("key", "value", "offset", "headers"))


class CorruptBatchError(RunError):
    def __init__(self, source: Source, offset: int) -> None:
        super().__init__(f"A batch of {source} after offset {offset} is corrupt. Check its broker.")


class Packed(NamedTuple):
    end: int
    epoch: int
    records: Any
    """None for a transaction's marker, or for what was aborted."""


@dataclass(frozen=True)
class Fetch:
    """Still packed and compressed, so that waiting in a queue takes little memory."""

    source: Source
    start: int
    packed: list[Packed]

    @property
    def end(self) -> int:
        return self.packed[-1].end if self.packed else self.start

    @property
    def first_epoch(self) -> int:
        return self.packed[0].epoch

    @property
    def last_epoch(self) -> int:
        return self.packed[-1].epoch

    def batches(self, records_at_once: int | None = None) -> Iterator[Batch]:
        """With no gap between them, and each of one epoch."""
        start, size, most = self.start, 0, records_at_once or RECORDS_AT_ONCE
        records: list[Any] = []
        values: list[bytes | None] = []
        for packed, following in zip(self.packed, [*self.packed[1:], None], strict=True):
            try:
                unpacked = list(packed.records or ())
            except (KafkaError, ValueError):
                raise CorruptBatchError(self.source, start) from None
            if unpacked and unpacked[0].offset < start:
                unpacked = [record for record in unpacked if record.offset >= start]
            records += unpacked
            values += (more := list(map(_value, unpacked)))
            size += sum(map(len, filter(None, more)))
            is_full = len(records) >= most or size >= BYTES_AT_ONCE
            if is_full or not following or following.epoch != packed.epoch:
                yield self._batch(start, packed, records, values)
                start, size, records, values = packed.end, 0, [], []

    def _batch(
        self, start: int, last: Packed, records: list[Any], values: list[bytes | None]
    ) -> Batch:
        offsets = np.fromiter(map(_offset, records), np.int64, len(records))
        # The oldest format has no timestamps.
        stamps = np.array([record.timestamp or 0 for record in records], np.int64)
        keys, headers = list(map(_key, records)), LazyHeaders(records, _headers)
        return Batch(
            self.source, start, last.end, keys, values, offsets, stamps, headers, last.epoch
        )


def committed_records(
    source: Source, raw: bytes, start: int, aborted: Sequence[tuple[int, int]]
) -> Fetch:
    """`aborted` has the producer and first offset of each transaction that was."""
    upcoming = sorted(aborted, key=lambda transaction: -transaction[1])
    kept: list[Packed] = []
    aborting: set[int] = set()
    batches, at = MemoryRecords(raw), 0
    try:
        while batches.has_next():
            offset, length, epoch, version = _FRONT.unpack_from(raw, at)
            records, at = batches.next_batch(), at + _UNCOUNTED + length
            # The embedded broker gives its transaction markers no checksum.
            is_bare_marker = version >= 2 and records.is_control_batch and records.crc == 0
            if not is_bare_marker and not records.validate_crc():
                raise CorruptBatchError(source, start)
            packed = Packed(offset + 1, NO_EPOCH, records)
            if version >= 2:
                while upcoming and upcoming[-1][1] <= offset:
                    aborting.add(upcoming.pop()[0])
                packed = Packed(records.next_offset, epoch, _committed(records, aborting))
            if packed.end > start:
                kept.append(packed)
    except (KafkaError, struct.error):
        raise CorruptBatchError(source, start) from None
    return Fetch(source, start, kept)


def _committed(records: Any, aborting: set[int]) -> Any:
    if records.is_control_batch:
        # Compaction may leave a marker's batch empty.
        if any(ControlRecord.parse(marker.key) == ABORT_MARKER for marker in records):
            aborting.discard(records.producer_id)
        return None
    return None if records.is_transactional and records.producer_id in aborting else records
