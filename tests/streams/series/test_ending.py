"""Wrong clocks at the very start and the very end, where no neighbours can outvote them."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.streams.series.logs import (
    MARCH,
    Watched,
    canonical,
    fleet,
    monitor_of,
    observed,
    seconds,
    spread,
    watch,
    windows_by_pandas,
)

MINUTE, HOUR, DAY, YEAR = 60, 3600, 86_400, 365 * 86_400
SOUND = [f"sound-{i}" for i in range(12)]
COUNTED = {"key": "id", "every": "2m", "aggregate": "count", "silence": "10m"}


def shifted(log, error):
    return [record | {"ts": record["ts"] + error} for record in log]


def with_slow_leaders(error):
    log = fleet(["slow-0", "slow-1", *SOUND], 40)
    return [r | {"ts": r["ts"] - error * r["id"].startswith("slow")} for r in log]


def with_fast_last(error, devices):
    return fleet(SOUND, 40) + shifted(fleet(devices, 1, MARCH + 40 * MINUTE), error)


def with_fast_crowd_first(error):
    log = [r for r in fleet(SOUND, 60) if r["id"] != SOUND[0] or r["ts"] < MARCH + 30 * MINUTE]
    return shifted(fleet([f"crowd-{i}" for i in range(20)], 1), error) + log


@pytest.mark.parametrize("error", [5 * MINUTE, 50 * MINUTE, DAY, YEAR, 70 * YEAR])
@pytest.mark.parametrize("devices", [["new-0", "new-1"], SOUND[:2]], ids=["new", "known"])
def test_fast_clocks_at_the_end_bring_nobody_silence_or_empty_windows(error, devices):
    run = watch(with_fast_last(error, devices), **COUNTED)

    assert run.alarms == []
    assert all(run.values(device) in ([2] * 19, [2] * 20) for device in SOUND[2:])
    assert 0 not in [event["value"] for event in run.snapshots]


def test_a_last_leap_that_most_keys_make_is_a_real_pause():
    run = watch(with_fast_last(DAY, SOUND[1:]), **COUNTED)

    assert sorted(a["key"] for a in run.alarms if "recovers" not in a) == sorted(SOUND)
    assert sorted(a["key"] for a in run.alarms if "recovers" in a) == sorted(SOUND[1:])


@pytest.mark.parametrize("error", [3 * HOUR, DAY, YEAR])
def test_a_fast_clock_with_a_partition_to_itself_does_not_move_the_end(error):
    records = [*spread(fleet(SOUND, 40), 2), *spread(shifted(fleet(["fast"], 40), error), 1)]
    run = Watched(monitor_of(**COUNTED), records)

    assert run.alarms == []
    assert all(run.values(device)[:19] == [2] * 19 for device in [*SOUND, "fast"])
    assert 0 not in [event["value"] for event in run.snapshots]


@pytest.mark.parametrize("error", [20 * MINUTE, 3 * HOUR, 40 * DAY, 10 * YEAR])
def test_a_slow_clock_that_comes_first_is_not_taken_for_silent(error):
    run = watch(with_slow_leaders(error), **COUNTED)

    assert run.alarms == []
    assert run.values("slow-0")[:19] == [2] * 19


def test_unset_clocks_that_come_first_make_ttl_forget_nobody_on_the_direct_path():
    run = watch(with_slow_leaders(MARCH), keyed_by="id", ttl="10m")

    last = {event["key"]: event["n"] for event in run.snapshots}
    assert [last[device] for device in SOUND] == [40] * len(SOUND)


def test_an_unset_clock_in_a_young_hourly_fleet_is_not_taken_for_silent():
    log = [
        {"ts": HOUR * hour + MARCH * (device != "unset"), "id": device}
        for hour in range(100)
        for device in [*SOUND[:6], "unset"]
    ]

    assert watch(log, key="id", every="2h", aggregate="count", silence="10h").alarms == []


@pytest.mark.parametrize("step", [HOUR, DAY])
@pytest.mark.parametrize("lead", [0.5, 1, 2])
@pytest.mark.parametrize("keys", [3, 40])
def test_a_clock_that_is_fast_by_about_a_step_does_not_stop_time(step, lead, keys):
    log = [
        {"ts": MARCH + step * (turn + lead * (i == keys)), "id": f"k{i}"}
        for turn in range(60)
        for i in range(keys + 1)
        if i != 1 or turn < 30
    ]
    run = watch(log, key="id", every=step, aggregate="count", silence=10 * step)

    assert [(a["key"], (seconds(a) - MARCH) / step) for a in run.alarms] == [("k1", 39)]
    assert run.values("k0")[:59] == [1] * 59
    # A last reading that is one step fast is just like the first of another turn.
    assert len(run.values("k0")) <= 60 + (lead == 1)


def test_a_pause_after_the_first_few_records_is_still_a_silence():
    log = fleet(["early"], 3) + fleet(SOUND, 30, MARCH + 3 * HOUR)
    run = watch(log, **COUNTED)

    assert [(a["key"], seconds(a) - MARCH) for a in run.alarms] == [("early", 12 * MINUTE)]
    expected = windows_by_pandas(log, "value", "count", "120s", key="id")
    assert observed(run.snapshots).items() <= expected.items()
    assert len(run.snapshots) >= len(expected) - len(SOUND) - 1


def test_a_few_fast_clocks_that_come_first_make_no_sound_reading_late():
    log = shifted(fleet(["fast-0", "fast-1", "fast-2"], 1), 20 * MINUTE) + fleet(SOUND, 10)
    run = watch(log, **COUNTED)

    assert all(run.values(device)[:4] == [2] * 4 for device in SOUND)


@pytest.mark.parametrize("error", [3 * HOUR, 20 * DAY, YEAR])
def test_a_clock_that_opens_on_a_fast_crowd_recovers_in_time_to_see_a_silence(error):
    run = watch(with_fast_crowd_first(error), **COUNTED)

    alarms = [(a["key"], seconds(a) - MARCH) for a in run.alarms if a["key"] in SOUND]
    assert alarms == [(SOUND[0], 39 * MINUTE)]
    assert all(run.values(device)[:29] == [2] * 29 for device in SOUND[1:])


@pytest.mark.parametrize("keys", [1, 200])
@pytest.mark.parametrize(("hours", "whole"), [(24, 4), (23, 3), (22, 3)])
def test_hourly_readings_end_with_their_last_whole_window(keys, hours, whole):
    log = [{"ts": MARCH + HOUR * hour, "id": f"k{i}"} for hour in range(hours) for i in range(keys)]

    assert watch(log, key="id", every="6h", aggregate="count").values("k0") == [6] * whole


@settings(max_examples=15)
@given(
    st.integers(0, 10**6),
    st.sampled_from([20 * MINUTE, DAY, YEAR]),
    st.sampled_from(
        [with_slow_leaders, with_fast_crowd_first, lambda error: with_fast_last(error, SOUND[:2])]
    ),
    st.integers(1, 3),
)
def test_the_start_and_the_end_are_judged_alike_in_any_batches(seed, error, make, partitions):
    monitor, records = monitor_of(**COUNTED), spread(make(error), partitions)
    whole, piecemeal = Watched(monitor, records, pieces=1), Watched(monitor, records, seed, 40)

    assert canonical(piecemeal.alarms) == canonical(whole.alarms)
    assert canonical(piecemeal.snapshots) == canonical(whole.snapshots)
