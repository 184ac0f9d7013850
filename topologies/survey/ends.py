"""Which of a topic's records to sample."""

from typing import NamedTuple, Self

from streams.kafka.cluster import Cluster, Topic
from streams.records import Source

FEWEST_A_PARTITION = 100


class Ends(NamedTuple):
    latest: dict[Source, range]
    oldest: dict[Source, range]
    """As many of the first records, less any that are among the latest."""
    total: int
    """How many offsets the topic spans."""

    @classmethod
    def of(cls, cluster: Cluster, topic: Topic, records: int) -> Self:
        first, end = cluster.first_offsets(topic.sources), cluster.end_offsets(topic.sources)
        filled = sum(end[source] > first[source] for source in end)
        share = max(records // max(filled, 1), FEWEST_A_PARTITION)
        latest = {s: range(max(first[s], end[s] - share), end[s]) for s in end}
        oldest = {s: range(first[s], min(first[s] + share, latest[s].start)) for s in end}
        return cls(latest, oldest, sum(end[source] - first[source] for source in end))
