"""Making progress durable."""

import asyncio
import logging
import time
from concurrent.futures import ThreadPoolExecutor

from streams.kafka.cluster import Cluster
from streams.live.membership import Group
from streams.live.outputs import Outputs
from streams.live.ownership import Ownership
from streams.live.partition import Partition
from streams.live.topics import Topics
from streams.records import Source
from streams.state.changelog import FencedError
from streams.state.stored import Changes

log = logging.getLogger(__name__)

PARTITIONS_SAVED_AT_ONCE = 3
SHARE_EVICTED = 0.4


class Checkpointer:
    def __init__(
        self, ownership: Ownership, outputs: Outputs, cluster: Cluster, topics: Topics, group: Group
    ) -> None:
        self.intake = asyncio.Lock()
        """Held while a batch is processed, and briefly by a checkpoint to keep batches out."""
        self.running = asyncio.Lock()
        self.finished_at = time.monotonic()
        self._ownership, self._outputs = ownership, outputs
        self._cluster, self._topics, self._group = cluster, topics, group
        self._savers = ThreadPoolExecutor(PARTITIONS_SAVED_AT_ONCE)
        self._uncommitted: dict[Source, int] = {}
        self._failure: BaseException | None = None

    @property
    def pending(self) -> bool:
        return bool(self._uncommitted) or any(p.changed for p in self._ownership.active.values())

    def forbid(self, failure: BaseException) -> None:
        """After any failure the state in memory is in doubt, and must never be saved."""
        self._failure = self._failure or failure

    async def checkpoint(self, *, evict: bool = False) -> None:
        async with self.running:
            try:
                if self.pending:
                    await self._checkpoint()
            except BaseException as failure:
                self.forbid(failure)
                raise
            self.finished_at = time.monotonic()
            if evict:
                self._evict()

    async def _checkpoint(self) -> None:
        """A crash between any two steps repeats work and loses none."""
        await self._sweep()
        async with self.intake:
            await asyncio.to_thread(self._outputs.await_acknowledged)
            changed = self._take_changes()
        await asyncio.to_thread(self._topics.check_unchanged, self._cluster)
        await self._save_all(changed)
        await self._commit_offsets()

    async def _sweep(self) -> None:
        for partition in list(self._ownership.active.values()):
            for keyed in partition.keyed:
                if keyed.sweep_due:
                    keyed.sweep_stored(await asyncio.to_thread(keyed.find_expired))
                    partition.changed = True

    def _take_changes(self) -> dict[Partition, list[Changes]]:
        if self._failure:
            raise self._failure
        partitions = self._ownership.active.values()
        return {part: part.take_changes() for part in partitions if part.changed}

    async def _save_all(self, changed: dict[Partition, list[Changes]]) -> None:
        saves = [self._save(partition, changed.pop(partition)) for partition in list(changed)]
        for outcome in await asyncio.gather(*saves, return_exceptions=True):
            if outcome:
                raise outcome

    async def _save(self, partition: Partition, changes: list[Changes]) -> None:
        try:
            await asyncio.wrap_future(self._savers.submit(partition.save, changes))
        except FencedError:
            log.warning("Lost the right to write the state of %s; rejoining.", partition.source)
            self._ownership.release(partition.source)
            await self._group.rejoin()
        else:
            self._uncommitted[partition.source] = min(c.progress.next_offset for c in changes)

    async def _commit_offsets(self) -> None:
        owned = {
            s: offset for s, offset in self._uncommitted.items() if s in self._ownership.active
        }
        self._uncommitted = {} if not owned or await self._group.commit(owned) else owned

    def _evict(self) -> None:
        for partition in self._ownership.active.values():
            partition.evict(SHARE_EVICTED)
