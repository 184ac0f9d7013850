"""The partitions that a worker holds, and how it takes them over and lets them go."""

import asyncio
import logging
import time
from collections.abc import Collection, Sequence
from contextlib import suppress

from streams.engine.totals import Totals
from streams.errors import RunError
from streams.kafka.cluster import Cluster
from streams.live.membership import Assignment, Group, Options
from streams.live.partition import Partition, Storage
from streams.live.resume import Commit
from streams.live.topics import Topics
from streams.monitor import Monitor
from streams.records import Source
from streams.state.changelog import ChangelogWriter, FencedError
from streams.state.restore import Restorer
from streams.state.table import DiskError

log = logging.getLogger(__name__)


class Ownership:
    def __init__(
        self,
        monitors: Sequence[Monitor],
        options: Options,
        cluster: Cluster,
        topics: Topics,
        group: Group,
    ) -> None:
        self.active: dict[Source, Partition] = {}
        self.standby: frozenset[Source] = frozenset()
        self.totals = Totals()
        self.restorer = Restorer(cluster, topics.changelogs, group.tables)
        self._monitors, self._options = monitors, options
        self._cluster, self._topics, self._group = cluster, topics, group

    @property
    def bytes_held(self) -> int:
        return sum(m.rows.bytes_held for part in self.active.values() for m in part.monitors)

    def keep_only(self, assignment: Assignment) -> None:
        for source in list(self.active):
            if source not in assignment.active or not assignment.unbroken:
                self.release(source)
        for source in self._topics.all_sources - assignment.active - assignment.standby:
            self._group.tables.close(source)
        self.standby = assignment.standby

    def release(self, source: Source) -> None:
        self.active.pop(source).storage.changelog.close()

    def close(self) -> None:
        self.keep_only(Assignment(frozenset(), frozenset(), unbroken=False))

    async def take_over(self, sources: Collection[Source]) -> list[Partition]:
        """Fence the old owners, and only then restore, so that the changelogs stay still."""
        began = time.monotonic()
        writers = await asyncio.gather(*(asyncio.to_thread(self._fence, s) for s in sources))
        await asyncio.to_thread(self.restorer.restore, sources)
        if self.restorer.abandon.is_set() or not sources:
            return []
        commits = await self._group.commits(sources)
        partitions = await asyncio.to_thread(self._open, sources, writers, commits)
        keys = sum(sum(m.keys_by_phase().values()) for part in partitions for m in part.monitors)
        log.info(
            "Took over %s with the state of %s keys in %.1f s.",
            *(", ".join(map(str, sources)), f"{keys:,}", time.monotonic() - began),
        )
        return partitions

    def follow(self) -> None:
        """Keep the standby copies warm. An unreachable broker only makes them late."""
        try:
            self.restorer.follow(self.standby)
        except DiskError:
            raise
        except RunError as error:
            log.warning("Standbys are falling behind: %s", error)

    def _fence(self, source: Source) -> ChangelogWriter:
        changelog = self.restorer.changelog(source)
        with suppress(FencedError):  # The old owner claimed it at the very same moment.
            return ChangelogWriter(self._cluster.connection, changelog)
        return ChangelogWriter(self._cluster.connection, changelog)

    def _open(
        self,
        sources: Collection[Source],
        writers: Sequence[ChangelogWriter],
        commits: dict[Source, Commit],
    ) -> list[Partition]:
        ends = self._cluster.end_offsets(sources)
        starts = ends if self._options.start_at_end else self._cluster.first_offsets(sources)
        partitions = []
        for source, writer in zip(sources, writers, strict=True):
            table, topic = self._group.tables.open(source), self._topics.sources[source.topic]
            storage = Storage(table, writer, self._topics.changelogs[source.topic].id)
            monitors = [monitor for monitor in self._monitors if monitor.topic == source.topic]
            partition = Partition(source, topic, monitors, storage, self.totals)
            if commit := commits.get(source):
                commit = commit._replace(offset=min(commit.offset, ends[source]))
            partition.resume(commit, starts[source])
            partitions.append(partition)
        return partitions
