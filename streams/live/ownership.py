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
from streams.live.outputs import Outputs
from streams.live.partition import Partition, Storage
from streams.live.resume import Commit
from streams.live.series_partition import SeriesPartition
from streams.live.source_partition import SourcePartition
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
        outputs: Outputs,
    ) -> None:
        self.active: dict[Source, Partition] = {}
        self.standby: frozenset[Source] = frozenset()
        self.totals = Totals()
        self.restorer = Restorer(cluster, topics.changelogs, group.tables)
        self._monitors, self._options = monitors, options
        self._outputs = outputs
        self._cluster, self._topics, self._group = cluster, topics, group

    @property
    def bytes_held(self) -> int:
        return sum(partition.bytes_held for partition in self.active.values())

    def spreads(self) -> dict[str, tuple[float, int]]:
        """By monitor: how far, in stream time, a source partition holds others back, and which."""
        spreads: dict[str, tuple[float, int]] = {}
        for partition in self.active.values():
            for stored in partition.series if isinstance(partition, SeriesPartition) else ():
                name, spread = stored.monitor.name, stored.stage.merge.watermark.spread()
                spreads[name] = max(spread, spreads.get(name, spread))
        return spreads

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
        keys = sum(sum(m.keys_by_phase().values()) for part in partitions for m in part.keyed)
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
        firsts, partitions = self._cluster.first_offsets(sources), []
        for source, writer in zip(sources, writers, strict=True):
            table = self._group.tables.open(source)
            storage = Storage(table, writer, self._topics.changelogs[source.topic].id)
            partition = self._partition(source, storage)
            if commit := commits.get(source):
                commit = commit._replace(offset=min(commit.offset, ends[source]))
            at_end = self._options.start_at_end and isinstance(partition, SourcePartition)
            partition.resume(commit, (ends if at_end else firsts)[source])
            partitions.append(partition)
        return partitions

    def _partition(self, source: Source, storage: Storage) -> Partition:
        topic = self._topics.sources[source.topic]
        if own := [monitor for monitor in self._monitors if monitor.topic == topic.name]:
            series = self._outputs.series_topic(topic.name)
            return SourcePartition(source, topic, own, storage, self.totals, series)
        series_of = self._topics.series
        own = [m for m in self._monitors if not m.is_direct and series_of[m.topic] == topic]
        return SeriesPartition(source, topic, own, storage, self.totals)
