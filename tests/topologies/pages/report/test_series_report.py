"""A report draws the series that the detector had, and not the records' own values."""

from contextlib import closing

import pandas as pd
import pytest
from playwright.sync_api import expect

from streams.engine.replay import Replay
from streams.records import Source
from streams.series.decoding import decode
from streams.series.in_memory import derive
from tests.browser import drawn, opened
from tests.reference import batch
from tests.streams.series.logs import (
    MARCH,
    access_log,
    fleet,
    monitor_of,
    spread,
    windows_by_pandas,
)
from topologies.history import History
from topologies.pages.report.report import Report

CUSUM = {"kind": "cusum", "mean": 0, "sd": 1}


@pytest.fixture
def report_on(browser, tmp_path):
    def open_report(log, keyed_by=None, **settings):
        monitors, path = [monitor_of(**settings)], tmp_path / "report.html"
        (records,), source = spread(log, 1, key=keyed_by), Source("telemetry", 0)
        pieces, replay = [decode(batch(records, 0, source=source), monitors)], Replay(monitors)
        with closing(Report(path, History("t", monitors, None, list))) as report:
            for piece in derive(pieces, monitors, {source: range(len(records))}):
                report.note(replay.process(piece))
            report.write(replay)
        return opened(browser, path.as_uri())

    return open_report


def test_windows_are_drawn_as_pandas_has_them_under_their_labels(report_on):
    log = [r | {"service": "shop"} for r in access_log(seed=1) if r["route"] == "/pay"]
    settings = {"key": ["service", "route"], "value": "ms", "every": "1m", "aggregate": "max"}
    with report_on(log, detector=CUSUM, **settings) as page:
        assert drawn(page, "reading")[0]["y"] == list(windows_by_pandas(log, "ms", "max").values())
        expect(page.locator("#evidence h2")).to_have_text("shop//pay")
        expect(page.locator("#evidence .chart")).to_contain_text("max of ms")


def test_a_rate_of_an_arrays_elements_is_not_taken_twice(report_on):
    totals = [0] * 30 + [20, 40, 60, 80]
    log = [
        {"ts": MARCH + 10 * i, "id": "a", "all": [{"name": "x", "value": total}]}
        for i, total in enumerate(totals)
    ]
    settings = {"each": "all", "key": ["$key", "name"], "time": "$.ts", "transform": "rate"}
    with report_on(log, "id", detector=CUSUM, threshold=5, **settings) as page:
        assert drawn(page, "reading")[0]["y"] == [0] * 29 + [2] * 4
        assert drawn(page, "statistic")[0]["y"][-4:] == [1.5, 3, 4.5, 6]


def test_a_silence_and_its_return_are_marked_at_their_own_times(report_on):
    log = [r for r in fleet("ab", 60) if r["id"] == "b" or not 10 <= (r["ts"] - MARCH) / 60 < 40]
    with report_on(log, key="id", silence="10m", detector=CUSUM, threshold=50) as page:
        marked = [pd.Timestamp(x).minute for x in drawn(page, "alarm")[0]["x"]]
        rows = page.locator("#evidence tbody tr")
        expect(rows).to_contain_text(["nothing for 10 minutes", "back"])

    assert marked == [19, 40]


def test_a_key_that_fell_silent_before_its_first_rate_is_drawn_with_no_reading(report_on):
    log = fleet("a", 1) + fleet("b", 30)
    settings = {"transform": "rate", "silence": "10m", "detector": CUSUM, "threshold": 50}
    with report_on(log, key="id", **settings) as page:
        assert drawn(page, "reading")[0]["y"] == []
        expect(page.locator("#evidence tbody tr")).to_contain_text(["silence"])
