"""Bounded reads of partitions, outside any consumer group."""

import asyncio
import time
from collections.abc import Callable, Coroutine, Generator, Iterable, Iterator, Mapping
from contextlib import closing
from threading import Thread
from typing import Any, TypeVar

from confluent_kafka import Consumer, TopicPartition

from streams.errors import RunError
from streams.kafka.admin import ClusterError
from streams.kafka.connection import Connection
from streams.kafka.wire.brokers import Brokers
from streams.kafka.wire.fetcher import Fetcher, Missing, Position
from streams.records import Batch, Source

SILENCE_SECONDS = 60.0
WAIT_SECONDS, POLL_SECONDS = 0.02, 0.5

Result = TypeVar("Result")


class Reader:
    """Reads committed records only. It joins no group and commits nothing."""

    def __init__(self, connection: Connection, group: str = "cusumer-replay") -> None:
        self._connection, self._group = connection, group
        self._brokers = Brokers(connection)
        self._fetcher = Fetcher(self._brokers, WAIT_SECONDS)
        # In a thread, so that the next fetch arrives while the last is being worked on.
        self._loop = asyncio.new_event_loop()
        self._thread = Thread(target=self._loop.run_forever, name="reader", daemon=True)
        self._thread.start()
        self._consumer: Any = None

    def close(self) -> None:
        async def finish() -> None:
            self._fetcher.clear()
            self._brokers.close()
            await asyncio.gather(
                *asyncio.all_tasks() - {asyncio.current_task()}, return_exceptions=True
            )

        if self._consumer:
            self._consumer.close()
        self._await(finish())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def group_offsets(self, sources: Iterable[Source]) -> dict[Source, int]:
        """What the group of this reader's name has committed."""
        settings = {**self._connection.for_librdkafka(), "group.id": self._group}
        self._consumer = self._consumer or Consumer(settings)
        found = self._consumer.committed([TopicPartition(*at) for at in sources], SILENCE_SECONDS)
        return {Source(at.topic, at.partition): at.offset for at in found if at.offset >= 0}

    def read(
        self,
        ranges: Mapping[Source, range],
        records_at_once: int | None = None,
        is_abandoned: Callable[[], bool] = bool,
    ) -> Generator[Batch, None, None]:
        """Batches that cover each range exactly, in order within a partition."""
        left, soon = (
            {s: span for s, span in ranges.items() if span},
            self._loop.call_soon_threadsafe,
        )
        for source, span in left.items():
            soon(self._fetcher.seek, source, Position(span.start))
        heard_at = time.monotonic()
        try:
            while left and not is_abandoned():
                for found in self._await(self._fetcher.take(POLL_SECONDS)):
                    if isinstance(found, Missing):
                        raise _deleted(found.source)
                    stop = left[found.source].stop
                    if found.end >= stop:
                        del left[found.source]
                        soon(self._fetcher.drop, found.source)
                    for batch in found.batches(records_at_once):
                        if batch.start < stop:
                            yield batch.until(stop)
                    heard_at = time.monotonic()
                if left and time.monotonic() - heard_at > SILENCE_SECONDS:
                    cause = f" ({self._fetcher.trouble})" if self._fetcher.trouble else ""
                    raise ClusterError(
                        f"Kafka has sent nothing from {next(iter(left))} for "
                        f"{SILENCE_SECONDS:.0f} s{cause}.",
                        "Check the cluster, then try again.",
                    )
        finally:
            if not self._loop.is_closed():
                soon(self._fetcher.clear)

    def _await(self, work: Coroutine[Any, Any, Result]) -> Result:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()


def read(connection: Connection, ranges: Mapping[Source, range]) -> Iterator[Batch]:
    with closing(Reader(connection)) as reader:
        yield from reader.read(ranges)


def _deleted(source: Source) -> RunError:
    return RunError(
        f"The records of {source} were deleted while they were being read. Try again, from a "
        "later point."
    )
