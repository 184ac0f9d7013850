"""A worker's topics: made at the start, and watched for changes under it."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from streams.errors import InputError, RunError
from streams.kafka.cluster import Cluster, Topic
from streams.kafka.topic_maker import Plan, TopicMaker
from streams.monitor import Monitor
from streams.records import Source

log = logging.getLogger(__name__)

STOCK_LIMIT = 1 << 20
BRIEF_RETENTION_MS = 3600 * 1000
ALARMS, REJECTED = Plan(), Plan(is_roomy=True)
SNAPSHOTS = Plan(wished={"retention.ms": str(24 * 3600 * 1000)})
SERIES = Plan({"cleanup.policy": "delete"}, {"retention.ms": str(7 * 24 * 3600 * 1000)})
CHANGELOG = Plan(
    {"cleanup.policy": "compact"},
    {"segment.bytes": str(128 << 20)},
    is_roomy=True,
    has_any_partitions=False,
)


@dataclass(frozen=True)
class Topics:
    sources: dict[str, Topic]
    """All that the group reads, series topics included."""
    series: dict[str, Topic]
    changelogs: dict[str, Topic]
    """Both by the name of their source."""
    alarms: str
    snapshots: str
    rejected: str
    limits: dict[str, int]
    """The max.message.bytes of those of ours that tell it."""
    forgetful: bool
    """Whether some source may not keep what a successor would have to read again."""

    @classmethod
    def prepare(cls, cluster: Cluster, group: str, monitors: Sequence[Monitor]) -> Self:
        outputs = {
            f"{group}-alarms": ALARMS,
            f"{group}-snapshots": SNAPSHOTS,
            f"{group}-rejected": REJECTED,
        }
        watched = {name: cluster.require(name) for name in dict.fromkeys(m.topic for m in monitors)}
        merged = {m.topic: series_topic(group, m.topic) for m in monitors if not m.is_direct}
        if looped := {*outputs, *merged.values()} & watched.keys():
            raise InputError(
                f'The topic "{looped.pop()}" is this config\'s own output, so it cannot be '
                "watched by it. Watch it from a config with another name."
            )
        maker = TopicMaker(cluster, max(watched.values(), key=lambda topic: topic.replicas))
        series = {name: _series(maker, own, watched[name]) for name, own in merged.items()}
        changelogs = {name: _changelog(maker, f"{group}-{name}", t) for name, t in watched.items()}
        changelogs |= {t.name: _changelog(maker, t.name, t) for t in series.values()}
        for name, plan in outputs.items():
            maker.ensure(name, max(topic.partitions for topic in watched.values()), plan)
        alarms, snapshots, rejected = outputs
        sources = watched | {topic.name: topic for topic in series.values()}
        forgetful = any(_is_forgetful(cluster.settings(name)) for name in watched)
        return cls(
            sources, series, changelogs, alarms, snapshots, rejected, maker.limits, forgetful
        )

    def changelog_of(self, source: Source) -> Source:
        return Source(self.changelogs[source.topic].name, source.partition)

    def limit(self, *names: str) -> int:
        """The largest batch that they all take, as far as is known."""
        return min(self.limits.get(name, STOCK_LIMIT) for name in names)

    def check_unchanged(self, cluster: Cluster) -> None:
        for topic in (*self.sources.values(), *self.changelogs.values()):
            now = cluster.find(topic.name)
            if now != topic:
                time.sleep(1)  # One broker may lag behind the others.
                now = cluster.find(topic.name)
            if now is None or now.id != topic.id:
                raise RunError(
                    f'The topic "{topic.name}" was deleted{" and made again" if now else ""} '
                    "under this worker. Start the worker again, and it will say what to do next."
                )
            if now != topic:
                raise RunError(
                    f'The topic "{topic.name}" went from {topic.partitions} partitions to '
                    f"{now.partitions}. Start the workers again to take up the new ones."
                )


def series_topic(group: str, source: str) -> str:
    return f"{group}-{source}-series"


def _is_forgetful(settings: dict[str, str]) -> bool:
    is_brief = 0 <= int(settings.get("retention.ms", 0)) < BRIEF_RETENTION_MS
    is_capped = int(settings.get("retention.bytes", -1)) >= 0
    return is_brief or is_capped or "compact" in settings.get("cleanup.policy", "")


def _series(maker: TopicMaker, name: str, source: Topic) -> Topic:
    """It keeps its partitions when its source gains some, or keys would part from their state."""
    topic, policy = maker.ensure(name, source.partitions, SERIES)
    if "compact" in (policy or ""):
        raise InputError(
            f'The series topic "{name}" is compacted, which would drop readings. Set its '
            "cleanup.policy to delete."
        )
    changelog = maker.cluster.find(f"{name}-changelog")
    if changelog and changelog.partitions != topic.partitions:
        raise InputError(
            f'The series topic "{name}" has {topic.partitions} partitions, and its state is for '
            f'{changelog.partitions}. Delete it and "{changelog.name}", and its keys start afresh.'
        )
    return topic


def _changelog(maker: TopicMaker, stem: str, source: Topic) -> Topic:
    name = f"{stem}-changelog"
    changelog, policy = maker.ensure(name, source.partitions, CHANGELOG)
    if changelog.partitions > source.partitions:
        raise InputError(
            f'"{source.name}" has {source.partitions} partitions and its changelog "{name}" has '
            f"{changelog.partitions}. Delete the changelog, and its keys will start afresh."
        )
    if policy not in (None, "compact"):
        raise InputError(
            f'The changelog "{name}" has cleanup.policy={policy}, which would delete keys\' '
            "state in time. Set it to compact."
        )
    if changelog.partitions < source.partitions:
        log.warning(
            '"%s" has gone from %d partitions to %d, and its changelog will follow. A key that '
            "has moved starts afresh in its new partition; set ttl to clear its old state.",
            *(source.name, changelog.partitions, source.partitions),
        )
        changelog = maker.cluster.grow(name, source.partitions)
    return changelog
