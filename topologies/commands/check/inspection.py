"""`cusumer check`: what a config would meet on its topics."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from detectors import ParameterError
from streams.engine.replay import Replay
from streams.errors import InputError, quoted
from streams.formats.decoding import decode
from streams.kafka import reader
from streams.kafka.cluster import Cluster, Topic
from streams.monitor import Monitor
from streams.records import Reject, Source
from topologies.config.loading import Config
from topologies.terminal import count, figure, plain

RECORDS_SAMPLED = 100_000
DAY = 86_400


@dataclass
class Sample:
    replay: Replay
    partitions_of: dict[bytes, set[int]] = field(default_factory=lambda: defaultdict(set))
    spans: dict[Source, tuple[int, int, int]] = field(default_factory=dict)
    """By partition: its records, and their first and last timestamps."""
    rejects: dict[str, Reject] = field(default_factory=dict)
    """The first for each reason."""

    @property
    def records(self) -> int:
        return self.replay.totals.records.total()

    @property
    def rate(self) -> float:
        """Records a second, by their timestamps."""
        spans = self.spans.values()
        return sum(1000 * (n - 1) / (last - first) for n, first, last in spans if last > first)


def inspect(config: Config) -> None:
    cluster = config.connect()
    monitors, problems = config.monitors(), []
    print(f"{plain(str(config.path))} is valid, and Kafka at {cluster.connection.brokers} answers.")
    for topic in map(cluster.require, config.topics()):
        own = [monitor for monitor in monitors if monitor.topic == topic.name]
        sample = _sample(cluster, topic, own)
        print(f'\nTopic "{topic.name}", with {count(topic.partitions, "partition")}')
        for line in _findings(sample, own):
            print(f"  {plain(line)}")
        problems += [sentence for _, sentence in sample.replay.totals.missing_fields(own)]
        if sample.rejects and not sample.partitions_of:
            problems.append(f'No record of "{topic.name}" could be read. The lines above say why.')
    if problems:
        raise InputError(" ".join(problems))


def _sample(cluster: Cluster, topic: Topic, monitors: Sequence[Monitor]) -> Sample:
    first, end = cluster.first_offsets(topic.sources), cluster.end_offsets(topic.sources)
    share = max(RECORDS_SAMPLED // topic.partitions, 100)
    ranges = {s: range(max(first[s], end[s] - share), end[s]) for s in topic.sources}
    sample = Sample(Replay(monitors))
    for batch in reader.read(cluster.connection, ranges):
        if not batch.keys:
            continue
        output = sample.replay.process(decode(batch, monitors))
        for reject in output.rejects:
            sample.rejects.setdefault(reject.reason, reject)
        for seen, _ in output.traces.values():
            for key in set(seen.keys):
                sample.partitions_of[key].add(batch.source.partition)
        low, high = int(batch.timestamps.min()), int(batch.timestamps.max())
        n, earliest, latest = sample.spans.get(batch.source, (0, low, high))
        sample.spans[batch.source] = n + len(batch.keys), min(earliest, low), max(latest, high)
    return sample


def _findings(sample: Sample, monitors: Sequence[Monitor]) -> Iterator[str]:
    totals, keys = sample.replay.totals, sample.partitions_of
    if not sample.records:
        yield "It is empty, so the fields could not be checked."
        return
    pace = f", at about {figure(sample.rate)} a second" if sample.rate else ""
    yield f"The latest {count(sample.records, 'record')} have {count(len(keys), 'key')}{pace}."
    if split := sorted(key for key, partitions in keys.items() if len(partitions) > 1):
        yield (
            f"Warning: {count(len(split), 'key')} in more than one partition, such as "
            f"{quoted(split[0].decode())}. Each partition keeps its own state for a key; give all "
            "producers one partitioner, such as murmur2."
        )
    for reason, reject in sample.rejects.items():
        yield f"Warning: {totals.rejects[reject.reason]:,} rejected as {reason}. {reject.detail}"
    for _, sentence in totals.missing_times(monitors):
        yield f"Warning: {sentence}"
    for monitor in monitors:
        share = totals.monitors[monitor.name].observations / sample.records
        found = f'Monitor "{monitor.name}": {share:.1%} of records have {", ".join(monitor.value)}.'
        yield found + _budget(monitor, share * sample.rate * DAY)


def _budget(monitor: Monitor, observations_a_day: float) -> str:
    try:
        arl = monitor.detector.arl(monitor.threshold)
    except ParameterError:
        return ""
    if not observations_a_day:
        return ""
    return (
        f" At ARL {figure(arl)} that means {figure(observations_a_day / arl)} false alarms a day."
    )
