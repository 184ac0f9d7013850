import json
import re
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from detectors import Cusum, create
from streams.engine.replay import Replay
from streams.errors import InputError
from streams.monitor import Monitor
from streams.records import Batch, Source
from streams.series.decoding import decode
from tests.browser import MARKUP, drawn, opened
from tests.commands import cusumer
from topologies.history import History
from topologies.pages.report.report import Report

MARCH = 1_772_323_200_000  # 2026-03-01T00:00Z
# Each 2 adds 1.5 to the statistic, so the eighth reaches 12.
STEP = [0] * 50 + [2] * 10
CUSUM = Cusum(mean=0, sd=1)


def monitor(name="level", detector=CUSUM, threshold=12.0, **settings):
    return Monitor(name=name, topic="t", detector=detector, threshold=threshold, **settings)


@pytest.fixture
def report_on(tmp_path):
    """Replays a series for each key, a minute a reading, and returns the report's path."""

    def write(fleet, *monitors, label="t"):
        monitors, path = monitors or [monitor()], tmp_path / "report.html"
        records = [
            (key.encode(), None if value is None else json.dumps(value).encode(), minute)
            for key, series in fleet.items()
            for minute, value in enumerate(series)
        ]
        records.sort(key=lambda record: record[2])
        replay = Replay(monitors)
        with closing(Report(path, History(label, monitors, None, list))) as report:
            for start in range(0, len(records), 5000):
                keys, values, minutes = zip(*records[start : start + 5000], strict=True)
                end, stamps = start + len(keys), MARCH + 60_000 * np.array(minutes)
                batch = Batch(
                    Source("t", 0), start, end, keys, values, np.arange(start, end), stamps
                )
                report.note(replay.process(decode(batch, monitors)))
            report.write(replay)
        return path

    return write


def sections(path):
    return json.loads(re.search('id="data">(.*?)</script>', path.read_text())[1])["monitors"]


def test_it_draws_the_readings_the_change_and_the_alarm_above_the_statistic(browser, report_on):
    with opened(browser, report_on({"calm": [0] * 60, "pump": STEP}).as_uri()) as page:
        (readings,), (statistic,) = drawn(page, "reading"), drawn(page, "statistic")
        assert readings["y"] == STEP
        assert statistic["y"][49:59] == [0, 1.5, 3, 4.5, 6, 7.5, 9, 10.5, 12, 1.5]
        assert [dots["x"] for dots in drawn(page, "alarm")] == [["2026-03-01T00:57:00.000"]] * 2
        change, _, threshold = page.locator("#evidence .chart").evaluate("c => c.layout.shapes")
        assert (change["x0"], threshold["y0"]) == ("2026-03-01T00:50:00.000", 12)
        expect(page.locator("#evidence tbody td")).to_have_text(
            ["2026-03-01 00:57:00", "▲ change", "0.0 → 2.0", "2026-03-01 00:50:00", "8"]
        )
        expect(page.locator("#summary b")).to_have_text(["120", "2", "1", "1", "cusum"])
        expect(page.locator("#timeline .bars .point")).not_to_have_count(0)


def test_clicks_choose_a_monitor_a_key_and_an_alarm(browser, report_on):
    series = {"once": [0] * 500 + STEP[:58], "twice": [0] * 200 + STEP[:58] + [0] * 200 + [900]}
    fleet = {key: [{"a": 0, "b": value} for value in values] for key, values in series.items()}
    path = report_on(fleet, monitor("flat", value=("a",)), monitor("steps", value=("b",)))
    with opened(browser, path.as_uri()) as page:
        expect(page.locator("#left-out")).to_contain_text("No key alarmed.")
        assert drawn(page, "reading")[0]["y"] == [0] * 558
        page.get_by_role("button", name="steps").click()
        expect(page.locator("#keys .key")).to_have_text(["twice", "once"])
        expect(page.locator("#evidence tbody tr")).to_have_count(2)
        page.locator("#evidence tbody tr").first.click()
        # The 900 is out of view, and no longer flattens the step from 0 to 2.
        expect(page.locator("#evidence .y2tick text").last).to_have_text("2")
        page.locator("#keys tr").last.click()
        expect(page.locator("#evidence h2")).to_have_text("once")


def test_users_text_stays_text(browser, report_on):
    field, turned = "<a href='x'>{y}</a>", "a\u202eb\n"
    fleet = {key: [{field: value} for value in STEP] for key in (MARKUP, turned)}
    monitors = [monitor(name, value=(field,)) for name in (MARKUP, "other")]
    with opened(browser, report_on(fleet, *monitors, label=MARKUP).as_uri()) as page:
        expect(page.locator("#keys .key")).to_have_text([MARKUP, r"a\u202eb\u000a"])
        for selector in ("#source", "#evidence h2", "#monitors bdi"):
            expect(page.locator(selector).first).to_have_text(MARKUP)
        expect(page.locator(".y2title")).to_have_text(field)
        assert page.locator("img, a").count() == 0
        assert page.title() == f"Replay of {MARKUP} · cusumer"


@pytest.mark.parametrize("detector", [CUSUM, create({"kind": "auto"})], ids=["cusum", "auto"])
def test_each_budget_has_the_alarms_of_a_detector_run_at_it(report_on, detector):
    values = np.random.default_rng(3).normal(size=(20, 1500))
    values[:, 1400:] += np.linspace(0, 1, 20)[:, None]
    fleet = {f"k{i}": series for i, series in enumerate(values.tolist())}
    (section,) = sections(report_on(fleet, monitor("m", detector, detector.threshold(1e4))))
    assert [budget["arl"] for budget in section["budgets"]] == [1e2, 1e3, 1e4, 1e5, 1e6]
    times = MARCH / 1000 + 60 * np.arange(1500)
    for budget in section["budgets"]:
        counts = [len(detector.run(series, times, arl=budget["arl"]).alarms) for series in values]
        assert (budget["alarms"], budget["keys"]) == (sum(counts), np.count_nonzero(counts))
    assert section["budgets"][0]["alarms"] > section["budgets"][-1]["alarms"] > 0


def test_a_threshold_set_by_hand_lies_between_the_nearest_budgets(report_on):
    between = (CUSUM.threshold(1e9) + CUSUM.threshold(1e10)) / 2
    (section,) = sections(report_on({"pump": STEP}, monitor(threshold=between)))
    assert [budget["arl"] for budget in section["budgets"]] == [1e8, 1e9, None, 1e10, 1e11]


def test_other_budgets_forget_a_key_at_its_tombstone_as_the_replay_does(report_on):
    # Three readings reach 4.5, which is short of every threshold; all thirty would pass them all.
    (section,) = sections(report_on({"pump": [2, 2, 2, None] * 10 + [0]}))
    assert [budget["alarms"] for budget in section["budgets"]] == [0] * 5


def test_a_large_fleet_gives_a_small_file_that_says_what_it_left_out(browser, report_on):
    rng = np.random.default_rng(4)
    fleet = {f"brief-{i}": [50] for i in range(30_000)}
    fleet |= {f"long-{i}": rng.normal(1, 1, 4000).tolist() for i in range(24)}
    path = report_on(fleet)
    assert path.stat().st_size < 4_000_000
    with opened(browser, path.as_uri()) as page:
        expect(page.locator("#keys .key")).to_have_text(
            [re.compile("long")] * 24 + [re.compile("brief")] * 24
        )
        expect(page.locator("#left-out")).to_contain_text("29,976 alarmed keys with 29,976 alarms")
        expect(page.locator("#evidence")).to_contain_text("Marks the last 50 of")
        expect(page.locator("#evidence")).to_contain_text("of 4,000 observations")
        page.get_by_label("Search").fill("brief-4321")
        expect(page.locator("#keys")).to_have_text("1 key alarmed but not drawnbrief-43211")


def test_no_records_still_give_a_page(browser, report_on):
    with opened(browser, report_on({}).as_uri()) as page:
        expect(page.locator("#evidence")).to_have_text("There were no observations.")


def test_a_replay_that_fails_leaves_the_path_as_it_was(tmp_path):
    earlier = tmp_path / "earlier.html"
    earlier.write_text("an earlier report")
    for path in (earlier, tmp_path / "new.html"):
        failed = cusumer("replay", "--file", "-", "--report", path, input="key,value\na,x\na,y\n")
        assert failed.returncode == 2, failed.stderr
    assert list(map(Path.read_text, tmp_path.iterdir())) == ["an earlier report"]


@pytest.mark.parametrize("name", ["missing/report.html", "."])
def test_a_path_that_cannot_be_written_is_refused_at_once(tmp_path, name):
    with pytest.raises(InputError, match=r"Cannot write .* Choose another path"):
        Report(tmp_path / name, History("t", [monitor()], None, list))
