"""States that the first release wrote go on watching."""

from pathlib import Path

import numpy as np
import pytest

from detectors import Auto
from tests.detectors.procedures.auto.format_1 import DAY, KEYS, TIMES

STATES = np.load(Path(__file__).with_name("format_1.npz"))
QUIET = [
    (name, age)
    for name in ("plain", "given", "smooth", "daily", "weekly")
    for age in KEYS[name][-1]
]


def resumed(name, age, count, step=0.0):
    settings, level, errors, _ = KEYS[name]
    detector = Auto(**settings)
    tracker = detector.start()
    (tracker.state,) = detector.migrate(STATES[f"{name} at {age}"][np.newaxis], 1)
    return tracker.update((level + errors + step)[age : age + count], TIMES[age : age + count])


@pytest.mark.parametrize(("name", "age"), QUIET)
def test_a_quiet_key_stays_quiet_and_ends_its_warm_up_when_it_would_have(name, age):
    run = resumed(name, age, 2000)
    warm_up = {"given": 0, "daily": DAY + 45}.get(name, 30)

    assert not run.alarms
    assert not np.isnan(run.statistics[max(warm_up - age, 0) :]).any()


@pytest.mark.parametrize(
    ("name", "age"), [("plain", 3000), ("given", 50), ("daily", 3000), ("weekly", 6500)]
)
def test_the_count_the_baseline_and_the_cycle_are_kept(name, age):
    level = KEYS[name][1]
    (alarm,) = resumed(name, age, 100, step=6.0).alarms

    assert resumed(name, age, DAY).baselines == pytest.approx(level[age : age + DAY], abs=1.3)
    assert (alarm.change_n, alarm.change_time) == (age + 1, TIMES[age])
    assert alarm.after - alarm.before == pytest.approx(6, abs=1.5)


@pytest.mark.parametrize(("name", "age"), [("in an excursion", 1002), ("in a small shift", 1015)])
def test_a_change_that_was_under_way_is_reported_from_its_start(name, age):
    (alarm,) = resumed(name, age, 500).alarms

    assert alarm.change_n == pytest.approx(1001, abs=5)
    assert alarm.before == pytest.approx(20, abs=0.4)


def test_a_cycle_that_was_never_learned_raises_no_burst():
    assert len(resumed("cycle with no period", 3000, 3000).alarms) <= 1


def test_no_rows_are_migrated_to_no_rows():
    migrated = Auto().migrate(np.empty((0, len(STATES["plain at 0"]))), 1)

    assert migrated.shape == (0, len(Auto().start().state))


def test_the_state_of_another_detector_is_refused():
    with pytest.raises(ValueError, match="format 1"):
        Auto().migrate(STATES["daily at 400"][np.newaxis], 1)
