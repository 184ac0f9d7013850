"""The evidence for derived series, rebuilt from a series topic written as by a worker."""

import json
from contextlib import closing

import numpy as np
import orjson
import pandas as pd
import pytest
from playwright.sync_api import expect

from streams.kafka import reader
from streams.kafka.writer import Writer
from streams.live.topics import series_topic
from streams.records import Source
from streams.series import blocks, clock, routing
from streams.series.decoding import decode
from streams.series.stamping import stamp
from tests.browser import drawn, opened
from tests.streams.series.logs import MARCH, access_log, fleet, seconds, spread, windows_by_pandas
from tests.topologies.commands.ui.test_server import Site
from topologies.commands.ui.explanation import explain
from topologies.commands.ui.published import Alarm
from topologies.config.loading import load

PARTITIONS = 4


class SeriesSite(Site):
    def watch(self, log, keyed_by=None, **settings):
        """Returns the alarms."""
        self.configure(self.monitor(time="ts", **settings))
        (self.watcher,) = load(self.path).monitors()
        by_partition = spread(log, PARTITIONS, key=keyed_by)
        for partition, records in enumerate(by_partition):
            for key, payload in records:
                self.writer.send(self.topic, key, payload, partition=partition)
        self.writer.flush()
        if not self.watcher.is_direct:
            self._write_series(by_partition)
        alarms = []
        self.publish(lambda alarm: alarms.append(alarm) or alarm)
        return orjson.loads(orjson.dumps(alarms))

    def explain(self, alarm):
        return explain(self.broker.cluster, self.name, self.watcher, Alarm(**alarm))

    def _write_series(self, by_partition):
        monitor, topic = self.watcher, series_topic(self.name, self.topic)
        self.broker.cluster.ensure(topic, PARTITIONS)
        writer, clocks = Writer(self.broker.connection), np.zeros((PARTITIONS, clock.SIZE))
        ranges = {Source(self.topic, p): range(len(own)) for p, own in enumerate(by_partition)}

        def send(partition, content):
            encoded = blocks.encode(blocks.Message(1, PARTITIONS, content))
            writer.send(topic, monitor.name.encode(), encoded, partition=partition)

        for batch in reader.read(self.broker.connection, ranges):
            seen, source = (
                decode(batch, [monitor]).observations[monitor.name],
                batch.source.partition,
            )
            block = stamp(clocks[source], seen, monitor.grace, source, batch.end)
            for partition, readings in enumerate(routing.shares(block, PARTITIONS)):
                send(partition, blocks.Block(**vars(block) | {"readings": readings}))
        ticks = [
            blocks.Tick(p, len(own), clock.latest_of(clocks[p]), monitor.grace)
            for p, own in enumerate(by_partition)
        ]
        for partition in [*range(PARTITIONS)] * 3:
            send(partition, ticks)
        writer.flush()


@pytest.fixture
def site(broker, unique, tmp_path):
    with closing(SeriesSite(broker, unique, tmp_path)) as deployed:
        yield deployed


def values(evidence):
    return evidence["components"][0]["value"]


def test_a_routes_error_rate_is_drawn_as_pandas_has_it_with_the_workers_statistic(site):
    log = access_log(seed=1)
    detector = {"kind": "cusum", "mean": 0.05, "sd": 0.05, "side": "up"}
    alarms = site.watch(log, key="route", flag="status >= 500", every="1m", detector=detector)
    alarm = next(alarm for alarm in alarms if alarm["key"] == "/pay")
    evidence = site.explain(alarm)

    flagged = [record | {"failed": record["status"] >= 500} for record in log]
    expected = windows_by_pandas(flagged, "failed", "mean")
    assert len(values(evidence)) >= alarm["n"] > 20
    assert values(evidence) == pytest.approx([expected["/pay", x / 1000] for x in evidence["x"]])
    assert evidence["components"][0]["name"] == "share of status >= 500"
    assert evidence["x"][evidence["alarms"][0]["at"]] == 1000 * seconds(alarm)
    assert not evidence["recomputed"]


@pytest.mark.parametrize("key", [["$key", "name"], ["$.id", "name"]], ids=["direct", "merged"])
def test_the_rate_of_one_element_of_an_array_is_drawn(site, key):
    rates = [0] * 40 + [2] * 4 + [0] * 3
    log = [
        {"ts": MARCH + 10 * i, "id": "a", "all": [{"name": "x", "v": v}, {"name": "y", "v": 7}]}
        for i, v in enumerate(np.cumsum([0, *rates]).tolist())
    ]
    for record in log:
        record["all"] = [one | {"v": 10 * one["v"], "ts": record["ts"]} for one in record["all"]]
    (alarm,) = site.watch(log, "id", each="all", key=key, value="v", transform="rate")
    evidence = site.explain(alarm)

    assert (alarm["key"], evidence["recomputed"]) == ("a/x", False)
    assert values(evidence)[:44] == rates[:44]


def test_a_short_day_of_summer_time_still_gives_the_workers_statistic(site):
    moments = pd.date_range("2026-03-25", periods=24 * 12, freq="1h", tz="Europe/Paris")
    log = [{"ts": moment.timestamp()} for i, moment in enumerate(moments) if i < 96 or i % 24 != 9]
    detector = {"kind": "cusum", "mean": 24, "sd": 0.5}
    settings = {"every": "1d", "aggregate": "count", "timezone": "Europe/Paris"}
    alarm, *_ = site.watch(log, key=[], detector=detector, **settings)

    assert not site.explain(alarm)["recomputed"]


@pytest.mark.parametrize(
    "window", [{}, {"every": "1m", "aggregate": "count"}], ids=["each", "count"]
)
def test_a_silence_and_its_return_are_placed_after_their_last_observations(site, window):
    log = [r for r in fleet("ab", 60) if r["id"] == "b" or not 10 <= (r["ts"] - MARCH) / 60 < 40]
    alarms = site.watch(log, "id", silence="10m", threshold=1e9, **window)
    marks = [site.explain(alarm) for alarm in alarms]

    minutes = [(one["x"][one["alarms"][0]["at"]] / 1000 - MARCH) / 60 for one in marks]
    assert minutes == ([19, 40] if window else [9, 9])


def test_a_key_that_fell_silent_before_its_first_rate_has_an_empty_chart(site):
    log = fleet("a", 1) + fleet("b", 30)
    (alarm,) = site.watch(log, "id", transform="rate", silence="10m")
    evidence = site.explain(alarm)

    assert (evidence["x"], len(evidence["alarms"])) == ([], 1)
    assert json.dumps(evidence["notes"]).count("No observation") == 1


def test_the_page_shows_a_silence_beyond_the_last_reading(browser, site):
    log = fleet("ab", 400) + fleet("b", 30, MARCH + 400 * 60)
    site.watch(log, key="id", silence="10m", threshold=1e9)
    with site.serving() as url, opened(browser, url, timezone_id="UTC") as page:
        expect(page.locator("#evidence")).to_contain_text("nothing for 10 minutes")
        (when,) = drawn(page, "alarm")[0]["x"]
        page.wait_for_function("!document.querySelector('#evidence .chart').layout.xaxis.autorange")
        shown = page.locator("#evidence .chart").evaluate("chart => chart.layout.xaxis.range")

    assert pd.Timestamp(when) == pd.Timestamp("2026-03-01T06:49") < pd.Timestamp(shown[1])
