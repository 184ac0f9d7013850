import tomllib
from importlib.metadata import EntryPoint
from pathlib import Path

import numpy as np
import pytest

from detectors.analysis import simulate_arl

PACKAGE = Path(__file__).parents[2] / "examples/own_detector"


@pytest.fixture
def streak(monkeypatch):
    monkeypatch.syspath_prepend(PACKAGE)
    points = tomllib.loads((PACKAGE / "pyproject.toml").read_text())["project"]["entry-points"]
    return EntryPoint("streak", points["cusumer.detectors"]["streak"], "").load()


def test_a_streak_is_dated_and_measured_and_the_first_values_are_ignored(streak):
    run = streak(median=10, ignore=3).run([20, 20, 20, 11, 10, 9, 8, 4, 12], threshold=3)
    (alarm,) = run.alarms

    np.testing.assert_array_equal(run.statistics, [np.nan] * 3 + [1, 0, 1, 2, 3, 1])
    assert (alarm.n, alarm.change_n, alarm.direction) == (8, 6, "down")
    assert (alarm.before, alarm.after) == (10, 7)


@pytest.mark.parametrize("side", ["both", "up"])
def test_its_formula_gives_the_arl_that_is_simulated(streak, side):
    detector = streak(median=3, side=side)

    assert simulate_arl(detector, 6).mean == pytest.approx(detector.arl(6), rel=0.1)
