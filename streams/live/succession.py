"""Making sure that partitions' earlier owners have finished, or never will."""

import logging
import time
from collections import defaultdict
from collections.abc import Collection, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from threading import Event

from streams.kafka.admin import REQUEST_SECONDS, ClusterError
from streams.kafka.barrier import prove_ends
from streams.kafka.cluster import Cluster
from streams.kafka.transactions import Generation, Offsets, Transactor
from streams.kafka.wire.brokers import UnansweredError
from streams.kafka.wire.group_offsets import GroupOffsets
from streams.live.commits import Commit
from streams.live.session import transactional_ids
from streams.live.topics import Topics
from streams.records import Source

log = logging.getLogger(__name__)

SETTLING_SECONDS = 0.3
"""A transaction that was committed looks open until its markers are written."""
ROUNDS_UNTIL_LAST_OWNER, ROUNDS_UNTIL_ALL_OWNERS, ROUNDS_UNTIL_SAID = 3, 9, 20
FENCE_SECONDS, FENCES_AT_ONCE = 10, 8


@dataclass
class Settlement:
    """What earlier owners have left, by source partition. None of it will change."""

    changelog_ends: dict[Source, int] = field(default_factory=dict)
    commits: dict[Source, Commit] = field(default_factory=dict)
    obstacles: dict[Source, str] = field(default_factory=dict)
    """A sentence for each that cannot be had now."""
    began: float = field(default_factory=time.monotonic)


class Succession:
    """It blocks."""

    def __init__(
        self, cluster: Cluster, topics: Topics, generation: Generation, heir: str, abandon: Event
    ) -> None:
        self._cluster, self._topics, self._abandon = cluster, topics, abandon
        self._group, self._heir, self._changelog_of = generation.group, heir, topics.changelog_of
        member = None if cluster.embedded else generation
        self._offsets = GroupOffsets(cluster.connection, self._group, member)

    def settle(self, wanted: Collection[Source]) -> Settlement:
        """What it returns is of no use if it was abandoned."""
        settlement = Settlement(obstacles=self._leaderless(wanted))
        if not (sources := sorted(set(wanted) - settlement.obstacles.keys())):
            return settlement
        commits = self._commits(self._offsets.read(sources, self._abandon.is_set))
        listed = self._cluster.end_offsets(map(self._changelog_of, sources), committed=False)
        owners_of = {s: commits[s].owners if s in commits else () for s in sources}
        written = {source for source in sources if listed[self._changelog_of(source)]}
        used = written | {source for source, commit in commits.items() if commit.by_worker}
        self._fence_released(source for source in used if not owners_of[source])
        # A save commits only if its rows were flushed in its own generation, so before these ends.
        changelogs = list(map(self._changelog_of, used))
        proof = prove_ends(self._cluster.connection, changelogs, self._abandon.is_set)
        by_owners: dict[tuple[str, ...], dict[Source, int]] = defaultdict(dict)
        for source in sources:
            if obstacle := proof.obstacles.get(changelog := self._changelog_of(source)):
                settlement.obstacles[source] = obstacle
            else:
                by_owners[owners_of[source]][source] = proof.ends.get(changelog, 0)
        for owners, ends in by_owners.items():
            settlement.commits |= self._commits(self._outlast(owners, ends))
            settlement.changelog_ends |= ends
        return settlement

    def _leaderless(self, sources: Collection[Source]) -> dict[Source, str]:
        needs = [(source, at) for source in sources for at in (self._changelog_of(source), source)]
        online = self._cluster.online(at for _, at in needs)
        return {source: f"{at} has no leader." for source, at in needs if at not in online}

    def _outlast(self, owners: tuple[str, ...], ends: dict[Source, int]) -> Offsets:
        """An owner that handed over cleanly is at work elsewhere, and is left alone."""
        suspects = {ROUNDS_UNTIL_LAST_OWNER: owners[:1], ROUNDS_UNTIL_ALL_OWNERS: owners[1:]}
        rounds_open, heard_at = 0, time.monotonic()
        while not self._abandon.is_set():
            try:
                if (offsets := self._final_offsets(ends)) is not None:
                    return offsets
            except UnansweredError as error:
                if time.monotonic() - heard_at > REQUEST_SECONDS:
                    cause = f"Cannot tell whether a transaction is open on {min(ends)}: {error}."
                    raise ClusterError(cause, "Check the cluster.") from None
            else:
                rounds_open, heard_at = rounds_open + 1, time.monotonic()
                if rounds_open == ROUNDS_UNTIL_SAID:
                    log.warning(
                        "Waiting for Kafka to end a transaction that is open on %s.", min(ends)
                    )
                others = (owner for owner in suspects.get(rounds_open, ()) if owner != self._heir)
                self._fence(i for owner in others for i in transactional_ids(self._group, owner))
            time.sleep(SETTLING_SECONDS)
        return {}

    def _final_offsets(self, ends: dict[Source, int]) -> Offsets | None:
        """None while a transaction is open on them, or on their changelogs before these ends."""
        proven = {self._changelog_of(source): end for source, end in ends.items()}
        decided = self._cluster.end_offsets(proven)
        if short := [at for at, end in proven.items() if decided[at] < end]:
            written = self._cluster.end_offsets(short, committed=False)
            if all(written[at] < proven[at] for at in short):
                raise UnansweredError(f"a broker gives an outdated end for {short[0]}")
            return None
        if self._cluster.embedded:
            return self._offsets.read(ends, self._abandon.is_set)
        return self._offsets.read_stable(ends)

    def _fence_released(self, sources: Iterable[Source]) -> None:
        """Workers of format 1 write each changelog partition under an id of its own."""
        self._fence(f"{at.topic}-{at.partition}" for at in map(self._changelog_of, sources))

    def _fence(self, ids: Iterable[str]) -> None:
        def fence(name: str) -> None:
            if not self._abandon.is_set():
                Transactor(self._cluster.connection, name, FENCE_SECONDS, {})

        with ThreadPoolExecutor(FENCES_AT_ONCE) as pool:
            list(pool.map(fence, ids))

    def _commits(self, offsets: Offsets) -> dict[Source, Commit]:
        found = {
            source: Commit.read(offset, note, self._topics.sources[source.topic].id)
            for source, (offset, note) in offsets.items()
        }
        return {source: commit for source, commit in found.items() if commit}
