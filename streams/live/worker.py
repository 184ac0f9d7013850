"""A worker: it takes batches from its group, publishes and saves, until it is stopped or fails."""

import asyncio
import logging
import math
import time
from collections.abc import Coroutine, Sequence
from contextlib import suppress
from typing import Any

from streams.errors import RunError
from streams.formats.registry.catalog import SchemasNeededError
from streams.formats.registry.client import RegistryError
from streams.kafka.admin import ClusterError
from streams.kafka.cluster import Cluster
from streams.kafka.wire.fetcher import Missing
from streams.live.gaps import bridge_gap
from streams.live.lag import LagGuard
from streams.live.membership import Assignment, Group, Options
from streams.live.outputs import Outputs
from streams.live.ownership import Ownership
from streams.live.tenure import Tenure
from streams.live.ticker import Ticker
from streams.live.topics import Topics
from streams.live.watchdog import Watchdog
from streams.live.writing import Writing, happens
from streams.monitor import Monitor
from streams.records import Batch, Source

log = logging.getLogger(__name__)

WATCH_SECONDS = 3.0
MEASURE_SECONDS = 0.02
"""Measuring what is held takes a look at every partition, which is too much for each batch."""
SHARE_OF_REPEATED_WORK = 0.5
"""Or a save would fall due before a successor has caught up, and slow it."""
STOP_SECONDS, LEAVE_SECONDS = 120.0, 10.0
GROUP = "group"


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
        self._leaderless: str | None = None
        self.watchdog = Watchdog(options.session_timeout)
        self._outputs = Outputs(cluster.connection, topics)
        self.ownership = Ownership(monitors, options, cluster, topics, group.tables, self._outputs)
        active = self.ownership.active
        self.writing = Writing(
            active, self._outputs, options, cluster, topics, group, self.watchdog
        )
        self.lag = LagGuard(active, cluster, group, self.watchdog)
        self._options, self._cluster, self._topics = options, cluster, topics
        self._stopping, self._failure = asyncio.Event(), asyncio.get_running_loop().create_future()
        self._measured_at = -math.inf
        self._tenure: Tenure | None = None
        self._holding: asyncio.Task[None] | None = None

    def unready(self) -> str | None:
        """Why it is not watching all that it should."""
        own = self._tenure.unready if self._tenure else "It is joining its group."
        return self.watchdog.unready() or own or self._leaderless

    async def run(self) -> None:
        """Until `stop`, when it saves and leaves the group; or until it fails, and raises."""
        duties = [self._watch_itself(), self._watch_topics(), self.lag.run(), self._serve()]
        duties[:0] = [self.writing.keep_publishing(), self.writing.keep_saving()]
        if self._topics.series:
            duties.insert(0, Ticker(self.ownership, self._cluster).run())
        tasks = list(map(self._spawn, duties))
        await asyncio.wait([tasks[-1], self._failure], return_when=asyncio.FIRST_COMPLETED)
        self._end_tenure()
        for task in tasks:
            task.cancel()
        with suppress(TimeoutError):
            await asyncio.wait_for(asyncio.shield(self.group.leave()), LEAVE_SECONDS)
        if self._failure.done():
            raise self._failure.result()

    def stop(self) -> None:
        self._stopping.set()

    async def _serve(self) -> None:
        self._await_group()
        await self.group.join(self)
        await self._stopping.wait()
        try:
            await asyncio.wait_for(self.on_revoked(), STOP_SECONDS)
        except TimeoutError:
            raise RunError(
                f"Kafka did not take the last alarms and state within {STOP_SECONDS:.0f} s. "
                "Nothing is lost: the next worker repeats that work."
            ) from None
        self.ownership.active.clear()
        self.group.tables.close()

    async def on_batch(self, batch: Batch) -> None:
        began = time.monotonic()
        while True:
            try:
                self._take(batch)
                break
            except SchemasNeededError as needed:
                await self._fetch_schemas(needed)
        if self.writing.publisher.is_full or began - self._measured_at > MEASURE_SECONDS:
            self._measured_at = began
            with self.lag.paused():
                await self.writing.make_room(self.ownership.bytes_held > self._options.cache_bytes)
        self.lag.busy_seconds += time.monotonic() - began

    def _take(self, batch: Batch) -> None:
        partition = self.ownership.active.get(batch.source)
        if partition is None or not self._tenure or self.writing.is_lost:
            return
        if batch.start > partition.next_offset:  # It was fetched for an earlier owner.
            self.group.fetch_from(batch.source, partition.position)
            return
        # Waiting for a save's threads is no work that a successor would have to repeat.
        clock = time.thread_time if self.writing.saver.running.locked() else time.monotonic
        began, share = clock(), SHARE_OF_REPEATED_WORK if partition.is_catching_up else 1
        for output in partition.process(batch):
            self._outputs.send(output)
            self.writing.publisher.add(output.alarms)
        self.writing.schedule.note_work(share * (clock() - began))

    async def _fetch_schemas(self, needed: SchemasNeededError) -> None:
        """Until the registry answers, or the partition is revoked and will be fetched again."""
        with self.watchdog.waiting_for("the schema registry", math.inf), self.lag.paused():
            while tenure := self._tenure:
                try:
                    await asyncio.to_thread(needed.fetch)
                    return
                except RegistryError as error:
                    log.warning("%s Records wait meanwhile, and none is rejected.", error)
                    await happens(tenure.over, WATCH_SECONDS)

    async def on_revoked(self) -> None:
        self._await_group()
        self._end_tenure()
        if self._holding:
            await asyncio.shield(self._holding)
        await self.writing.finish()

    def on_assigned(self, assignment: Assignment) -> None:
        self.watchdog.end(GROUP)
        if not self._stopping.is_set() and not self._failure.done():
            self._tenure = Tenure(
                assignment, self.ownership, self.writing, self.group, self.watchdog
            )
            self._holding = self._spawn(self._tenure.hold())

    async def on_missing(self, missing: Missing) -> None:
        if partition := self.ownership.active.get(missing.source):
            await bridge_gap(partition, missing, self._cluster, self._topics)
            if partition is self.ownership.active.get(missing.source):
                self.group.fetch_from(missing.source, partition.position)

    def on_failure(self, error: BaseException) -> None:
        self.writing.forbid()
        if not self._failure.done():
            self._failure.set_result(error)

    def _await_group(self) -> None:
        complaint = "It has waited {} s for the consumer group."
        self.watchdog.begin(GROUP, complaint, moved_at=self.writing.last_saved_some)

    def _end_tenure(self) -> None:
        if self._tenure:
            self._tenure.end()
        self._tenure = None

    async def _watch_itself(self) -> None:
        was_unready = False
        while True:
            await asyncio.sleep(1)
            self.group.check()
            if why := self.watchdog.hopeless():
                raise RunError(f"{why} Check the cluster, and start the worker again.")
            if (why := self.watchdog.unready()) and not was_unready:
                log.warning("Not ready. %s", why)
            was_unready = bool(why)

    async def _watch_topics(self) -> None:
        changelogs = [
            source for topic in self._topics.changelogs.values() for source in topic.sources
        ]
        while True:
            await asyncio.sleep(WATCH_SECONDS)
            try:
                online = await asyncio.to_thread(self._cluster.online, changelogs)
                self._note_offline(set(changelogs) - online)
                await asyncio.to_thread(self._topics.check_unchanged, self._cluster)
                self.watchdog.end(self._cluster)
            except ClusterError as error:
                self.watchdog.begin(self._cluster, "It has waited {} s for Kafka to answer.")
                log.warning("%s Still trying.", error.cause)

    def _note_offline(self, changelogs: set[Source]) -> None:
        self.writing.saver.offline, before = changelogs, self._leaderless
        own = changelogs & {part.storage.changelog for part in self.ownership.active.values()}
        self._leaderless = f"{min(own)} has no leader, so state is not saved." if own else None
        if self._leaderless and not before:
            log.warning("Not ready. %s", self._leaderless)

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        async def guarded() -> None:
            try:
                await work
            except Exception as error:
                self.on_failure(error)

        return asyncio.create_task(guarded())
