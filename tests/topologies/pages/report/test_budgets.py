from contextlib import closing

import pytest

from topologies.config.loading import from_table
from topologies.pages.report.budgets import budgets
from topologies.pages.report.spool import Spool

CUSUM = {"kind": "cusum", "mean": 0, "sd": 1}


def rows(detector, arl):
    (monitor,) = from_table(
        {"monitor": [{"topic": "t", "arl": arl, "detector": detector}]}
    ).monitors()
    with closing(Spool()) as spool:
        return budgets(monitor, spool, alarms=0, keys=0)


def test_a_budget_that_the_detector_cannot_run_at_is_left_out():
    shown = rows(CUSUM | {"head_start": 6, "shift": [2, 3]}, 1e4)

    assert min(row.threshold for row in shown) > 6
    assert [row.arl for row in shown][-3:] == [1e4, 1e5, 1e6]


@pytest.mark.parametrize("arl", [3e4, 8.64e7, 123_456])
def test_the_replays_row_shows_an_arl_that_is_no_power_of_ten(arl):
    assert [row.arl for row in rows(CUSUM, arl) if row.replayed] == [arl]
