"""Devices with wrong clocks neither close others' windows nor hold them up."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streams.series import clock
from tests.streams.series.logs import MARCH, Watched, canonical, fleet, monitor_of, spread, watch

SOUND = [f"sound-{i}" for i in range(20)]
WRONG = [f"wrong-{i}" for i in range(5)]
HOUR, DAY, YEAR = 3600, 86_400, 365 * 86_400
COUNTED = {"key": "id", "every": "2m", "aggregate": "count", "silence": "10m", "ttl": "1h"}
ERRORS = {
    "far future": 70 * YEAR,
    "next year": YEAR,
    "tomorrow": DAY,
    "two hours fast": 2 * HOUR,
    "yesterday": -DAY,
    "unset": -MARCH,
}


def skewed(error, minutes=120, wrong=WRONG, since=0):
    log = fleet(SOUND + wrong, minutes)
    for record in log:
        if record["id"] in wrong and record["ts"] >= MARCH + 60 * since:
            record["ts"] += error + (DAY * int(record["id"][6:]) if error > YEAR else 0)
    return log


def times_told(times, grace=30.0):
    state, told = np.zeros(clock.SIZE), []
    for time in times:
        clock.advance(state, float(time), grace)
        told.append(clock.now_of(state))
    return np.array(told)


@pytest.mark.parametrize("step", [0.001, 1, 60, HOUR, DAY])
def test_the_clock_keeps_within_a_few_records_of_one_key_at_any_pace(step):
    times = MARCH + step * np.arange(300)
    behind = (times - times_told(times))[100:]

    assert behind.min() >= 0
    assert behind.max() <= 6 * step


def test_the_clock_takes_up_a_real_gap_and_then_catches_up():
    times = MARCH + np.append(np.arange(100), YEAR + np.arange(20_000))

    assert times_told(times)[-1] == times[-1]


def test_after_a_pause_the_clock_does_not_settle_on_a_slow_device():
    log = skewed(-HOUR / 2, wrong=WRONG[:1]) + [
        r | {"ts": r["ts"] + DAY} for r in skewed(-HOUR / 2, 600, WRONG[:1])
    ]

    assert times_told(record["ts"] for record in log)[-1] > MARCH + DAY + 598 * 60


@pytest.mark.parametrize("error", ERRORS.values(), ids=ERRORS)
@pytest.mark.parametrize("partitions", [1, 3])
def test_wrong_clocks_raise_no_alarm_and_lose_no_key(error, partitions):
    run = watch(skewed(error), partitions, **COUNTED)

    assert run.alarms == []
    assert all(run.values(device)[:59] == [2] * 59 for device in SOUND)
    assert all(sum(run.values(device)) >= 112 for device in WRONG)
    assert max(Counter(event["key"] for event in run.snapshots if event["n"] == 1).values()) == 1


@pytest.mark.parametrize("error", ERRORS.values(), ids=ERRORS)
def test_a_clock_that_goes_wrong_midway_leaves_the_others_alone(error):
    run = watch(skewed(error, since=60), 2, **COUNTED)

    assert run.alarms == []
    assert all(run.values(device)[:59] == [2] * 59 for device in SOUND)
    assert not any(0 in run.values(device)[:28] + run.values(device)[33:-2] for device in WRONG)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from(list(ERRORS.values())))
def test_wrong_clocks_are_judged_alike_in_any_batches(seed, error):
    monitor, records = monitor_of(**COUNTED), spread(skewed(error, 40), 3)
    whole, piecemeal = Watched(monitor, records, pieces=1), Watched(monitor, records, seed, 30)

    assert canonical(piecemeal.snapshots) == canonical(whole.snapshots)


@pytest.mark.parametrize("direct", [True, False])
@pytest.mark.parametrize("at", [0, 1000])
def test_a_crowd_of_future_clocks_wipes_nobody_and_ttl_still_works(direct, at):
    log = fleet(["retired"], 10) + fleet(SOUND, 400, MARCH + 600)
    log[at:at] = [{"ts": MARCH + 70 * YEAR + i, "id": f"crowd-{i}", "value": 0} for i in range(500)]
    log += [{"ts": log[-1]["ts"], "id": "retired", "value": 0}]
    run = watch(log, keyed_by="id", ttl="1h", **({} if direct else {"key": "id"}))

    last = {event["key"]: event["n"] for event in run.snapshots}
    assert [last[device] for device in SOUND] == [400] * 20
    assert last["retired"] == 1


@pytest.mark.parametrize("direct", [True, False])
def test_one_time_from_the_future_does_not_make_the_rest_of_its_key_late(direct):
    log = fleet(SOUND, 60)
    log[200]["ts"] += 70 * YEAR
    run = watch(log, keyed_by="id", late="skip", **({} if direct else {"key": "id"}))

    assert len(run.values(log[200]["id"])) == 60


def test_a_partition_of_nothing_but_wrong_clocks_is_not_waited_for_or_followed():
    wrong = [
        [r | {"ts": r["ts"] + error} for r in fleet([name], 120)]
        for name, error in [("unset", -MARCH), ("future", 70 * YEAR)]
    ]
    records = [spread(log, 1)[0] for log in (fleet(SOUND, 120), *wrong)]
    run = Watched(monitor_of(**COUNTED), records, pieces=40)

    assert [alarm for alarm in run.alarms if alarm["key"] in SOUND] == []
    assert all(run.values(device)[:59] == [2] * 59 for device in SOUND)
