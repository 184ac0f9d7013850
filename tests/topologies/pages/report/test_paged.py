import json

from playwright.sync_api import expect

from tests.alarms import MARCH
from tests.browser import MARKUP, opened
from topologies.commands.replay.files import file_history
from topologies.commands.replay.session import Destinations, run
from topologies.config.loading import from_table
from topologies.pages.report.paged import Paged

LONG = "eu-west-1/" + "checkout-service/" * 6 + "pod-7"
STEPS_AT = {"pump": 50, LONG: 51, MARKUP: 200}


def replay(folder):
    """Each key is at 2 for eight minutes, and the eighth raises an alarm."""
    rows = [
        {"key": key, "time": MARCH + 60 * minute, "value": 2 * (at <= minute < at + 8)}
        for key, at in STEPS_AT.items()
        for minute in range(220)
    ]
    (folder / "rows.jsonl").write_text("\n".join(map(json.dumps, rows)))
    detector = {"kind": "cusum", "mean": 0, "sd": 1}
    config = from_table({"monitor": [{"name": "level", "threshold": 12, "detector": detector}]})
    written = Destinations(report=folder / "report.html", incidents=folder / "incidents.jsonl")
    run(file_history(folder / "rows.jsonl", config), written)
    return written


def test_a_replay_writes_each_incident_as_it_ended_and_the_report_finds_them(browser, tmp_path):
    written = replay(tmp_path)
    incidents = map(json.loads, written.incidents.read_text().splitlines())
    assert [(one["status"], one["keys"], one["started"], one["ended"]) for one in incidents] == [
        ("resolved", 2, "2026-03-01T00:50:00.000Z", "2026-03-01T01:58:00.000Z"),
        ("open", 1, "2026-03-01T03:20:00.000Z", None),
    ]

    with opened(browser, written.report.as_uri()) as page:
        expect(page.locator("#incidents .state")).to_have_text(["timed out", "open"])
        page.locator("#incidents .incident").last.click()
        expect(page.locator("#evidence h2")).to_have_text(MARKUP)
        page.get_by_label("Search").fill("POD-7")
        expect(page.locator("#incidents-note")).to_have_text("1 of 2 incidents")
        expect(page.locator("#keys .key")).to_have_text([LONG])
        expect(page.locator("#evidence h2")).to_have_text(LONG)
        assert page.locator("#keys .key").evaluate("cell => cell.scrollWidth <= cell.clientWidth")
        page.get_by_label("Search").fill("nothing")
        expect(page.locator("#evidence")).to_have_text("No key drawn matches the search.")
        assert page.locator("img").count() == 0


def test_of_very_many_incidents_the_largest_are_listed_in_their_order():
    paged, blank = Paged(), dict.fromkeys(["status", "started", "ended", "unrecovered", "labels"])
    for opening in range(1000):
        paged.note(
            blank | {"opened": opening, "keys": 1 + opening % 2, "summary": "", "alarms": []}
        )
    contents = paged.contents()
    assert contents["total"] == 1000
    assert [one["opened"] for one in contents["listed"]] == list(range(1, 1000, 2))
