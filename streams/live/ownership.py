"""The partitions that a worker holds, and how it takes them over and lets them go."""

import logging
import time
from collections.abc import Collection, Sequence
from dataclasses import replace

from streams.engine.totals import Totals
from streams.errors import RunError
from streams.kafka.cluster import Cluster
from streams.kafka.transactions import Generation
from streams.live.commits import Commit
from streams.live.membership import Assignment, Options
from streams.live.outputs import Outputs
from streams.live.partition import Partition, Storage
from streams.live.series_partition import SeriesPartition
from streams.live.source_partition import SourcePartition
from streams.live.succession import Settlement, Succession
from streams.live.topics import Topics
from streams.monitor import Monitor
from streams.records import Source
from streams.state.restore import CorruptTablesError, Restorer, Tables
from streams.state.table import DiskError

log = logging.getLogger(__name__)


class Ownership:
    def __init__(
        self,
        monitors: Sequence[Monitor],
        options: Options,
        cluster: Cluster,
        topics: Topics,
        tables: Tables,
        outputs: Outputs,
    ) -> None:
        self.active: dict[Source, Partition] = {}
        self.standby: frozenset[Source] = frozenset()
        self.totals = Totals()
        self.restorer = Restorer(cluster, topics.changelogs, tables)
        self._monitors, self._options, self._outputs = monitors, options, outputs
        self._cluster, self._topics, self._tables = cluster, topics, tables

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
        if self.active and not assignment.unbroken:
            log.warning("The group went on without this worker, so it takes up its share afresh.")
        for source in list(self.active):
            if source not in assignment.active or not assignment.unbroken:
                del self.active[source]
        self.standby = assignment.standby

    def settle(self, wanted: Collection[Source], generation: Generation, heir: str) -> Settlement:
        """It blocks."""
        abandon = self.restorer.abandon
        return Succession(self._cluster, self._topics, generation, heir, abandon).settle(wanted)

    def take_over(self, settlement: Settlement) -> list[Partition]:
        """It blocks, and leaves it to the caller to make them active."""
        if not (sources := sorted(settlement.changelog_ends)) or self.restorer.abandon.is_set():
            return []
        self.restorer.restore(settlement.changelog_ends)
        if self.restorer.abandon.is_set():
            return []
        partitions = self._open(sources, settlement.commits)
        keys = sum(sum(m.keys_by_phase().values()) for part in partitions for m in part.keyed)
        log.info(
            "Took over %s with the state of %s keys in %.1f s.",
            *(", ".join(map(str, sources)), f"{keys:,}", time.monotonic() - settlement.began),
        )
        return partitions

    def follow(self) -> None:
        """Keep the standby copies warm. An unreachable broker only makes them late."""
        try:
            online = self._cluster.online(map(self._topics.changelog_of, self.standby))
            self.restorer.follow(
                [s for s in self.standby if self._topics.changelog_of(s) in online]
            )
        except (DiskError, CorruptTablesError):
            raise
        except RunError as error:
            log.warning("Standbys are falling behind: %s", error)

    def _open(self, sources: Collection[Source], commits: dict[Source, Commit]) -> list[Partition]:
        firsts, ends = self._cluster.first_offsets(sources), self._cluster.end_offsets(sources)
        partitions = []
        for source in sources:
            changelog, table = self._topics.changelog_of(source), self._tables.open(source)
            storage = Storage(table, changelog, self._topics.changelogs[source.topic].id)
            partition = self._partition(source, storage)
            if commit := commits.get(source):
                commit = replace(commit, offset=min(commit.offset, ends[source]))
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
