"""Rates, silences, tombstones and the limit on keys."""

import numpy as np
import pytest

from tests.streams.series.logs import MARCH, Watched, fleet, monitor_of, seconds, spread, watch

PATHS = pytest.mark.parametrize("path", [{}, {"key": "id"}], ids=["direct", "merged"])


def readings(*pairs):
    return [{"ts": MARCH + time, "id": "a", "value": value} for time, value in pairs]


@PATHS
def test_a_rate_is_the_rise_per_second_and_a_fall_is_a_reset(path):
    log = readings((0, 100), (10, 150), (10, 150), (30, 190), (40, 5), (50, 35))
    rates, slopes = (
        watch(log, keyed_by="id", transform=kind, **path) for kind in ("rate", "slope")
    )

    assert [(e["n"], seconds(e) - MARCH, e["value"]) for e in rates.snapshots] == [
        (1, 10, 5),
        (2, 30, 2),
        (3, 50, 3),
    ]
    assert slopes.values("a") == [5, 2, -18.5, 3]


@PATHS
def test_counter_resets_raise_no_alarm_and_a_tripled_rate_does(path):
    rises = np.random.default_rng(0).poisson(np.repeat([500, 1500], [1500, 100]))
    # Each reset is a fall. One that leaves the counter higher than before cannot be seen.
    totals = np.concatenate([np.cumsum(part) for part in np.split(rises, [300, 700, 702, 1100])])
    log = readings(*zip(range(0, 60 * 1600, 60), totals.tolist(), strict=True))
    (alarm,) = watch(log, keyed_by="id", transform="rate", detector={}, **path).alarms

    assert seconds(alarm["change"]) == MARCH + 60 * 1500
    assert alarm["change"]["before"] == pytest.approx(500 / 60, rel=0.02)


@PATHS
def test_a_rate_that_the_detector_cannot_take_is_counted(path):
    detector = {"kind": "cusum", "family": "poisson", "mean": 2}
    run = watch(
        readings((0, 0), (2, 4), (4, 5)), keyed_by="id", transform="rate", detector=detector, **path
    )

    assert (run.values("a"), run.totals.remarks["unfit"]) == ([2], 1)


def test_rates_go_into_windows():
    log = readings(*((t, 2 * t if t <= 60 else 3 * t - 60) for t in range(0, 120, 10)))

    assert watch(log, key="id", transform="rate", every="1m", aggregate="max").values("a") == [2, 3]


def test_a_silence_is_timed_when_its_limit_passes_and_its_return_names_it():
    log = [
        r for r in fleet(["a", "b"], 60) if r["id"] == "b" or not 10 <= (r["ts"] - MARCH) / 60 < 40
    ]
    silence, back = watch(log, keyed_by="id", silence="10m").alarms

    assert [(e["type"], e["key"], (seconds(e) - MARCH) / 60) for e in (silence, back)] == [
        ("silence", "a", 19),
        ("silence", "a", 40),
    ]
    assert (seconds(silence["change"]), silence["n"]) == (MARCH + 9 * 60, 10)
    assert ("recovers" in silence, back["recovers"], "labels" in silence) == (False, 10, False)
    assert silence["id"] != back["id"]


def test_a_gap_of_exactly_the_limit_is_no_silence_and_one_key_alone_can_be_silent():
    alarms = watch(
        readings((0, 0), (60, 0), (120, 0), (181, 0)), keyed_by="id", silence="1m"
    ).alarms

    assert [seconds(alarm) - MARCH for alarm in alarms] == [180, 181]


def test_most_of_a_fleet_falling_silent_is_reported_while_the_rest_go_on():
    devices = [f"d{i}" for i in range(30)]
    log = fleet(devices, 20) + fleet(devices[:1], 20, MARCH + 1200)

    assert sorted(a["key"] for a in watch(log, 4, "id", silence="5m").alarms) == sorted(devices[1:])


def test_a_tombstone_forgets_its_key_so_that_it_is_not_missed():
    (records,) = spread(fleet(["a", "b"], 10) + fleet(["b"], 30, MARCH + 600), 1, key="id")
    records.insert(20, (b"a", None))
    run = Watched(monitor := monitor_of(silence="5m"), [records])

    assert (run.alarms, run.replay.keys(monitor)) == ([], 1)


@pytest.mark.parametrize("key", [["$key", "request"], ["request"]], ids=["direct", "merged"])
def test_past_the_limit_on_keys_the_known_ones_go_on_and_the_rest_are_counted(key):
    log = [{"ts": MARCH + i, "id": "a", "request": i % 2 * i, "value": 0} for i in range(100)]
    run = watch(log, keyed_by="id", key=key, max_keys=10)

    assert (run.totals.observations, run.totals.remarks["over_limit"]) == (50 + 9, 41)
