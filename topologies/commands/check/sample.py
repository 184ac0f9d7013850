"""The latest records of a topic, and what a config's monitors make of them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from streams.engine.replay import Replay
from streams.kafka import reader
from streams.kafka.cluster import Cluster, Topic
from streams.monitor import Monitor
from streams.records import Batch, Decoded, Reject, Source
from streams.series.decoding import decode
from streams.series.in_memory import derive
from topologies.survey.ends import Ends

RECORDS_SAMPLED = 100_000
BYTES_SAMPLED = 256 << 20


class Sample:
    def __init__(self, cluster: Cluster, topic: Topic, monitors: Sequence[Monitor]) -> None:
        self.topic, self.replay, self._cluster = topic, Replay(monitors), cluster
        self.batches: list[Batch] = []
        """As many as there is room for."""
        self.partitions_of: dict[bytes, set[int]] = defaultdict(set)
        """By key. One that is merged from all partitions has none."""
        self.rejects: dict[str, Reject] = {}
        """The first for each reason."""
        self.series: dict[str, dict[bytes, list[float]]] = {m.name: {} for m in monitors}
        """By monitor and key: the observations, or their first components."""
        self._spans: dict[Source, tuple[int, int, int]] = {}
        self._ends = Ends.of(cluster, topic, RECORDS_SAMPLED)
        for piece in derive(self._pieces(monitors), monitors, self._ends.latest):
            output = self.replay.process(piece)
            for reject in output.rejects:
                self.rejects.setdefault(reject.reason, reject)
            for name, (seen, trace) in output.traces.items():
                seen = seen.only(trace.counts > 0)
                for key, value in zip(seen.keys, seen.values[:, 0].tolist(), strict=True):
                    self.series[name].setdefault(key, []).append(value)

    @property
    def records(self) -> int:
        return self.replay.totals.records.total()

    @property
    def rate(self) -> float:
        """Records a second, by their timestamps."""
        spans = self._spans.values()
        return sum(1000 * (n - 1) / (last - first) for n, first, last in spans if last > first)

    def oldest(self) -> Iterator[Batch]:
        """As many of the topic's first records, less any that are in the sample."""
        return reader.read(self._cluster.connection, self._ends.oldest)

    def _pieces(self, monitors: Sequence[Monitor]) -> Iterator[Decoded]:
        room = BYTES_SAMPLED
        for batch in reader.read(self._cluster.connection, self._ends.latest):
            decoded = decode(batch, monitors)
            yield decoded
            if not batch.keys:
                continue
            if room > 0:
                self.batches.append(batch)
                room -= sum(map(len, filter(None, batch.values)))
            for monitor in monitors:
                own = {batch.source.partition} if monitor.is_direct else set()
                for key in set(decoded.observations[monitor.name].keys):
                    self.partitions_of[key] |= own
            low, high = int(batch.timestamps.min()), int(batch.timestamps.max())
            n, earliest, latest = self._spans.get(batch.source, (0, low, high))
            self._spans[batch.source] = n + len(batch.keys), min(earliest, low), max(latest, high)
