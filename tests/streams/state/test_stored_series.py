"""Both agents on real RocksDB, with lists for their topics, through crashes and idle spells."""

import random
from dataclasses import replace
from itertools import count

import pytest

from streams.engine.totals import Totals
from streams.errors import InputError
from streams.kafka.cluster import Topic
from streams.live.sender import SeriesTopic
from streams.live.series_partition import SeriesPartition
from streams.live.source_partition import SourcePartition
from streams.records import NO_EPOCH, Source
from streams.state import format
from tests.reference import batch
from tests.streams.series.logs import (
    MARCH,
    Watched,
    access_log,
    canonical,
    fleet,
    monitor_of,
    seconds,
    spread,
)
from tests.streams.storage import open_table, process, save, storage


class Agents:
    """Partitions are named (agent, number). Each can be run, saved and crashed on its own."""

    def __init__(self, folder, monitor, records, series_partitions=2):
        self.monitor, self.events = monitor, {}
        self.logs = {"first": records, "second": [[] for _ in range(series_partitions)]}
        self.names = [(agent, p) for agent, logs in self.logs.items() for p in range(len(logs))]
        self.tables = {name: open_table(folder / f"{name[0]}-{name[1]}") for name in self.names}
        self.open, self._wall = {}, count(1)
        for name in self.names:
            self.crash(name)

    def crash(self, name):
        agent, number = name
        topic = Topic("telemetry", len(self.logs[agent]), agent)
        given = (
            Source("telemetry", number),
            topic,
            [self.monitor],
            storage(self.tables[name]),
            Totals(),
        )
        series = SeriesTopic(
            len(self.logs["second"]), lambda p, *record: self.logs["second"][p].append(record), 1500
        )
        self.open[name] = (
            SourcePartition(*given, series) if agent == "first" else SeriesPartition(*given)
        )
        self.open[name].resume(None, 0)

    def save(self, name):
        save(self.open[name])
        self.open[name].evict(0.5)

    def run(self, name, most=10**9):
        start, log = self.open[name].next_offset, self.logs[name[0]][name[1]]
        output = process(
            self.open[name], batch(log[start : start + most], start, source=self.open[name].source)
        )
        for event in output.alarms + output.snapshots:
            known = self.events.setdefault(
                (event["key"], event["time"], event["n"], event.get("id")), event
            )
            assert canonical([known]) == canonical([event]), "a repeat differs"

    def catch_up(self):
        for name in self.names:
            self.run(name)

    def idle(self, seconds, partitions=None):
        """The first agents tick once a second."""
        for now in (next(self._wall) for _ in range(seconds)):
            for number in range(len(self.logs["first"])) if partitions is None else partitions:
                (sender,) = self.open["first", number].senders
                sender.broadcast([sender.tick(number, NO_EPOCH, now)])
        for name in self.names[len(self.logs["first"]) :]:
            self.run(name)

    def silences(self):
        return [e for e in canonical(self.events.values()) if e.get("type") == "silence"]


@pytest.mark.parametrize("aggregate", ["count", "p95"])
@pytest.mark.parametrize("seed", range(3))
def test_through_crashes_at_either_agent_each_record_counts_once(tmp_path, aggregate, seed):
    rng, log = random.Random(seed), access_log(seed, 2000)
    for record in rng.sample(log[:-100], 20):
        record["ts"] += rng.choice([-200, 1e9, -MARCH])
    monitor = monitor_of(
        key="route", value="ms", every="1m", aggregate=aggregate, silence="2m", ttl="5m"
    )
    agents = Agents(tmp_path, monitor, records := spread(log, 3))
    for _ in range(500):
        name = rng.choice(agents.names)
        rng.choices(
            [lambda n: agents.run(n, rng.randrange(30)), agents.save, agents.crash], [6, 2, 1]
        )[0](name)
    agents.catch_up()
    agents.idle(40)
    replayed = Watched(monitor, records)

    def by_the_end(events):
        return [event for event in canonical(events) if seconds(event) < MARCH + 1790]

    assert len(replayed.snapshots) > 60
    assert by_the_end(agents.events.values()) == by_the_end(replayed.alarms + replayed.snapshots)


@pytest.fixture
def devices(tmp_path):
    records = spread(fleet("abcdef", 30), 3, key="id")
    agents = Agents(tmp_path, monitor_of(silence="2m", snapshot_every=0), [*records, []])
    agents.catch_up()
    return agents


def resume(agents, minutes, start, partitions):
    more = spread(fleet("abcdef", minutes, MARCH + 60 * start), 3, key="id")
    for partition in partitions:
        agents.logs["first"][partition] += more[partition]
    agents.catch_up()


def test_a_topic_that_stops_raises_each_silence_once_and_then_each_return(devices):
    devices.idle(100)
    assert devices.silences() == []
    devices.idle(200)
    for name in devices.names:
        devices.save(name)
        devices.crash(name)
    devices.idle(200)
    assert [(e["key"], seconds(e) - MARCH) for e in devices.silences()] == [
        (key, 31 * 60 + i) for i, key in enumerate("abcdef")
    ]

    resume(devices, 3, start=40, partitions=range(3))
    devices.idle(5)
    assert [e["key"] for e in devices.silences() if "recovers" in e] == list("abcdef")
    assert len(devices.silences()) == 12


def test_a_partition_that_was_idle_before_an_outage_is_waited_for_after_it(devices):
    devices.idle(10)
    resume(devices, 60, start=30, partitions=[0, 1])
    devices.idle(300, partitions=[0, 1, 3])
    assert devices.silences() == []

    resume(devices, 60, start=30, partitions=[2])
    devices.idle(10)
    assert devices.silences() == []


def test_an_idle_partition_does_not_hold_the_others_back(devices):
    quiet = {key.decode() for key, _ in devices.logs["first"][2]}
    resume(devices, 10, start=30, partitions=[0, 1])
    devices.idle(3, partitions=[2, 3])

    assert {event["key"] for event in devices.silences()} == quiet != set()


def test_a_record_that_no_worker_wrote_is_passed_over_aloud(devices, caplog):
    devices.logs["second"][0] += [(b"m", b"{}"), (b"m", None), (b"other", b"?")]
    devices.idle(300)

    assert caplog.text.count("was not written by a worker") == 2
    assert len(devices.silences()) == 6


@pytest.mark.parametrize(
    "edit", [{"every": 60.0}, {"key": ("id",)}, {"silence": None}, {"transform": "rate"}]
)
def test_a_change_to_the_series_is_refused_by_name_and_a_new_generation_clears_all(devices, edit):
    for name in devices.names:
        devices.save(name)
    devices.monitor = replace(devices.monitor, **edit)
    with pytest.raises(InputError, match=f"{next(iter(edit))} was .*generation = 2"):
        devices.crash(("first", 0))

    devices.monitor = replace(devices.monitor, generation=2, silence=60.0)
    devices.crash(name := ("second", 0))
    assert list(devices.tables[name].keys(b"m"))
    devices.run(name)
    devices.save(name)
    assert [list(devices.tables[name].keys(format.prefix("m", s))) for s in format.SHELVES] == [
        []
    ] * len(format.SHELVES)
