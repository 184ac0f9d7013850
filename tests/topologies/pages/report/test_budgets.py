from contextlib import closing

import pytest

from detectors import Cusum
from streams.monitor import Monitor
from topologies.pages.report.budgets import budgets
from topologies.pages.report.spool import Spool


def rows(detector, arl):
    monitor = Monitor(name="m", topic="t", detector=detector, threshold=detector.threshold(arl))
    with closing(Spool()) as spool:
        return budgets(monitor, spool, alarms=0, keys=0)


def test_a_budget_that_the_detector_cannot_run_at_is_left_out():
    shown = rows(Cusum(mean=0, sd=1, head_start=6, shift=(2, 3)), 1e4)

    assert min(row.threshold for row in shown) > 6
    assert [row.arl for row in shown][-3:] == [1e4, 1e5, 1e6]


@pytest.mark.parametrize("arl", [3e4, 8.64e7, 2500])
def test_the_replays_row_shows_an_arl_that_is_no_power_of_ten(arl):
    assert [row.arl for row in rows(Cusum(mean=0, sd=1), arl) if row.replayed] == [arl]
