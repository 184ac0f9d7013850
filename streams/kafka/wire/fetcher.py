"""Fetching partitions' bytes from their leaders, wherever those are by now."""

import asyncio
import logging
import random
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from aiokafka import errors
from aiokafka.protocol.fetch import FetchRequest

from streams.errors import InputError
from streams.kafka.wire.brokers import Address, Brokers, UnansweredError
from streams.kafka.wire.epochs import end_of_epoch
from streams.kafka.wire.record_batches import CorruptBatchError, Fetch, committed_records
from streams.records import NO_EPOCH, Source

log = logging.getLogger(__name__)

READ_COMMITTED = 1
BYTES_A_FETCH, BYTES_A_PARTITION = 8 << 20, 1 << 20
FETCH_SECONDS = 30.0
"""Long, for a slow link. A fetch from a broker that no longer leads is dropped much sooner."""
REFRESH_SECONDS, RETRY_SECONDS = 2.0, 0.2


class Position(NamedTuple):
    offset: int
    epoch: int = NO_EPOCH
    """The leader's, of the record before it."""


@dataclass(frozen=True)
class Missing:
    """The offset to fetch does not exist, and its partition waits to be given another."""

    source: Source
    cut_at: int | None = None
    """Where the log was cut, if it has lost records that were read from it."""


class Fetcher:
    def __init__(self, brokers: Brokers, wait_seconds: float) -> None:
        """A broker that has no records holds a fetch for `wait_seconds`."""
        self.caught_up = True
        """Whether all that was last taken reached its partition's end."""
        self.trouble: str | None = None
        self._brokers, self._wait_ms = brokers, round(1000 * wait_seconds)
        self._positions: dict[Source, Position] = {}
        self._fetched: dict[Source, tuple[Fetch | Missing, bool]] = {}
        self._asking: dict[Address, tuple[asyncio.Task[None], set[Source]]] = {}
        self._refreshing: asyncio.Task[None] | None = None
        self._refreshed_at, self._is_stale = 0.0, True
        self._stirred = asyncio.Event()

    def seek(self, source: Source, position: Position) -> None:
        self.drop(source)
        self._positions[source] = position
        self._stirred.set()

    def drop(self, source: Source) -> None:
        self._positions.pop(source, None)
        self._fetched.pop(source, None)

    def clear(self) -> None:
        self._positions.clear()
        self._fetched.clear()
        for task in [*(task for task, _ in self._asking.values()), self._refreshing]:
            if task:
                task.cancel()

    async def take(self, timeout: float) -> list[Fetch | Missing]:
        """At most one for each partition."""
        deadline = time.monotonic() + timeout
        while not self._fetched and (left := deadline - time.monotonic()) > 0:
            self._stirred.clear()
            self._ask()
            with suppress(TimeoutError):
                async with asyncio.timeout(min(left, RETRY_SECONDS * 2)):
                    await self._stirred.wait()
        taken, self._fetched = list(self._fetched.values()), {}
        self.caught_up = all(at_end for _, at_end in taken)
        if not self.caught_up:  # Otherwise, what is fetched ahead would only grow stale.
            self._ask()
        return [found for found, _ in taken]

    def _ask(self) -> None:
        by_leader: dict[Address | None, set[Source]] = defaultdict(set)
        for source in self._positions:
            by_leader[self._brokers.leader(source)].add(source)
        for address, (task, sources) in list(self._asking.items()):
            if task.done() or any(self._brokers.leader(source) != address for source in sources):
                del self._asking[address]
                _end(task)
        for leader, sources in by_leader.items():
            if leader and leader not in self._asking:
                self._asking[leader] = self._start(self._fetch(leader, sources)), sources
        age = time.monotonic() - self._refreshed_at
        is_due = age > (RETRY_SECONDS if self._is_stale or None in by_leader else REFRESH_SECONDS)
        if self._refreshing and self._refreshing.done():
            _end(self._refreshing)
            self._refreshing = None
        if is_due and by_leader and not self._refreshing:
            self._refreshing = self._start(self._refresh())

    def _start(self, work: Any) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        task.add_done_callback(lambda _: self._stirred.set())
        return task

    async def _refresh(self) -> None:
        self._is_stale = False
        try:
            await self._brokers.refresh({source.topic for source in self._positions})
        except UnansweredError as error:
            self.trouble = str(error)
        self._refreshed_at = time.monotonic()

    async def _fetch(self, leader: Address, sources: set[Source]) -> None:
        asked = {source: self._positions[source] for source in sources & self._positions.keys()}
        by_topic: dict[str, list[tuple[int, int, int]]] = defaultdict(list)
        # The broker fills its answer in this order, so a fixed one would starve the last.
        for source in random.sample(list(asked), len(asked)):
            by_topic[source.topic].append(
                (source.partition, asked[source].offset, BYTES_A_PARTITION)
            )
        request = FetchRequest(
            self._wait_ms, 1, BYTES_A_FETCH, READ_COMMITTED, list(by_topic.items())
        )
        troubles = []
        try:
            answer = await self._brokers.ask(leader, request, FETCH_SECONDS)
        except UnansweredError as error:
            return await self._back_off(str(error))
        for topic, partitions in answer.topics:
            for number, *outcome in partitions:
                try:
                    await self._accept(
                        leader, source := Source(topic, number), asked[source], outcome
                    )
                except (UnansweredError, CorruptBatchError) as error:
                    troubles.append(str(error))
        if troubles or not answer.topics:
            await self._back_off(next(iter(troubles), "the broker holds this client to a quota"))
        else:
            self.trouble = None
        return await asyncio.sleep(answer.throttle_time_ms / 1000)

    async def _accept(
        self, leader: Address, source: Source, at: Position, outcome: list[Any]
    ) -> None:
        code, _, stable_end, *middle, raw = outcome
        if code == errors.TopicAuthorizationFailedError.errno:
            raise InputError(f'Cannot read "{source.topic}". Grant this user the right to.')
        found: Fetch | Missing = Missing(source)
        if code == 0:
            aborted = next((field for field in middle if isinstance(field, list)), [])
            found = committed_records(source, raw or b"", at.offset, aborted)
            if found.end == at.offset:
                return
        elif code != errors.OffsetOutOfRangeError.errno:
            raise UnansweredError(f"{source}: {errors.for_code(code).__name__}")
        elif not await self._brokers.is_agreed_leader(leader, source):
            raise UnansweredError(f"most brokers do not confirm the leader of {source}")
        if at.epoch != NO_EPOCH and not (
            isinstance(found, Fetch) and found.first_epoch == at.epoch
        ):
            end = await end_of_epoch(self._brokers, leader, source, at.epoch)
            if end is not None and end < at.offset:
                found = Missing(source, cut_at=end)
        if self._positions.get(source) is at:  # Or it has been moved meanwhile.
            del self._positions[source]
            if isinstance(found, Fetch):
                self._positions[source] = Position(found.end, found.last_epoch)
            self._fetched[source] = found, isinstance(found, Missing) or found.end >= stable_end
            self._stirred.set()

    async def _back_off(self, trouble: str) -> None:
        log.debug("A fetch failed, and will be tried again: %s", trouble)
        self.trouble, self._is_stale = trouble, True
        await asyncio.sleep(RETRY_SECONDS)


def _end(task: asyncio.Task[None]) -> None:
    """Raises whatever it failed with."""
    if not task.cancel() and not task.cancelled():
        task.result()
