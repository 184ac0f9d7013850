"""Following the ends of the output topics, outside any consumer group."""

from collections.abc import Callable
from contextlib import closing
from threading import Event

from confluent_kafka import KafkaException

from streams.errors import CusumerError
from streams.kafka.cluster import Cluster
from streams.kafka.reader import Reader
from streams.records import Batch, Source
from topologies.commands.ui.fleet import ALARMS_HELD, Fleet

SNAPSHOTS_READ = 50_000
POLL_SECONDS = 0.5


class Follower:
    def __init__(self, cluster: Cluster, name: str, fleet: Fleet) -> None:
        self._cluster, self._fleet = cluster, fleet
        self._alarms, self._snapshots = f"{name}-alarms", f"{name}-snapshots"
        self._positions: dict[Source, int] = {}
        self._topic_ids: dict[str, str | None] = {}
        self.stop = Event()

    def run(self) -> None:
        """Until `stop` is set. A failure shows on the page, and is tried again."""
        with closing(Reader(self._cluster.connection, "cusumer-ui")) as reader:
            while not self.stop.is_set():
                try:
                    self._fleet.checked(self._catch_up(reader))
                except (CusumerError, KafkaException) as error:
                    self._fleet.checked(str(error))
                self.stop.wait(POLL_SECONDS)

    def _catch_up(self, reader: Reader) -> str | None:
        alarms = self._unread(self._alarms)
        if alarms is None:
            return f'Waiting for the topic "{self._alarms}", which `cusumer run` makes.'
        latest = _latest(alarms, ALARMS_HELD)
        self._fleet.older_alarms |= latest != alarms
        self._read(reader, latest, self._fleet.add_alarms)
        snapshots = _latest(self._unread(self._snapshots) or {}, SNAPSHOTS_READ)
        self._read(reader, snapshots, self._fleet.add_snapshots)
        return None

    def _unread(self, name: str) -> dict[Source, range] | None:
        if not (topic := self._cluster.find(name)):
            return None
        recreated = self._topic_ids.get(name) != topic.id
        firsts = self._cluster.first_offsets(topic.sources)
        ends = self._cluster.end_offsets(topic.sources)
        for source, first in firsts.items():
            if recreated or not first <= self._positions.get(source, -1) <= ends[source]:
                self._positions[source] = first
        self._topic_ids[name] = topic.id
        return {source: range(self._positions[source], end) for source, end in ends.items()}

    def _read(
        self, reader: Reader, ranges: dict[Source, range], add: Callable[[Batch], None]
    ) -> None:
        if any(ranges.values()):
            for batch in reader.read(ranges, records_at_once=1000):
                add(batch)
                self._positions[batch.source] = batch.end
                if self.stop.is_set():
                    return


def _latest(unread: dict[Source, range], limit: int) -> dict[Source, range]:
    """The same last share of each partition, so that they reach about equally far back."""
    total = sum(map(len, unread.values()))
    if total <= limit:
        return unread
    return {s: span[-max(1, len(span) * limit // total) :] for s, span in unread.items()}
