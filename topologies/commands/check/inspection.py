"""What a config would meet on its topics."""

from collections.abc import Iterator, Sequence

import numpy as np

from detectors import ParameterError
from streams.errors import InputError, quoted
from streams.monitor import Monitor
from streams.series.keys import text_of
from topologies.advice import advise
from topologies.commands.check.diagnoses import diagnose
from topologies.commands.check.sample import Sample
from topologies.config.loading import Config
from topologies.terminal import count, figure, plain

DAY = 86_400
SERIES_SHOWN = 5


def inspect(config: Config) -> None:
    cluster = config.connect()
    monitors, problems = config.monitors(), []
    print(f"{plain(str(config.path))} is read, and Kafka at {cluster.connection.brokers} answers.")
    for topic in map(cluster.require, config.topics()):
        own = [monitor for monitor in monitors if monitor.topic == topic.name]
        sample = Sample(cluster, topic, own)
        faults = list(_faults(sample, own))
        print(f'\nTopic "{topic.name}", with {count(topic.partitions, "partition")}')
        for line in _findings(sample, own):
            print(f"  {plain(line)}")
        problems += faults
    if problems:
        raise InputError(" ".join(problems))


def _faults(sample: Sample, monitors: Sequence[Monitor]) -> Iterator[str]:
    totals, causes = sample.replay.totals, list[str]()
    for monitor in monitors:
        causes += [f'monitor "{monitor.name}": {cause}' for cause in diagnose(sample, monitor)]
    causes += [found.sentence for found in advise(totals, monitors) if found.is_fatal]
    if sample.rejects and not causes and not any(c.selected for c in totals.monitors.values()):
        causes.append(f'No record of "{sample.topic.name}" could be read. The lines above say why.')
    return iter(causes)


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
            f"{quoted(text_of(split[0]))}. Each partition keeps its own state for a key; give all "
            "producers one partitioner, such as murmur2, or take key from the records' fields."
        )
    for reason, reject in sample.rejects.items():
        yield f"Warning: {totals.rejects[reject.reason]:,} rejected as {reason}. {reject.detail}"
    for found in advise(totals, monitors):
        if not found.is_fatal:
            yield f"Warning: {found.sentence}"
    for monitor in monitors:
        if sample.series[monitor.name] or totals.monitors[monitor.name].selected:
            yield from _series(sample, monitor)


def _series(sample: Sample, monitor: Monitor) -> Iterator[str]:
    counts, series = sample.replay.totals.monitors[monitor.name], sample.series[monitor.name]
    share, measure = counts.selected / sample.records, ", ".join(monitor.measure)
    found = f"{share:.1%} of records have {', '.join(monitor.value) or 'what it needs'}"
    if share > 1:
        found = f"a record gives {figure(share)} readings"
    a_day = len(series) * DAY / monitor.every if monitor.every else share * sample.rate * DAY
    yield f'Monitor "{monitor.name}": {found}.{_budget(monitor, a_day)}'
    if not series:
        yield "  The sample is too short to complete an observation."
        return
    yield f"  It makes {len(series):,} series of {measure}, such as:"
    for key in sorted(series, key=lambda key: -len(series[key]))[:SERIES_SHOWN]:
        low, middle, high = map(figure, np.quantile(series[key], [0, 0.5, 1]).tolist())
        name, length = quoted(text_of(key)), count(len(series[key]), "observation")
        yield f"    {name}: {length}, about {middle}, from {low} to {high}"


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
