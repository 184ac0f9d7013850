"""From the bytes of a partition's fetch to batches of committed records."""

import struct
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, NamedTuple

import google_crc32c
import numpy as np
from aiokafka.errors import KafkaError
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord
from aiokafka.record.legacy_records import LegacyRecordBatch

from streams.errors import RunError
from streams.kafka.wire.compression import Decompressed
from streams.kafka.wire.unpacking import Unpacked, unpack
from streams.records import NO_EPOCH, Batch, Source

RECORDS_AT_ONCE = 10_000
BYTES_AT_ONCE = 8 << 20
USUAL_RATIO = 8
"""Most batches grow by less than this when they are decompressed."""

_FRONT = struct.Struct(">qiib")
"""Offset, length, leader epoch and format. Before format 2 the third is a checksum."""
_UNCOUNTED, _SHORTEST, _CHECKED_FROM = 12, 14, 21
_CHECKS = struct.Struct(">17xIhi16xq10x")
"""Of format 2: checksum, attributes, the last offset less the first, and the producer."""
_WHOLE_FRONT = struct.Struct(">q13xh4xqq14xi")
"""Of format 2: offset, attributes, the first and the latest timestamp, and the count of records."""
_CODEC, _LOG_APPEND_TIME, _TRANSACTIONAL, _CONTROL = 0x07, 0x08, 0x10, 0x20


class CorruptBatchError(RunError):
    def __init__(self, source: Source, offset: int) -> None:
        super().__init__(f"A batch of {source} after offset {offset} is corrupt. Check its broker.")


class Packed(NamedTuple):
    end: int
    epoch: int
    records: Any
    """The batch's bytes; aiokafka's reader of it, before format 2; or None for a transaction's
    marker, and for what was aborted."""
    is_legacy: bool = False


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
        start, most = self.start, records_at_once or RECORDS_AT_ONCE
        run: _Run | _LegacyRun | None = None
        size = sum(len(p.records) for p in self.packed if p.records and not p.is_legacy)
        room = min(USUAL_RATIO * size, BYTES_AT_ONCE + (1 << 20))
        for packed, following in zip_longest(self.packed, self.packed[1:]):
            run = run or (_LegacyRun() if packed.is_legacy else _Run(room))
            goes_on = following and (
                following.epoch == packed.epoch and following.is_legacy == packed.is_legacy
            )
            try:
                if packed.records is not None:
                    run.add(packed.records, start)
                if goes_on and run.count < most and run.size < BYTES_AT_ONCE:
                    continue
                columns = run.unpack(start)
            except (KafkaError, ValueError):
                raise CorruptBatchError(self.source, start) from None
            yield Batch(self.source, start, packed.end, *columns, packed.epoch)
            start, run = packed.end, None


class _Run:
    """Neighbouring batches, whose records are unpacked together."""

    def __init__(self, room: int = 0) -> None:
        self.count = self.size = 0
        self._records = Decompressed(room)
        self._fronts: list[tuple[int, ...]] = []

    def add(self, batch: Any, start: int) -> None:
        offset, attributes, first_time, latest_time, count = _WHOLE_FRONT.unpack_from(batch)
        self._records.add(attributes & _CODEC, batch[_WHOLE_FRONT.size :])
        times = (latest_time, False) if attributes & _LOG_APPEND_TIME else (first_time, True)
        self._fronts.append((self._records.size - self.size, count, offset, *times))
        self.count += count if offset >= start else max(offset + count - start, 0)
        self.size = self._records.size

    def unpack(self, start: int) -> Unpacked:
        return unpack(self._records.data, self._fronts, start)


class _LegacyRun:
    """Of the formats before Kafka 0.11, which aiokafka reads a record at a time."""

    def __init__(self) -> None:
        self.count = self.size = 0
        self._parts: list[Any] = []

    def add(self, batch: Any, start: int) -> None:
        records = [record for record in batch if record.offset >= start]
        self._parts += records
        self.count += len(records)
        self.size += sum(len(record.value or b"") for record in records)

    def unpack(self, start: int) -> Unpacked:
        return Unpacked(
            [record.key for record in self._parts],
            [record.value for record in self._parts],
            np.array([record.offset for record in self._parts], np.int64),
            # The oldest format has no timestamps.
            np.array([record.timestamp or 0 for record in self._parts], np.int64),
            (),
        )


def committed_records(
    source: Source, raw: bytes, start: int, aborted: Sequence[tuple[int, int]]
) -> Fetch:
    """`aborted` has the producer and first offset of each transaction that was."""
    try:
        packed = [batch for batch in _committed(raw, aborted) if batch.end > start]
    except (KafkaError, ValueError, struct.error):
        raise CorruptBatchError(source, start) from None
    return Fetch(source, start, packed)


def _committed(raw: bytes, aborted: Sequence[tuple[int, int]]) -> Iterator[Packed]:
    """A broker may cut the last batch short, and that one is left for the next fetch."""
    upcoming = sorted(aborted, key=lambda transaction: -transaction[1])
    aborting: set[int] = set()
    whole, at = memoryview(raw), 0
    while at + _FRONT.size <= len(raw):
        offset, length, epoch, version = _FRONT.unpack_from(raw, at)
        if length < _SHORTEST:
            raise ValueError
        batch, at = whole[at : at + _UNCOUNTED + length], at + _UNCOUNTED + length
        if at > len(raw):
            return
        if version != 2:
            yield Packed(offset + 1, NO_EPOCH, _legacy(batch, version), is_legacy=True)
            continue
        checksum, attributes, last, producer = _CHECKS.unpack_from(batch)
        # The embedded broker gives its transaction markers no checksum.
        is_bare_marker = attributes & _CONTROL and not checksum
        if not is_bare_marker and checksum != google_crc32c.value(batch[_CHECKED_FROM:]):
            raise ValueError
        while upcoming and upcoming[-1][1] <= offset:
            aborting.add(upcoming.pop()[0])
        if attributes & _CONTROL and producer in aborting and _aborts(batch):
            aborting.discard(producer)
        is_hidden = attributes & _CONTROL or (attributes & _TRANSACTIONAL and producer in aborting)
        yield Packed(offset + last + 1, epoch, None if is_hidden else batch)


def _legacy(batch: memoryview, version: int) -> Any:
    """The checksum comes first, since aiokafka trusts the lengths that it reads."""
    if version not in (0, 1) or zlib.crc32(batch[16:]) != int.from_bytes(batch[12:16]):
        raise ValueError
    return LegacyRecordBatch(bytes(batch), version)


def _aborts(control: memoryview) -> bool:
    """Compaction may leave a marker's batch empty."""
    run = _Run()
    run.add(control, 0)
    return any(ControlRecord.parse(key or b"") == ABORT_MARKER for key in run.unpack(0).keys)
