"""Cycles and jobs are recognised, and what happens under them is still told."""

import numpy as np
import pandas as pd
import pytest

from detectors import Auto

HOUR, DAY, MONDAY = 3600, 86_400, 1_772_409_600


def clock(days, every=300):
    return MONDAY + np.arange(0.0, days * DAY, every)


def between(times, start, end):
    return (times % DAY >= start * HOUR) & (times % DAY < end * HOUR)


def smooth(times):
    return (1 - np.cos(2 * np.pi * times / DAY)) / 2


def noisy(means, sd=1.0):
    return np.random.default_rng(0).normal(means, sd)


def later(run, day):
    return [alarm for alarm in run.alarms if alarm.time >= MONDAY + day * DAY]


@pytest.mark.parametrize("every", [60, 300, 3600])
@pytest.mark.parametrize("shape", [smooth, lambda t: between(t, 9, 17)], ids=["smooth", "sharp"])
def test_a_daily_cycle_is_found_and_levels_are_told_as_they_were_read(every, shape):
    times = clock(14, every)
    means, at = 100 + 60 * shape(times), np.searchsorted(times, MONDAY + 11 * DAY + 12 * HOUR)
    (alarm,) = later(Auto().run(noisy(means + 12 * (times >= times[at])), times), 4)

    assert alarm.change_n == pytest.approx(at + 1, abs=3)
    assert alarm.before == pytest.approx(means[alarm.n - 1], abs=2)
    assert alarm.after == pytest.approx(means[alarm.n - 1] + 12, abs=2.5)


@pytest.mark.parametrize("period", [None, "1w"])
@pytest.mark.parametrize("days_off", [(5, 6), (4, 5)])
def test_a_weekly_cycle_is_found(period, days_off):
    times = clock(35, 900)
    at_work = between(times, 8, 18) & ~np.isin((times - MONDAY) // DAY % 7, days_off)
    values = noisy(200 + 100 * at_work + 60 * (np.arange(len(times)) >= 2925), 8)
    alarms = later(Auto(period=period).run(values, times), 15)

    assert [alarm.change_n for alarm in alarms] == [pytest.approx(2926, abs=2)]


@pytest.mark.parametrize("period", [None, "1d"])
def test_a_nightly_job_is_normal_and_the_same_load_by_day_is_not(period):
    times, at = clock(12, 60), 10 * 1440 + 900
    is_busy = between(times, 6.4, 6.6)
    is_busy[at : at + 12] = True
    rise, fall = later(Auto(period=period).run(noisy(10 + 70 * is_busy, 2), times), 4)

    assert (rise.change_n, fall.recovers) == (at + 1, rise.n)
    assert (rise.before, rise.after) == (pytest.approx(10, abs=2), pytest.approx(80, abs=4))


def test_a_job_whose_time_varies_is_normal_until_it_fails_to_end():
    times, means = clock(14), np.full(14 * 288, 10.0)
    for day, late in enumerate([0, 5, 10, 3, 8, 13, 6, 0, 7, 12, 4, 9, 2, 8]):
        means[day * 288 + 50 + late :][: 5 if day < 13 else None] = 80
    (alarm,) = later(Auto().run(noisy(means), times), 5)

    assert (alarm.direction, alarm.change_n) == ("up", pytest.approx(13 * 288 + 59, abs=1))
    assert alarm.time - alarm.change_time <= 2.1 * HOUR


def test_a_job_that_does_not_run_is_reported():
    times = clock(30, HOUR)
    values = np.random.default_rng(0).poisson(400, len(times)) * between(times, 3, 4)
    values[25 * 24 + 3] = 0
    (alarm,) = later(Auto(period="1d").run(values, times), 7)

    assert (alarm.direction, alarm.change_n) == ("down", 25 * 24 + 4)


@pytest.mark.parametrize("period", [None, "1d"])
def test_an_outage_is_its_start_and_its_end_and_leaves_no_echo(period):
    times, at = clock(14), 7 * 288 + 120
    values = noisy(200 + 600 * smooth(times), 20)
    values[at : at + 72] = 0
    start, end = later(Auto(period=period).run(values, times), 3)

    assert (start.change_n, end.change_n, end.recovers) == (at + 1, at + 73, start.n)
    assert (start.after, end.before) == (pytest.approx(0, abs=30), pytest.approx(0, abs=30))


@pytest.mark.parametrize("factor", [0.5, 2])
def test_traffic_that_changes_by_a_factor_is_one_change(factor):
    times = clock(16)
    means = (5 + 300 * smooth(times)) * np.where(np.arange(len(times)) >= 3030, factor, 1)
    alarms = later(Auto().run(np.random.default_rng(0).poisson(means), times), 3)

    assert alarms[0].change_n == pytest.approx(3031, abs=2)
    assert len(alarms) <= 2


def test_with_a_period_levels_have_the_cycle_taken_out_and_keep_up_with_a_drift():
    times = clock(37)
    days = (times - MONDAY) / DAY
    values = noisy(20 + 0.1 * days + 4 * smooth(times) + 3 * (days >= 35), 0.3)
    alarm = later(Auto(period="1d", min_change=0.5).run(values, times), 35)[0]

    assert alarm.before == pytest.approx(25.5, abs=0.3)
    assert alarm.after == pytest.approx(28.5, abs=0.5)


@pytest.mark.parametrize("period", [None, "1d"])
def test_a_cycle_follows_the_local_clock_when_it_goes_forward(period):
    index = pd.date_range("2026-03-10", "2026-04-03", freq="5min", tz="Europe/Paris")
    load = pd.Series(noisy(100 + 200 * ((index.hour >= 9) & (index.hour < 17)), 8), index)
    told = [Auto(period=period).run(s).alarms for s in (load, load.tz_convert("UTC"))]

    assert [any(alarm.n > 4 * 288 for alarm in alarms) for alarms in told] == [False, True]


@pytest.mark.parametrize("pattern", ["saw", "sine"])
def test_a_step_is_reported_whenever_it_comes_while_a_cycle_is_being_found(pattern):
    missed = []
    for at in range(32, 400):
        hours = np.arange(at + 12)
        sine = np.random.default_rng(at).normal(3 * np.sin(2 * np.pi * hours / 24))
        values = (hours % 3 if pattern == "saw" else sine) + 50 * (hours >= at)
        alarms = Auto().run(values, times=1_393_632_000 + 3600 * hours).alarms
        missed += [at] * (not any(alarm.n > at for alarm in alarms))

    assert missed == []
