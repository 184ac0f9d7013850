"""A stretch of Kafka topics as history."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from streams.formats.times import TimeFormat
from streams.kafka import reader
from streams.kafka.cluster import Cluster
from streams.kafka.connection import Connection
from streams.monitor import Monitor
from streams.records import Decoded, Source
from streams.series.decoding import decode
from streams.series.in_memory import derive
from topologies.commands.replay.span import read_span
from topologies.config.loading import Config
from topologies.config.zones import shared_zone
from topologies.history import History
from topologies.terminal import say


def topic_history(config: Config, start: str | None, stop: str | None, jobs: int = 1) -> History:
    """It ends where the topics end now, whatever is written to them later."""
    low, high = read_span(start, stop, TimeFormat(zone=shared_zone(config)))
    cluster = config.connect()
    topics = config.topics()
    sources = [source for topic in topics for source in cluster.require(topic).sources]
    first, end = cluster.first_offsets(sources), cluster.end_offsets(sources)
    starts = first if low is None else _offsets(cluster, low, end)
    stops = end if high is None else _offsets(cluster, high, end)
    ranges = {s: range(max(first[s], starts[s]), min(end[s], stops[s])) for s in sources}
    dealt = sorted(filter(ranges.get, ranges), key=lambda source: -len(ranges[source]))
    hands = [{s: ranges[s] for s in dealt[job::jobs]} for job in range(min(jobs, len(dealt)))]
    shares = [partial(_history, config, hand) for hand in hands] if len(hands) > 1 else []
    history = _history(config, ranges)
    if shares and (merging := [m.name for m in history.monitors if not m.is_direct]):
        say(f'One process does it all, since monitor "{merging[0]}" needs every partition at once.')
        return history
    return replace(history, shares=shares)


def _history(config: Config, ranges: Mapping[Source, range]) -> History:
    monitors, size = config.monitors(), sum(map(len, ranges.values()))
    read = partial(_read, config.settings.kafka.connection(), monitors, ranges)
    return History(", ".join(config.topics()), monitors, size, read)


def _read(
    connection: Connection, monitors: Sequence[Monitor], ranges: Mapping[Source, range]
) -> Iterator[tuple[Decoded, float]]:
    done = 0

    def pieces() -> Iterator[Decoded]:
        nonlocal done
        for batch in reader.read(connection, ranges):
            done += batch.end - batch.start
            yield decode(batch, [m for m in monitors if m.topic == batch.source.topic])

    for piece in derive(pieces(), monitors, ranges):
        yield piece, done


def _offsets(cluster: Cluster, point: int | float, end: dict[Source, int]) -> dict[Source, int]:
    if isinstance(point, int):
        return dict.fromkeys(end, point)
    found = cluster.offsets_at(end, point)
    return {source: offset if offset >= 0 else end[source] for source, offset in found.items()}
