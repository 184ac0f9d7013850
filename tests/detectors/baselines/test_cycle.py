import numpy as np
import pandas as pd
import pytest

from detectors import Cusum, Glr

TIMES = 300.0 * np.arange(26 * 288)
HOURS = TIMES % 86400 / 3600
STEP_AT = 25 * 288 + 150
LEVELS = {
    "drift": 20 + 3 * np.sin(HOURS / 24 * 2 * np.pi) + 0.1 * TIMES / 86400,
    "nightly job": 10 + 1000.0 * ((HOURS >= 2) & (HOURS < 4)),
}


@pytest.mark.parametrize("kind", [Cusum, Glr])
@pytest.mark.parametrize("name", LEVELS)
def test_levels_are_those_that_were_read_around_the_change(kind, name):
    values = np.random.default_rng(0).normal(LEVELS[name])
    values[STEP_AT:] += 8
    run = kind(period="1d").run(values, TIMES)
    alarm, last_day = next(a for a in run.alarms if a.n > STEP_AT), slice(STEP_AT - 288, STEP_AT)

    assert run.baselines[last_day] == pytest.approx(LEVELS[name][last_day], abs=1.5)
    assert alarm.before == pytest.approx(LEVELS[name][STEP_AT], abs=0.6)
    assert alarm.after == pytest.approx(values[alarm.change_n - 1 : alarm.n].mean(), abs=0.6)


def test_a_cycle_follows_the_local_clock_when_it_goes_forward():
    index = pd.date_range("2026-03-10", "2026-04-03", freq="5min", tz="Europe/Paris")
    at_work = (index.hour >= 9) & (index.hour < 17)
    load = pd.Series(np.random.default_rng(0).normal(100 + 200 * at_work, 8), index)

    assert not Cusum(period="1d").run(load).alarms
    assert Cusum(period="1d").run(load.tz_convert("UTC")).alarms
