"""A worker's consumer group, kept by Faust."""

import asyncio
from collections.abc import Awaitable
from typing import Any

from streams.faust_bridge.app import App, WholeFetch
from streams.faust_bridge.tables import FaustTables
from streams.kafka.cluster import Cluster
from streams.kafka.transactions import Generation, Offsets
from streams.kafka.wire.fetcher import Missing, Position
from streams.kafka.wire.record_batches import Fetch
from streams.live.membership import Assignment, Member, Options
from streams.live.topics import Topics
from streams.records import Source


class FaustGroup:
    def __init__(self, options: Options, cluster: Cluster, topics: Topics) -> None:
        self._app: Any = App(options, cluster)
        self._topics = topics
        self._generation = Generation(options.group, "", -1)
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
                fetches = app.topic(*names, schema=WholeFetch(), acks=False)
                app.agent(fetches, name=agent)(self._detect)
        app.on_partitions_revoked.connect(self._on_revoked)
        app.on_partitions_assigned.connect(self._on_assigned)
        await app.start()

    async def _detect(self, stream: Any) -> None:
        """Each agent. A partition knows what to do with its own records."""
        async for fetch in stream:
            await self._guarded(self._deliver(fetch))

    async def _deliver(self, fetch: Fetch | Missing) -> None:
        if isinstance(fetch, Missing):
            return await self._member.on_missing(fetch)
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
        last, self._generation = self._generation, app.consumer.wire.generation
        unbroken = self._generation == last._replace(number=last.number + 1)
        self._member.on_assigned(
            Assignment(frozenset(active), frozenset(standby), self._generation, unbroken)
        )

    async def _guarded(self, work: Awaitable[None]) -> None:
        """Faust would log the error and go on to the next event."""
        try:
            await work
        except Exception as error:
            self._member.on_failure(error)

    async def leave(self) -> None:
        await self._app.stop()

    def rejoin(self) -> None:
        self._app.consumer.soon(self._app.consumer.wire.membership.rejoin)

    def check(self) -> None:
        if reason := self._app.crash_reason or self._app._fetcher.crash_reason:
            raise reason
        joining = self._app.consumer.wire.joining
        if joining and joining.done() and not joining.cancelled():
            joining.result()

    def fetch_from(self, source: Source, position: Position) -> None:
        self._app.consumer.soon(self._app.consumer.wire.fetcher.seek, source, position)

    async def commit(self, offsets: Offsets) -> None:
        await self._app.consumer.in_thread(self._app.consumer.wire.membership.commit(offsets))

    @property
    def trouble(self) -> str | None:
        trouble: str | None = self._app.consumer.wire.fetcher.trouble
        return trouble
