"""Bounded reads of partitions, outside any consumer group."""

import time
from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from operator import itemgetter
from typing import Any

import numpy as np
from confluent_kafka import Consumer, KafkaError, Message
from confluent_kafka import TopicPartition as Position

from streams.errors import RunError
from streams.kafka.connection import Connection
from streams.records import Batch, LazyHeaders, Source

RECORDS_AT_ONCE = 10_000
SILENCE_SECONDS = 60.0


class Reader:
    """Reads committed records only. It joins no group and commits nothing."""

    def __init__(self, connection: Connection, group: str = "cusumer-replay") -> None:
        self._consumer = Consumer(
            {
                **connection.for_librdkafka(),
                "group.id": group,  # The client insists on one.
                "enable.auto.commit": False,
                "enable.auto.offset.store": False,
                "enable.partition.eof": True,
                "isolation.level": "read_committed",
                "auto.offset.reset": "error",
                "fetch.wait.max.ms": 10,
                "fetch.queue.backoff.ms": 5,
                "fetch.max.bytes": 4 << 20,
                "message.max.bytes": 4 << 20,
                "queued.max.messages.kbytes": 16 << 10,
            }
        )

    def close(self) -> None:
        self._consumer.close()

    def group_offsets(self, sources: Iterable[Source]) -> dict[Source, int]:
        """What the group of this reader's name has committed."""
        found = self._consumer.committed([Position(*source) for source in sources], SILENCE_SECONDS)
        return {Source(at.topic, at.partition): at.offset for at in found if at.offset >= 0}

    def read(
        self, ranges: Mapping[Source, range], records_at_once: int = RECORDS_AT_ONCE
    ) -> Generator[Batch, None, None]:
        """Batches that cover each range exactly, in order within a partition."""
        left = {source: span for source, span in ranges.items() if span}
        self._consumer.assign([Position(*source, span.start) for source, span in left.items()])
        self._several_topics = len({source.topic for source in left}) > 1
        heard_at = time.monotonic()
        try:
            while left:
                messages = self._consumer.consume(records_at_once, 0.02)
                for batch in self._batches(messages, left):
                    yield batch
                    heard_at = time.monotonic()
                if left and time.monotonic() - heard_at > SILENCE_SECONDS:
                    raise RunError(
                        f"Kafka has sent nothing from {next(iter(left))} for "
                        f"{SILENCE_SECONDS:.0f} s. Check the cluster, then try again."
                    )
        finally:
            self._consumer.unassign()

    def _batches(self, messages: list[Any], left: dict[Source, range]) -> Iterator[Batch]:
        reached: dict[Source, int] = {}
        if any(map(Message.error, messages)):
            for notice in filter(Message.error, messages):
                _note(notice, reached)
            messages = [message for message in messages if not message.error()]
        groups = _by_source(messages, self._several_topics)
        for source in dict.fromkeys([*groups, *reached]):
            if source in left:
                batch = _batch(source, left[source], groups.get(source, []), reached.get(source, 0))
                left[source] = range(batch.end, left[source].stop)
                if not left[source]:
                    del left[source]
                    self._consumer.incremental_unassign([Position(*source)])
                if batch.end > batch.start:
                    yield batch


def read(connection: Connection, ranges: Mapping[Source, range]) -> Iterator[Batch]:
    with closing(Reader(connection)) as reader:
        yield from reader.read(ranges)


def _note(notice: Any, reached: dict[Source, int]) -> None:
    error, source = notice.error(), Source(notice.topic(), notice.partition())
    if error.code() == KafkaError._PARTITION_EOF:
        # The last offsets may hold no record: transaction markers, or what compaction removed.
        reached[source] = notice.offset()
    elif error.code() == KafkaError._AUTO_OFFSET_RESET:
        raise RunError(
            f"The records of {source} were deleted while they were being read. Try again, from a "
            "later point."
        )
    elif error.code() != KafkaError.GROUP_AUTHORIZATION_FAILED:
        raise RunError(f"Cannot read {source}: {error.str()}. Check the topic and its access.")


def _by_source(messages: list[Any], several_topics: bool) -> dict[Source, list[Any]]:
    """Messages come in long runs from one partition, so whole runs are moved at once."""
    groups: dict[Source, list[Any]] = defaultdict(list)
    partitions = np.fromiter(map(Message.partition, messages), np.int64, len(messages))
    differs = np.diff(partitions, prepend=-1) != 0
    if several_topics:
        names = np.array(list(map(Message.topic, messages)))
        differs[1:] |= names[1:] != names[:-1]
    starts = np.flatnonzero(differs).tolist()
    for start, stop in zip(starts, [*starts[1:], len(messages)], strict=False):
        groups[Source(messages[start].topic(), int(partitions[start]))] += messages[start:stop]
    return groups


def _batch(source: Source, span: range, messages: Sequence[Any], reached: int) -> Batch:
    first = messages[0].offset() if messages else 0
    offsets = np.arange(first, first + len(messages))
    if messages and messages[-1].offset() != offsets[-1]:
        offsets = np.fromiter(map(Message.offset, messages), np.int64, len(messages))
    end = min(span.stop, max(span.start, reached, int(offsets[-1]) + 1 if messages else 0))
    messages = messages[: int(np.searchsorted(offsets, end))]
    stamps = map(itemgetter(1), map(Message.timestamp, messages))
    return Batch(
        source,
        span.start,
        end,
        list(map(Message.key, messages)),
        list(map(Message.value, messages)),
        offsets[: len(messages)],
        np.fromiter(stamps, np.int64, len(messages)),
        LazyHeaders(messages, Message.headers),
    )
