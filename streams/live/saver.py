"""Saving keys' state, so that a successor need not repeat all the work."""

import asyncio
import time
from collections.abc import Iterator, Mapping, Sequence

from streams.kafka.cluster import Cluster
from streams.live.partition import Partition, Save
from streams.live.publisher import Publisher
from streams.live.schedule import Schedule, unsaved
from streams.live.session import Session
from streams.live.topics import Topics
from streams.records import Source

BYTES_COPIED_AT_ONCE = 32 << 20
SHARE_EVICTED = 0.4


class Saver:
    def __init__(
        self,
        active: Mapping[Source, Partition],
        publisher: Publisher,
        schedule: Schedule,
        cluster: Cluster,
        topics: Topics,
    ) -> None:
        self.running = asyncio.Lock()
        self.offline: set[Source] = set()
        """Changelog partitions that have no leader. Their sources go on, unsaved."""
        self._active, self._publisher, self._schedule = active, publisher, schedule
        self._cluster, self._topics = cluster, topics

    async def save(self, session: Session, *, evict: bool = False) -> None:
        async with self.running:
            with session.at_stake():
                await self._sweep()
                self._schedule.note_start()
                changed = [
                    p
                    for p in self._active.values()
                    if p.changed and p.storage.changelog not in self.offline
                ]
                if changed:
                    await asyncio.to_thread(self._topics.check_unchanged, self._cluster)
                for partitions in _in_lots(changed):
                    await self._save(session, partitions)
                for partition in self._active.values() if evict else ():
                    partition.evict(SHARE_EVICTED)

    async def _save(self, session: Session, partitions: Sequence[Partition]) -> None:
        """A crash between any two steps repeats work, in silence, and loses none."""
        session.check()
        began, (_, size) = time.monotonic(), unsaved(partitions)
        saves = [partition.take_changes() for partition in partitions]
        ends = await asyncio.to_thread(self._write_changelogs, session, saves)
        # State must never be ahead of the alarms, or a successor would not raise those between.
        await self._publisher.publish(session, claims=[part.source for part in partitions])
        await asyncio.to_thread(self._commit, session, saves, ends)
        self._schedule.note_saved(size, time.monotonic() - began)

    def _write_changelogs(self, session: Session, saves: Sequence[Save]) -> dict[Source, int]:
        session.state.begin()
        for save in saves:
            topic, partition = save.storage.changelog
            for entries in save.entries():
                session.state.add(topic, entries, partition)
        session.state.flush()
        return self._cluster.end_offsets([s.storage.changelog for s in saves], committed=False)

    def _commit(self, session: Session, saves: Sequence[Save], ends: dict[Source, int]) -> None:
        session.state.commit()
        for save in saves:
            save.write_table(ends[save.storage.changelog])

    async def _sweep(self) -> None:
        for partition in list(self._active.values()):
            for keyed in partition.keyed:
                if keyed.sweep_due:
                    keyed.sweep_stored(await asyncio.to_thread(keyed.find_expired))
                    partition.changed = True


def _in_lots(partitions: Sequence[Partition]) -> Iterator[list[Partition]]:
    """A transaction each, so that the copies of their rows are never all in memory."""
    lot, size = [], 0
    for partition in partitions:
        lot.append(partition)
        if (size := size + unsaved([partition])[1]) >= BYTES_COPIED_AT_ONCE:
            yield lot
            lot, size = [], 0
    if lot:
        yield lot
