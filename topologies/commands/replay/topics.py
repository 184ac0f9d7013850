"""A stretch of Kafka topics as history."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from detectors.settings.durations import parse_duration
from streams.errors import InputError, quoted
from streams.formats.decoding import decode
from streams.formats.times import TimeFormat
from streams.kafka import reader
from streams.kafka.cluster import Cluster
from streams.kafka.connection import Connection
from streams.monitor import Monitor
from streams.records import Decoded, Source
from topologies.config.loading import Config
from topologies.history import History


def topic_history(config: Config, start: str | None, stop: str | None, jobs: int = 1) -> History:
    """It ends where the topics end now, whatever is written to them later."""
    points = _point("--from", start), _point("--to", stop)
    low, high = points
    if low is not None and high is not None and type(low) is type(high) and low >= high:
        raise InputError(f"--from {start} is not before --to {stop}. Swap them.")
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
    return replace(_history(config, ranges), shares=shares)


def _history(config: Config, ranges: Mapping[Source, range]) -> History:
    monitors, size = config.monitors(), sum(map(len, ranges.values()))
    read = partial(_read, config.settings.kafka.connection(), monitors, ranges)
    return History(", ".join(config.topics()), monitors, size, read)


def _read(
    connection: Connection, monitors: Sequence[Monitor], ranges: Mapping[Source, range]
) -> Iterator[tuple[Decoded, float]]:
    done = 0
    for batch in reader.read(connection, ranges):
        done += batch.end - batch.start
        yield decode(batch, [m for m in monitors if m.topic == batch.source.topic]), done


def _point(flag: str, text: str | None) -> int | float | None:
    """An offset as an int, or a time as a float."""
    if text is None:
        return None
    if text.isdecimal():
        return int(text)
    with suppress(ValueError):
        return TimeFormat().parse(text)
    with suppress(ValueError):
        return time.time() - parse_duration(flag, text)
    raise InputError(
        f"{flag} cannot be {quoted(text)}. Give an offset such as 1200, a time such as "
        "2026-03-01T12:00Z, or a time ago such as 7d."
    )


def _offsets(cluster: Cluster, point: int | float, end: dict[Source, int]) -> dict[Source, int]:
    if isinstance(point, int):
        return dict.fromkeys(end, point)
    found = cluster.offsets_at(end, point)
    return {source: offset if offset >= 0 else end[source] for source, offset in found.items()}
