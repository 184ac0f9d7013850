"""Publishing alarms exactly once: in one transaction with the offsets that raised them."""

import asyncio
import time
from collections.abc import Collection, Mapping

import orjson

from streams.engine.events import Event
from streams.kafka.cluster import Cluster
from streams.kafka.transactions import Generation, Offsets
from streams.live.commits import Commit
from streams.live.membership import Group
from streams.live.outputs import Outputs
from streams.live.partition import Partition
from streams.live.session import Session
from streams.live.topics import Topics
from streams.records import Source


class Publisher:
    def __init__(
        self,
        active: Mapping[Source, Partition],
        outputs: Outputs,
        cluster: Cluster,
        topics: Topics,
        group: Group,
    ) -> None:
        self.generation = Generation("", "", -1)
        self.has_alarms = asyncio.Event()
        self._active, self._outputs, self._topics, self._group = active, outputs, topics, group
        self._is_embedded = cluster.embedded
        self._alarms: list[tuple[bytes, bytes]] = []
        self._committed: dict[Source, Commit] = {}
        self._turn = asyncio.Lock()

    @property
    def is_full(self) -> bool:
        return self._outputs.pace.is_full

    def add(self, alarms: list[Event]) -> None:
        for alarm in alarms:
            self._alarms.append(record := (alarm["key"].encode(), orjson.dumps(alarm)))
            self._outputs.pace.note_sent(*record)
            self.has_alarms.set()

    def has_published_past(self, source: Source, offset: int) -> bool:
        return source in self._committed and self._committed[source].offset > offset

    def unpublished(self) -> dict[Source, int]:
        """The published offsets of the partitions that have been read beyond them."""
        return {
            source: commit.offset
            for source, commit in self._committed.items()
            if source in self._active and self._active[source].next_offset > commit.offset
        }

    def forget(self) -> None:
        """Whoever takes the partitions up will raise these alarms again."""
        self._alarms, self._committed = [], {}
        self._outputs.pace.restart()

    async def publish(self, session: Session, claims: Collection[Source] = ()) -> None:
        """`claims` are committed even if they have not moved, to prove that they are still ours."""
        async with self._turn:
            with session.at_stake():
                self.has_alarms.clear()
                commits = {
                    source: part.commit(session.owner) for source, part in self._active.items()
                }
                moved = {
                    s: c for s, c in commits.items() if s in claims or c != self._committed.get(s)
                }
                if moved:
                    alarms, self._alarms = self._alarms, []
                    self._outputs.seal()
                    ids = {name: topic.id for name, topic in self._topics.sources.items()}
                    offsets = {s: (c.offset, c.note(ids[s.topic])) for s, c in moved.items()}
                    await asyncio.to_thread(self._transact, session, alarms, offsets)
                    if self._is_embedded:
                        await self._group.commit(offsets)
                self._committed = commits

    def _transact(
        self, session: Session, alarms: list[tuple[bytes, bytes]], offsets: Offsets
    ) -> None:
        began = time.monotonic()
        session.begin_alarms(offsets, self.generation)
        session.alarms.add(self._topics.alarms, alarms)
        self._outputs.await_sealed()
        session.alarms.commit()
        self._outputs.pace.note_delivered(began)
