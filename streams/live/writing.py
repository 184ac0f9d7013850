"""When a worker publishes and saves, and what it does when a transaction fails.

Whatever the failure, the cure is the same: drop all that is in memory, join the group again, and
take the partitions up from what Kafka holds.
"""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from functools import partial

from streams.kafka.admin import ClusterError
from streams.kafka.cluster import Cluster
from streams.kafka.transactions import LostError, TooLargeError
from streams.live.membership import Assignment, Group, Options
from streams.live.outputs import Outputs
from streams.live.partition import Partition
from streams.live.publisher import Publisher
from streams.live.saver import Saver
from streams.live.schedule import LONGEST_SAVE_SECONDS, USUAL_SECONDS, Schedule
from streams.live.session import Session, new_owner
from streams.live.topics import Topics
from streams.live.watchdog import Watchdog
from streams.records import Source

log = logging.getLogger(__name__)

PUBLISH_SECONDS, ROUND_SECONDS = 1.0, 0.2
LULL_SECONDS, LONGEST_HOLD_SECONDS = 0.004, 0.3
"""A transaction costs as much as 20,000 records, so alarms wait for the rest of their fetch."""
SETBACK = "setback"
BATCH_LIMITS = (1 << 30, 100_000, 10_000, 1)
"""Tried in turn, for a topic whose limit cannot be read or has just been lowered."""


class Writing:
    def __init__(
        self,
        active: dict[Source, Partition],
        outputs: Outputs,
        options: Options,
        cluster: Cluster,
        topics: Topics,
        group: Group,
        watchdog: Watchdog,
    ) -> None:
        interval = options.checkpoint_interval or (USUAL_SECONDS if topics.forgetful else None)
        self.schedule, self.owner = Schedule(interval), new_owner()
        self.publisher = Publisher(active, outputs, cluster, topics, group)
        self.saver = Saver(active, self.publisher, self.schedule, cluster, topics)
        self._active, self._group, self._watchdog = active, group, watchdog
        self._open_session = partial(Session, cluster.connection, topics, options.group)
        self._session: Session | None = None
        self._limits = list(BATCH_LIMITS)
        self._failed_at: dict[Source, int] = {}
        """Published offsets that a failed transaction was to move, and that have not moved yet."""
        self._is_forbidden = self._is_started = False

    @property
    def is_lost(self) -> bool:
        return self._is_forbidden or not self._session or self._session.is_lost

    def last_saved_some(self) -> float:
        return self._session.state.pace.moved_at if self._session else 0.0

    async def start(self, assignment: Assignment) -> None:
        self.publisher.generation = assignment.generation
        self._failed_at = {s: at for s, at in self._failed_at.items() if s in assignment.active}
        if self.is_lost and not self._is_forbidden:
            async with self.saver.running:
                self._drop()
                with self._watchdog.waiting_for("the right to write"):
                    self._session = await asyncio.to_thread(self._new_session)
        self._is_started = True

    async def take_up(self, partitions: Sequence[Partition]) -> None:
        """The first commit names us to a successor; the save keeps where new monitors begin."""
        if partitions and not self.is_lost:
            self._active |= {partition.source: partition for partition in partitions}
            await self.publish()
            await self.save()

    async def finish(self) -> None:
        """Until the next `start`."""
        if self._is_started:
            await self.publish()
            await self.save()
        self._is_started = False

    async def let_go(self) -> None:
        await self.publish()
        async with self.saver.running:
            self._drop()

    def forbid(self) -> None:
        self._is_forbidden = True
        if self._session:
            self._session.is_lost = True

    async def keep_publishing(self) -> None:
        while True:
            await happens(self.publisher.has_alarms, PUBLISH_SECONDS)
            await self._await_lull()
            if self._is_started:
                await self.publish()
            else:
                await asyncio.sleep(ROUND_SECONDS)

    async def keep_saving(self) -> None:
        while True:
            await asyncio.sleep(ROUND_SECONDS)
            if self._is_started and self.schedule.is_due(self._active.values()):
                await self.save()

    async def make_room(self, cache_is_full: bool) -> None:
        """It holds intake back."""
        if self.publisher.is_full:
            await self.publish()
        if self._is_started and (cache_is_full or self.schedule.is_overfull(self._active.values())):
            await self.save(evict=cache_is_full)

    async def publish(self) -> None:
        await self._attempt(self.publisher.publish, "Kafka to take its alarms")
        is_past = self.publisher.has_published_past
        self._failed_at = {s: at for s, at in self._failed_at.items() if not is_past(s, at)}
        if not self._failed_at:
            self._watchdog.end(SETBACK)

    async def save(self, *, evict: bool = False) -> None:
        await self._attempt(
            partial(self.saver.save, evict=evict), "a checkpoint", LONGEST_SAVE_SECONDS
        )

    def _new_session(self) -> Session:
        try:
            return self._open_session(self.owner, self._limits[0])
        except LostError:
            # An id stays busy while any partition of its last transaction takes no writes.
            self.owner = new_owner()
            raise

    async def _await_lull(self) -> None:
        deadline, worked_at = time.monotonic() + LONGEST_HOLD_SECONDS, None
        while worked_at != self.schedule.worked_at and time.monotonic() < deadline:
            worked_at = self.schedule.worked_at
            await asyncio.sleep(LULL_SECONDS)

    async def _attempt(
        self, write: Callable[[Session], Awaitable[None]], what: str, allowance: float = 0.0
    ) -> None:
        if self.is_lost or not (session := self._session):
            return
        moved_at = self.last_saved_some if allowance else None
        try:
            with self._watchdog.waiting_for(what, allowance=allowance, moved_at=moved_at):
                await write(session)
        except (LostError, ClusterError) as error:
            if isinstance(error, TooLargeError):
                if len(self._limits) == 1:
                    raise error.refusal from None
                del self._limits[0]
            if session is self._session and self._active:
                log.warning("Lost the right to write (%s); rejoining.", str(error).rstrip("."))
            if session is self._session:
                self._note_setback()
                self._drop()
                self._group.rejoin()

    def _note_setback(self) -> None:
        """A worker that fails at the same place each time would seem well between its tries."""
        self._failed_at |= self.publisher.unpublished()
        if self._failed_at:
            complaint = "For {} s since a transaction failed, it has published nothing new."
            self._watchdog.begin(SETBACK, complaint, allowance=LONGEST_SAVE_SECONDS)

    def _drop(self) -> None:
        self._active.clear()
        self.publisher.forget()


async def happens(event: asyncio.Event, seconds: float) -> bool:
    with suppress(TimeoutError):
        await asyncio.wait_for(event.wait(), seconds)
    return event.is_set()
