"""A worker's topics: made at the start, and watched for changes under it."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from streams.errors import InputError, RunError
from streams.kafka.cluster import Cluster, Topic
from streams.monitor import Monitor
from streams.records import Source

log = logging.getLogger(__name__)

MAX_TOPIC_NAME = 249
ROOMY = {"max.message.bytes": str(64 << 20)}
CHANGELOG = {**ROOMY, "cleanup.policy": "compact", "segment.bytes": str(128 << 20)}
SERIES = {"cleanup.policy": "delete", "retention.ms": str(7 * 24 * 3600 * 1000)}
SNAPSHOTS = {"retention.ms": str(24 * 3600 * 1000)}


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

    @classmethod
    def prepare(cls, cluster: Cluster, group: str, monitors: Sequence[Monitor]) -> Self:
        outputs = {f"{group}-alarms": {}, f"{group}-snapshots": SNAPSHOTS}
        outputs[f"{group}-rejected"] = ROOMY
        sources = {name: cluster.require(name) for name in dict.fromkeys(m.topic for m in monitors)}
        merged = {m.topic: series_topic(group, m.topic) for m in monitors if not m.is_direct}
        if looped := {*outputs, *merged.values()} & sources.keys():
            raise InputError(
                f'The topic "{looped.pop()}" is this config\'s own output, so it cannot be '
                "watched by it. Watch it from a config with another name."
            )
        changelogs = {
            name: _changelog(cluster, f"{group}-{name}", topic) for name, topic in sources.items()
        }
        series = {name: _series(cluster, own, sources[name]) for name, own in merged.items()}
        for topic in series.values():
            sources[topic.name], changelogs[topic.name] = (
                topic,
                _changelog(cluster, topic.name, topic),
            )
        for name, config in outputs.items():
            cluster.ensure(name, max(topic.partitions for topic in sources.values()), config)
        return cls(sources, series, changelogs, *outputs)

    @property
    def all_sources(self) -> set[Source]:
        return {source for topic in self.sources.values() for source in topic.sources}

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


def _checked(name: str) -> str:
    if len(name) > MAX_TOPIC_NAME:
        raise InputError(f"The topic's name \"{name}\" is too long. Shorten the config's name.")
    return name


def _series(cluster: Cluster, name: str, source: Topic) -> Topic:
    """It keeps its partitions when its source gains some, or keys would part from their state."""
    topic = cluster.ensure(_checked(name), source.partitions, SERIES)
    if "compact" in (cluster.setting(name, "cleanup.policy") or ""):
        raise InputError(
            f'The series topic "{name}" is compacted, which would drop readings. Set its '
            "cleanup.policy to delete."
        )
    changelog = cluster.find(f"{name}-changelog")
    if changelog and changelog.partitions != topic.partitions:
        raise InputError(
            f'The series topic "{name}" has {topic.partitions} partitions, and its state is for '
            f'{changelog.partitions}. Delete it and "{changelog.name}", and its keys start afresh.'
        )
    return topic


def _changelog(cluster: Cluster, stem: str, source: Topic) -> Topic:
    name = _checked(f"{stem}-changelog")
    changelog = cluster.ensure(name, source.partitions, CHANGELOG)
    if changelog.partitions > source.partitions:
        raise InputError(
            f'"{source.name}" has {source.partitions} partitions and its changelog "{name}" has '
            f"{changelog.partitions}. Delete the changelog, and its keys will start afresh."
        )
    if (policy := cluster.setting(name, "cleanup.policy")) not in (None, "compact"):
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
        changelog = cluster.grow(name, source.partitions)
    return changelog
