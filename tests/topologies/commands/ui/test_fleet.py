import json

import numpy as np
import pytest

from streams.records import Batch, Source
from topologies.commands.ui import fleet as module
from topologies.commands.ui.fleet import Fleet
from topologies.commands.ui.search import Search

MARCH = 1_772_323_200_000  # 2026-03-01T00:00Z


def snapshot(key, offset, statistic=1.0, **fields):
    return {
        "monitor": "level",
        "key": key,
        "time": f"2026-03-01T00:00:{offset % 60:02}.000Z",
        "n": 9,
        "value": 2.0,
        "statistic": statistic,
        "threshold": 10.0,
        "phase": "watching",
        "source": {"topic": "t", "partition": 0, "offset": offset},
    } | fields


def alarm(key, offset, **fields):
    change = {"time": None, "n": 5, "before": 0.0, "after": 2.0}
    described = {"id": f"a{offset}", "detector": "cusum", "type": "change", "direction": "up"}
    return snapshot(key, offset, 11.0) | described | {"change": change} | fields


def batch(*events, published=MARCH + 3_600_000):
    values = [json.dumps(event).encode() if isinstance(event, dict) else event for event in events]
    size = len(values)
    columns = [b"k"] * size, values, np.arange(size), np.full(size, published)
    return Batch(Source("out", 0), 0, size, *columns)


def keys(events):
    return [event["key"] for event in events]


@pytest.fixture
def fleet():
    return Fleet()


def test_alarms_are_listed_newest_first_and_a_repeat_once(fleet):
    fleet.add_alarms(batch(alarm("b", 2), alarm("c", 3), alarm("a", 1), alarm("b", 2)))
    view = fleet.view()
    assert keys(view["recent"]) == ["c", "b", "a"]
    assert view["alarms"] == sum(view["timeline"]["counts"]) == 3


def test_a_clock_set_years_ahead_does_not_stay_on_top(fleet):
    fleet.add_alarms(batch(alarm("wrong", 1, time="2099-01-01T00:00:00.000Z"), published=MARCH))
    fleet.add_alarms(batch(alarm("right", 2)))
    assert keys(fleet.view()["recent"]) == ["right", "wrong"]


def test_filters_take_a_whole_monitor_name_and_any_part_of_a_key(fleet):
    fleet.add_alarms(batch(alarm("Pump-1", 1), alarm("pump-2", 2, monitor="lev"), alarm("fan", 3)))
    assert keys(fleet.view(Search(text="pUMP"))["recent"]) == ["pump-2", "Pump-1"]
    assert keys(fleet.view(Search(monitor="lev"))["recent"]) == ["pump-2"]


def test_nearness_is_by_the_latest_snapshot_and_its_own_threshold(fleet):
    fleet.add_snapshots(
        batch(
            snapshot("calmed", 1, 9.0),
            snapshot("calmed", 2, 1.0),
            snapshot("low", 3, 4.0, threshold=5.0),
            snapshot("high", 4, 7.0),
            snapshot("warming", 5, 0.0, phase="warmup"),
            snapshot("alarmed", 6, 9.9),
            snapshot("alarmed before", 9, 2.0),
        )
    )
    fleet.add_alarms(batch(alarm("alarmed", 7), alarm("alarmed before", 8)))
    assert keys(fleet.view()["nearest"]) == ["low", "high", "alarmed before", "calmed"]


def test_only_the_latest_alarms_and_the_nearest_keys_are_held(fleet):
    fleet.add_alarms(batch(*(alarm(f"k{i}", i) for i in range(10_500))))
    fleet.add_snapshots(batch(snapshot("near", 0, 9.0), snapshot("far", 0, 0.0)))
    fleet.add_snapshots(batch(*(snapshot(f"s{i}", i) for i in range(10_500))))
    view = fleet.view()
    assert (view["alarms"], view["olderAlarms"], view["nearest"][0]["key"]) == (
        10_000,
        True,
        "near",
    )
    assert (fleet.alarm("a499"), fleet.alarm("a500").key) == (None, "k500")
    assert fleet.view(Search(text="far"))["nearest"] == []


def test_large_alarms_are_held_by_their_size(fleet, monkeypatch):
    monkeypatch.setattr(module, "ALARM_BYTES_HELD", 70_000)
    fleet.add_alarms(batch(*(alarm("k", i, value=[0.5] * 4000) for i in range(10))))
    assert fleet.view()["alarms"] == 3


def test_records_that_are_not_events_are_counted_and_passed_over(fleet):
    odd = [b"\xff", b"[]", alarm("k", 1, time="<b>"), alarm("k", 2, threshold=0)]
    fleet.add_alarms(batch(*odd, alarm("good", 3, added_later=1)))
    fleet.add_snapshots(batch(*odd))
    view = fleet.view()
    assert (keys(view["recent"]), view["unreadable"]) == (["good"], 8)


def test_it_says_when_kafka_has_gone_quiet(fleet, monkeypatch):
    fleet.checked(None)
    assert fleet.view()["trouble"] is None
    monkeypatch.setattr(module, "STALE_SECONDS", -1)
    assert "may be out of date" in fleet.view()["trouble"]
