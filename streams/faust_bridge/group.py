"""A worker's consumer group, kept by Faust."""

import asyncio
from collections.abc import Awaitable, Collection, Mapping
from typing import Any

from aiokafka import TopicPartition
from aiokafka.errors import CommitFailedError, IllegalStateError, KafkaError

from streams.errors import RunError
from streams.faust_bridge.app import App, WholeFetch
from streams.faust_bridge.tables import FaustTables
from streams.kafka.cluster import Cluster
from streams.live.membership import Assignment, Member, Options
from streams.live.resume import Commit
from streams.live.topics import Topics
from streams.records import Source

FETCHES_QUEUED = 4
COMMIT_SECONDS = 10.0
STAMP = "cusumer"


class FaustGroup:
    def __init__(self, options: Options, cluster: Cluster, topics: Topics) -> None:
        self._app: Any = App(options, cluster)
        self._topics, self._name = topics, options.group
        self._generation = -2
        self.tables = FaustTables({name: self._table(name) for name in topics.sources})

    def _table(self, source_topic: str) -> Any:
        changelog = self._app.topic(self._topics.changelogs[source_topic].name, acks=False)
        return self._app.Table(
            source_topic, key_type=bytes, value_type=bytes, changelog_topic=changelog
        )

    async def join(self, member: Member) -> None:
        app, self._member = self._app, member
        series = [topic.name for topic in self._topics.series.values()]
        sources = [name for name in self._topics.sources if name not in series]
        for agent, names in (("detect", sources), ("detect_series", series)):
            if names:
                # With acks off, Faust never commits these topics.
                fetches = app.topic(*names, schema=WholeFetch(), acks=False, maxsize=FETCHES_QUEUED)
                app.agent(fetches, name=agent)(self._detect)
        app.on_partitions_revoked.connect(self._on_revoked)
        app.on_partitions_assigned.connect(self._on_assigned)
        try:
            await app.start()
        except KafkaError as error:
            raise self._failure(error) from None

    async def _detect(self, stream: Any) -> None:
        """Each agent. A partition knows what to do with its own records."""
        async for fetch in stream:
            await self._guarded(self._deliver(fetch))

    async def _deliver(self, fetch: Any) -> None:
        if isinstance(fetch, Source):
            return await self._member.on_out_of_range(fetch)
        for batch in fetch.batches():
            await self._member.on_batch(batch)
            await asyncio.sleep(0)
        return None

    async def _on_revoked(self, app: Any, revoked: Any, **_: Any) -> None:
        await self._guarded(self._member.on_revoked())

    async def _on_assigned(self, app: Any, assigned: Any, **_: Any) -> None:
        source_of = {topic.name: name for name, topic in self._topics.changelogs.items()}
        active = {Source(*tp) for tp in assigned if tp.topic in self._topics.sources}
        standbys = app.assignor.assigned_standbys()
        standby = {Source(source_of[t], partition) for t, partition in standbys if t in source_of}
        unbroken = app.consumer_generation_id == self._generation + 1
        self._generation = app.consumer_generation_id
        self._member.on_assigned(Assignment(frozenset(active), frozenset(standby), unbroken))

    async def _guarded(self, work: Awaitable[None]) -> None:
        """Faust would log the error and go on to the next event."""
        try:
            await work
        except Exception as error:
            self._member.on_failure(error)

    async def leave(self) -> None:
        await self._app.stop()

    async def rejoin(self) -> None:
        async def request(client: Any) -> None:
            client._coordinator.request_rejoin()

        await self._with_client(request)

    async def check(self) -> None:
        async def raise_errors(client: Any) -> None:
            if client._coordinator and client._fetcher:
                client._coordinator.check_errors()
                if client._fetcher.error_future.done():
                    client._fetcher.error_future.result()

        if reason := self._app.crash_reason or self._app._fetcher.crash_reason:
            raise self._failure(reason)
        if self._app.consumer.client:
            await self._with_client(raise_errors)

    async def fetch_from(self, source: Source, offset: int) -> None:
        async def seek(client: Any) -> None:
            if (partition := TopicPartition(*source)) in client.assignment():
                client.seek(partition, offset)
                client.resume(partition)

        await self._with_client(seek)

    async def commits(self, sources: Collection[Source]) -> dict[Source, Commit]:
        wanted = [TopicPartition(*source) for source in sources]
        found = await self._with_client(lambda c: c._coordinator.fetch_committed_offsets(wanted))
        commits = {}
        for partition, (offset, stamp) in found.items():
            by_worker = (stamp or "").startswith(STAMP)
            if offset >= 0 and (not by_worker or stamp == self._stamp(partition.topic)):
                commits[Source(*partition)] = Commit(offset, by_worker)
        return commits

    async def commit(self, offsets: Mapping[Source, int]) -> bool:
        async def attempt(client: Any) -> bool:
            stamped = {TopicPartition(*s): (at, self._stamp(s.topic)) for s, at in offsets.items()}
            try:
                await asyncio.wait_for(client.commit(stamped), COMMIT_SECONDS)
            except (CommitFailedError, IllegalStateError, TimeoutError):
                return False
            return True

        return bool(await self._with_client(attempt))

    def end_offset(self, source: Source) -> int | None:
        try:
            end: int | None = self._app.consumer.client.last_stable_offset(TopicPartition(*source))
        except (AssertionError, AttributeError):  # It has just been revoked.
            return None
        return end

    def _stamp(self, topic: str) -> str:
        """Tells our commits from an operator's, and from those on an older topic of this name."""
        return f"{STAMP} {self._topics.sources[topic].id}"

    async def _with_client(self, work: Any) -> Any:
        consumer = self._app.consumer
        try:
            return await consumer.in_thread(work(consumer.client))
        except KafkaError as error:
            raise self._failure(error) from None

    def _failure(self, error: BaseException) -> RunError:
        return RunError(
            f'The consumer group "{self._name}" failed: {error}. Check that only cusumer uses that '
            "name, that this user may read the group and its topics, and that the broker allows "
            "the session_timeout."
        )
