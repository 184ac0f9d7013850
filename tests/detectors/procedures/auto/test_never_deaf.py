"""What is reported, however much came before, and what an alarm says of it."""

import numpy as np
import pytest

from detectors import Auto

SEEDS = range(10)


def levels(means, lengths, sd=1.0, seed=0):
    sds = np.repeat(sd, lengths) if np.ndim(sd) else sd
    return np.random.default_rng(seed).normal(np.repeat(means, lengths), sds)


def brief(run):
    return [(alarm.aspect, alarm.direction) for alarm in run.alarms]


@pytest.mark.parametrize(("size", "gap"), [(10, 200), (10, 70), (1e4, 500), (4, 300)])
def test_every_one_of_twenty_steps_is_reported_and_each_return_names_its_alarm(size, gap):
    alarms = Auto().run(levels(size * (np.arange(21) % 2), gap)).alarms

    assert [a.change_n for a in alarms] == pytest.approx(gap * np.arange(1, 21) + 1, abs=3)
    assert [a.recovers for a in alarms] == [n for a in alarms[::2] for n in (None, a.n)]


def test_a_daily_outage_at_any_hour_is_reported_every_day():
    starts = 1440 * np.arange(1, 9) + [700, 100, 1200, 400, 900, 30, 1000, 550]
    values = levels([100], 9 * 1440, 5)
    values[np.add.outer(starts, np.arange(20))] = 0
    alarms = Auto().run(values, 60.0 * np.arange(len(values))).alarms

    assert [a.change_n for a in alarms if a.direction == "down"] == list(starts + 1)
    assert [a.change_n for a in alarms if a.recovers] == list(starts + 21)


def test_a_burst_in_a_constant_key_does_not_set_its_own_scale():
    alarms = Auto().run([0] * 5000 + ([1e6] * 6 + [0] * 200) * 3).alarms

    assert [(a.change_n, a.after) for a in alarms if not a.recovers] == [
        (n, 1e6) for n in (5001, 5207, 5413)
    ]


def test_like_spikes_are_each_reported():
    values, at = levels([100], 6000, 3), [1000, 1002, 2000, 3000, 4000]
    values[at] = 400

    assert [(a.type, a.change_n - 1) for a in Auto().run(values).alarms] == [
        ("spike", n) for n in at
    ]


def test_a_return_past_several_changes_names_the_first():
    first, second, back = Auto().run(levels([0, 20, 50, 0], 300)).alarms

    assert (second.recovers, back.recovers) == (None, first.n)


def test_a_recovery_on_a_muted_side_is_reported_only_when_asked_for():
    values, detector = levels([0, 10, 0, -10], 300), Auto(side="up")
    values[450] = -60
    rise, back = detector.run(values, recoveries=True).alarms

    assert (back.direction, back.recovers) == ("down", rise.n)
    assert detector.run(values).alarms == [rise]


def test_the_end_of_a_lull_is_no_surge_but_a_surge_is():
    (alarm,) = Auto(side="up").run(levels([30, 3, 30, 70], [800, 60, 740, 400], 2)).alarms

    assert (alarm.change_n, alarm.recovers) == (1601, None)


@pytest.mark.parametrize(("sd", "direction"), [(2.5, "up"), (0.3, "down")])
def test_a_change_of_spread_is_told_in_standard_deviations(sd, direction):
    runs = [Auto(spikes=False).run(levels([6, 6], [2000, 300], [1, sd], seed)) for seed in SEEDS]
    alarms = [run.alarms[0] for run in runs if brief(run) == [("spread", direction)]]

    assert len(alarms) >= 8
    assert np.median([a.before for a in alarms]) == pytest.approx(1, rel=0.15)
    assert np.median([a.after for a in alarms]) == pytest.approx(sd, rel=0.3)


def test_noise_that_grows_with_a_change_is_part_of_it():
    alarms = Auto(spikes=False).run(levels([1, 40_000], [1000, 500], [0.5, 3000])).alarms

    assert alarms[0].change_n == 1001
    assert len(alarms) <= 3


@pytest.mark.parametrize("min_change", [0, 5])
def test_a_sensor_that_sticks_is_told_and_so_is_its_return(min_change):
    values = levels([21], 2000, 0.3).round(2)
    values[1500:1700] = 21.4
    stuck, back = Auto(min_change=min_change).run(values).alarms

    assert (stuck.aspect, stuck.change_n, stuck.after) == ("stuck", 1501, 0)
    assert stuck.n <= 1560
    assert (back.aspect, back.n, back.recovers) == ("stuck", 1701, stuck.n)


def test_rare_failures_that_become_common_are_a_rise_and_one_failure_is_nothing():
    rates = np.repeat([0.005, 0.05], [4000, 600])
    runs = [Auto().run(1.0 * (np.random.default_rng(s).random(4600) < rates)) for s in SEEDS]
    alarms = [run.alarms[0] for run in runs if brief(run) == [("level", "up")]]

    assert sum(alarm.n > 4000 for alarm in alarms) >= 9
    assert np.median([alarm.after for alarm in alarms]) == pytest.approx(0.05, rel=0.4)


@pytest.mark.parametrize("slope", [0.002, -0.05, 20])
def test_a_steady_trend_is_not_a_string_of_changes(slope):
    assert len(Auto().run(levels(slope * np.arange(5000), 1)).alarms) <= 3


@pytest.mark.parametrize(("later", "direction"), [(0.15, "up"), (0, "down")])
def test_a_change_of_trend_is_reported(later, direction):
    run = Auto().run(levels(np.cumsum(np.repeat([0.05, later], 2500)), 1))
    alarms = [alarm for alarm in run.alarms if alarm.n > 1000]

    assert (alarms[0].direction, alarms[0].n) == (direction, pytest.approx(2540, abs=40))
    assert alarms[0].before == pytest.approx(0.05 * alarms[0].n, abs=2)
    assert len(alarms) <= 2


def test_min_change_does_not_hide_a_slow_creep_past_it():
    means = np.r_[np.full(300, 100.0), np.linspace(100, 200, 2000)]
    alarm = Auto(min_change="10%").run(levels(means, 1)).alarms[0]

    assert (alarm.before, alarm.after) == (pytest.approx(100, abs=1), pytest.approx(110, abs=1.5))
    assert means[alarm.n] < 113


def test_min_change_does_not_hide_small_steps_that_add_up():
    (alarm,) = Auto(min_change=20).run(levels([0, 8, 16, 24], 300)).alarms

    assert (alarm.before, alarm.after) == (pytest.approx(0, abs=1), pytest.approx(24, abs=1.5))


def test_min_change_does_not_hide_a_step_just_larger_than_it():
    runs = [Auto(min_change=5).run(levels([0, 5.5], 500, seed=seed)) for seed in range(30)]

    assert [brief(run) for run in runs] == [[("level", "up")]] * 30


def test_a_percentage_holds_a_change_of_spread_against_the_level():
    series = [levels([1000, 1000], [2000, 500], [4, 12], seed) for seed in SEEDS]
    fine, coarse = (Auto(min_change=least, spikes=False) for least in ("0.2%", "5%"))

    assert [brief(fine.run(values)) for values in series].count([("spread", "up")]) > 5
    assert not any(coarse.run(values).alarms for values in series)


def test_a_key_that_switches_all_the_time_is_quiet_until_it_stops():
    rng = np.random.default_rng(0)
    is_on = np.r_[np.repeat(np.arange(100) % 2, rng.integers(20, 40, 100)), np.ones(500)]
    alarms = Auto().run(rng.normal(900 * is_on, 10)).alarms
    (stopped,) = [alarm for alarm in alarms if alarm.n > 350]

    assert (stopped.aspect, stopped.direction) == ("spread", "down")
    assert stopped.change_n == np.flatnonzero(is_on == 0)[-1] + 2
