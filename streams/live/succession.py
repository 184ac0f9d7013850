"""Making sure that partitions' earlier owners have finished, or never will."""

import logging
import time
from collections import defaultdict
from collections.abc import Collection, Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from threading import Event

from streams.kafka.cluster import Cluster
from streams.kafka.transactions import Transactor
from streams.kafka.wire.group_offsets import GroupOffsets
from streams.live.commits import Commit
from streams.live.session import OWNER, transactional_ids
from streams.live.topics import Topics
from streams.records import Source

log = logging.getLogger(__name__)

SETTLING_SECONDS = 0.3
"""A transaction that was committed looks open until its markers are written."""
ROUNDS_UNTIL_ALL_OWNERS, ROUNDS_UNTIL_SAID = 8, 20
FENCE_SECONDS, FENCES_AT_ONCE = 10, 8


class Succession:
    """It blocks."""

    def __init__(self, cluster: Cluster, topics: Topics, group: str, abandon: Event) -> None:
        self._cluster, self._topics, self._group, self._abandon = cluster, topics, group, abandon
        self._offsets = GroupOffsets(cluster.connection, group)

    def settle(self, sources: Collection[Source]) -> dict[Source, Commit]:
        """Once it returns, their commits and changelogs stay still, unless it was abandoned."""
        commits, by_owners = self._commits(sources), defaultdict(list)
        for source in sources:
            by_owners[commits[source].owners if source in commits else ()].append(source)
        self._fence_released(by_owners.get((), []))
        for owners, own in by_owners.items():
            self._outlast(owners, own)
        return self._commits(sources)

    def _outlast(self, owners: tuple[str, ...], sources: list[Source]) -> None:
        """An owner that handed over cleanly is at work elsewhere, and is left alone."""
        for round_ in count():
            if self._abandon.is_set() or self._is_still(sources):
                return
            if round_ == ROUNDS_UNTIL_SAID:
                log.warning(
                    "Waiting for Kafka to end a transaction that is open on %s.", sources[0]
                )
            suspects = {2: owners[:1], ROUNDS_UNTIL_ALL_OWNERS: owners[1:]}.get(round_, ())
            self._fence(
                i for o in suspects if o != OWNER for i in transactional_ids(self._group, o)
            )
            time.sleep(SETTLING_SECONDS)

    def _is_still(self, sources: list[Source]) -> bool:
        changelogs = list(map(self._topics.changelog_of, sources))
        written = self._cluster.end_offsets(changelogs, committed=False)
        is_closed = self._cluster.end_offsets(changelogs) == written
        return is_closed and (self._cluster.embedded or self._offsets.are_stable(sources))

    def _fence_released(self, sources: list[Source]) -> None:
        """Workers of format 1 write each changelog partition under an id of its own."""
        changelogs = list(map(self._topics.changelog_of, sources))
        written = self._cluster.end_offsets(changelogs, committed=False) if sources else {}
        self._fence(f"{at.topic}-{at.partition}" for at, end in written.items() if end)

    def _fence(self, ids: Iterable[str]) -> None:
        def fence(name: str) -> None:
            Transactor(self._cluster.connection, name, FENCE_SECONDS, {})

        with ThreadPoolExecutor(FENCES_AT_ONCE) as pool:
            list(pool.map(fence, ids))

    def _commits(self, sources: Collection[Source]) -> dict[Source, Commit]:
        found = {
            source: Commit.read(offset, note, self._topics.sources[source.topic].id)
            for source, (offset, note) in self._offsets.read(sources).items()
        }
        return {source: commit for source, commit in found.items() if commit}
