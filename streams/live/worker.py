"""A worker: it takes batches from its group, and checkpoints until it is stopped or fails."""

import asyncio
import logging
import time
from collections.abc import Coroutine, Sequence
from contextlib import suppress
from typing import Any

from streams.errors import InputError
from streams.formats.registry.catalog import SchemasNeededError
from streams.formats.registry.client import RegistryError
from streams.kafka.cluster import Cluster, ClusterError
from streams.live.checkpoint import Checkpointer
from streams.live.membership import Assignment, Group, Options
from streams.live.outputs import Outputs
from streams.live.ownership import Ownership
from streams.live.ticker import Ticker
from streams.live.topics import Topics
from streams.live.watchdog import Watchdog
from streams.monitor import Monitor
from streams.records import Batch, Source

log = logging.getLogger(__name__)

TICK_SECONDS = 0.25
IDLE_SECONDS = 0.5
WATCH_SECONDS = 3.0
STANDBY_SECONDS = 2.0
LEAVE_SECONDS = 10.0
SESSIONS_UNTIL_STUCK = 6


class Worker:
    def __init__(
        self,
        monitors: Sequence[Monitor],
        options: Options,
        cluster: Cluster,
        topics: Topics,
        group: Group,
    ) -> None:
        self.monitors, self.group = monitors, group
        self.ready = False
        self.offsets_lost = 0
        self._outputs = Outputs(cluster.connection, topics)
        self.ownership = Ownership(monitors, options, cluster, topics, group, self._outputs)
        self.watchdog = Watchdog(SESSIONS_UNTIL_STUCK * options.session_timeout)
        self.checkpointer = Checkpointer(self.ownership, self._outputs, cluster, topics, group)
        self._options, self._cluster, self._topics = options, cluster, topics
        self._stopping, self._failure = asyncio.Event(), asyncio.get_running_loop().create_future()
        self._revoked = asyncio.Event()
        self._tenure: asyncio.Task[None] | None = None
        self._last_batch_at = 0.0

    async def run(self) -> None:
        """Until `stop`, when it checkpoints and leaves the group; or until it fails, and raises."""
        duties = [self._spawn(self._watch_group()), self._spawn(self._watch_topics())]
        if self._topics.series:
            ticker = Ticker(self.ownership, self._cluster, self.checkpointer.intake)
            duties.append(self._spawn(ticker.run()))
        duties.append(serving := self._spawn(self._serve()))
        await asyncio.wait([serving, self._failure], return_when=asyncio.FIRST_COMPLETED)
        self.ready = False
        self.ownership.restorer.abandon.set()
        for duty in duties:
            duty.cancel()
        with suppress(TimeoutError):
            await asyncio.wait_for(asyncio.shield(self.group.leave()), LEAVE_SECONDS)
        if self._failure.done():
            raise self._failure.result()

    def stop(self) -> None:
        self._stopping.set()

    async def _serve(self) -> None:
        self.watchdog.begin("the consumer group")
        await self.group.join(self)
        while not await _happens(self._stopping, TICK_SECONDS):
            now = time.monotonic()
            age = now - self.checkpointer.finished_at
            idle = min(age, now - self._last_batch_at) > IDLE_SECONDS
            if idle or age > self._options.checkpoint_interval:
                await self._checkpoint()
        await self.on_revoked()
        async with self.checkpointer.running:
            self.ownership.close()

    async def on_batch(self, batch: Batch) -> None:
        while True:
            try:
                return await self._take(batch)
            except SchemasNeededError as needed:
                await self._fetch_schemas(needed)

    async def _fetch_schemas(self, needed: SchemasNeededError) -> None:
        """Until the registry answers, or the partition is revoked and will be fetched again."""
        with self.watchdog.waiting_for("the schema registry"):
            while not self._revoked.is_set():
                try:
                    await asyncio.to_thread(needed.fetch)
                    return
                except RegistryError as error:
                    log.warning("%s Records wait meanwhile, and none is rejected.", error)
                    await _happens(self._revoked, WATCH_SECONDS)

    async def _take(self, batch: Batch) -> None:
        async with self.checkpointer.intake:
            partition = self.ownership.active.get(batch.source)
            if partition is None or self._revoked.is_set() or self._failure.done():
                return
            contiguous = batch.start <= partition.next_offset
            if contiguous:
                self._outputs.send(partition.process(batch))
                self._last_batch_at = time.monotonic()
        if not contiguous:
            await self.group.fetch_from(batch.source, partition.next_offset)
        elif self.ownership.bytes_held > self._options.cache_bytes:
            await self._checkpoint(evict=True)

    async def on_revoked(self) -> None:
        self.ready = False
        self.watchdog.begin("the consumer group")
        self._revoked.set()
        self.ownership.restorer.abandon.set()
        if self._tenure:
            await asyncio.shield(self._tenure)
        await self._checkpoint()

    def on_assigned(self, assignment: Assignment) -> None:
        self.watchdog.end("the consumer group")
        if not self._stopping.is_set() and not self._failure.done():
            self._revoked.clear()
            self.ownership.restorer.abandon.clear()
            self._tenure = self._spawn(self._hold(assignment))

    async def _hold(self, assignment: Assignment) -> None:
        """From one assignment until it is revoked."""
        ownership = self.ownership
        async with self.checkpointer.running:
            ownership.keep_only(assignment)
        await self._fetch(list(ownership.active))
        taken = await ownership.take_over(sorted(assignment.active - ownership.active.keys()))
        ownership.active |= {partition.source: partition for partition in taken}
        await self._checkpoint()  # So that where a new monitor begins survives a crash.
        await self._fetch([partition.source for partition in taken])
        self.ready = not self._revoked.is_set()
        if self.ready:
            log.info("Ready: %d active, %d standby.", len(ownership.active), len(ownership.standby))
        while ownership.standby and not await _happens(self._revoked, STANDBY_SECONDS):
            await asyncio.to_thread(ownership.follow)

    async def _fetch(self, sources: list[Source]) -> None:
        for source in sources:
            if partition := self.ownership.active.get(source):
                await self.group.fetch_from(source, partition.next_offset)

    async def on_out_of_range(self, source: Source) -> None:
        await asyncio.to_thread(self._topics.check_unchanged, self._cluster)
        first = (await asyncio.to_thread(self._cluster.first_offsets, [source]))[source]
        end = (await asyncio.to_thread(self._cluster.end_offsets, [source], False))[source]
        if (partition := self.ownership.active.get(source)) is None:
            return
        if partition.next_offset > end:
            raise InputError(
                f"{source} ends at offset {end}, before the {partition.next_offset} that the "
                "stored state has reached: the topic was truncated or made again. Raise "
                "generation in its monitors to start their keys afresh."
            )
        if partition.next_offset < first:
            log.error(
                "Offsets %d to %d of %s were deleted before they were read; carrying on after "
                "them. Give the topic a longer retention, or run more workers.",
                *(partition.next_offset, first - 1, source),
            )
            self.offsets_lost += first - partition.next_offset
            partition.advance_to(first)
        await self._fetch([source])

    def on_failure(self, error: BaseException) -> None:
        self.checkpointer.forbid(error)
        if not self._failure.done():
            self._failure.set_result(error)

    async def _checkpoint(self, *, evict: bool = False) -> None:
        with self.watchdog.waiting_for("a checkpoint"):
            await self.checkpointer.checkpoint(evict=evict)

    async def _watch_group(self) -> None:
        while True:
            await asyncio.sleep(1)
            await self.group.check()

    async def _watch_topics(self) -> None:
        while True:
            await asyncio.sleep(WATCH_SECONDS)
            with self.watchdog.waiting_for("Kafka to answer"):
                while not await asyncio.to_thread(self._topics_answer):
                    await asyncio.sleep(WATCH_SECONDS)

    def _topics_answer(self) -> bool:
        try:
            self._topics.check_unchanged(self._cluster)
        except ClusterError as error:
            log.warning("%s Still trying.", error.cause)
            return False
        return True

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        async def guarded() -> None:
            try:
                await work
            except Exception as error:
                self.on_failure(error)

        return asyncio.create_task(guarded())


async def _happens(event: asyncio.Event, seconds: float) -> bool:
    with suppress(TimeoutError):
        await asyncio.wait_for(event.wait(), seconds)
    return event.is_set()
