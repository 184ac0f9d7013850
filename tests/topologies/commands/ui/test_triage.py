import json
import time
from contextlib import closing

import pytest
from playwright.sync_api import expect

from streams.incidents.rules import Rules
from tests.alarms import MARCH, alarm, host, recovery, silence
from tests.browser import MARKUP, drawn, opened
from tests.topologies.commands.ui.test_fleet import batch, keys
from tests.topologies.commands.ui.test_server import STEP, Site
from topologies.commands.ui.fleet import Fleet
from topologies.commands.ui.search import Search

PHONE = {"viewport": {"width": 375, "height": 740}, "is_mobile": True, "has_touch": True}


def fleet_of(*events, **rules):
    fleet = Fleet(Rules(**rules))
    fleet.add_alarms(batch(*events, published=int(1000 * time.time())))
    fleet.checked(None)
    return fleet


def test_keys_that_have_not_recovered_are_listed_by_their_whole_move():
    back, quiet = alarm("back", 0, after=99.0), silence("returned", 0)
    view = fleet_of(
        *(back, recovery(back, 9), quiet, recovery(quiet, 9), silence("gone", 3)),
        *(alarm("stairs", 1, 10.0, 16.0), alarm("stairs", 2, 16.0, 22.0), alarm("small", 4)),
        alarm("spike", 5, after=500.0, type="spike"),
    ).view()
    assert [(one["key"], one["levels"]) for one in view["unrecovered"]] == [
        ("gone", None),
        ("stairs", [10, 22]),
        ("small", [10, 20]),
    ]


def test_open_incidents_come_first_and_the_largest_of_them_on_top():
    over = host(9, 0, site="rome")
    events = [over, recovery(over, 9), host(1, 5, site="oslo"), host(2, 1), host(3, 2), host(3, 2)]
    view = fleet_of(*events, group_by=("site",)).view()
    assert [(one["group"]["site"], one["status"], one["keys"]) for one in view["incidents"]] == [
        ("paris", "open", 2),
        ("oslo", "open", 1),
        ("rome", "resolved", 1),
    ]


def test_a_search_takes_whole_labels_and_any_words():
    fleet = fleet_of(host(1, 0), host(2, 1, rack="bb"), host(3, 2, site="oslo"), group_by=("site",))
    assert keys(fleet.view(Search(labels=("rack=b", "site=paris")))["recent"]) == ["paris/b/h1"]
    assert keys(fleet.view(Search(text="PAR rack=bb"))["recent"]) == ["paris/bb/h2"]
    assert fleet.view(Search(labels=("host=h3",)))["openIncidents"] == 1


def test_a_link_finds_its_incident_by_its_alarm_if_the_id_differs():
    later = alarm("a", 5000)
    view = fleet_of(alarm("a", 0), later, alarm("b", 5001)).view(Search(), "other", later["id"])
    assert (keys(view["recent"]), view["chosen"]["id"]) == (["b", "a"], later["id"])


@pytest.fixture
def site(broker, unique, tmp_path):
    """Two keys that alarm together in rack b, and a third with a long, odd name in rack c."""
    racks = {"pump": "b", "fan": "b", MARKUP + "x" * 150: "c"}
    with closing(Site(broker, unique, tmp_path)) as site:
        for scale, key in enumerate(racks):
            values = [value * (1 + scale / 100) for value in STEP]
            own = {"rack": racks[key]}
            site.record(key, [own | {"value": x, "at": MARCH + i} for i, x in enumerate(values)])
        site.configure(site.monitor(time="at", key=["rack", "$key"]))
        site.path.write_text(site.path.read_text() + '\n[incidents]\ngroup_by = ["rack"]')
        site.publish()
        yield site


def test_every_view_has_an_address_and_times_are_the_readers(browser, site):
    with site.serving() as url, opened(browser, url) as page:
        expect(page.locator("#incidents .incident b")).to_have_text(["2 keys", "1 key"])
        expect(page.locator("#alarms td").first).to_have_text("2026-03-01 09:00:53")
        expect(page.locator("#evidence")).to_contain_text("Times are Asia/Tokyo.")
        assert drawn(page, "reading")[0]["x"][0] == "2026-03-01T09:00:00.000"
        page.locator("#incidents .incident").first.click()
        expect(page.locator("#unrecovered .key")).to_have_text(["b/fan", "b/pump"])
        page.locator("#unrecovered tr", has_text="pump").click()
        page.get_by_label("Label", exact=True).select_option("rack=b")
        page.get_by_label("Key contains").fill("pu")

        page.reload()
        expect(page.locator("#alarms .key")).to_have_text(["b/pump"])
        expect(page.locator("#chips button")).to_have_text(["One incident ✕", "rack=b ✕"])
        expect(page.locator("#evidence:has(.chart) h2")).to_have_text("b/pump")
        expect(page.get_by_label("Key contains")).to_have_value("pu")
        page.go_back()
        expect(page.locator("#alarms .key")).to_have_count(2)
        page.get_by_role("button", name="One incident").click()
        expect(page.locator("#alarms .key")).to_have_count(3)
        page.goto(f"{url}?incident=gone&alarm=gone")
        expect(page.locator("#evidence")).to_contain_text("not among the recent ones")
        assert page.locator("img").count() == 0


def test_on_a_phone_nothing_runs_off_the_screen(browser, site):
    quiet = silence("valve", 0)
    site.writer.send(f"{site.name}-alarms", b"valve", json.dumps(quiet).encode())
    site.writer.flush()
    with site.serving() as url, opened(browser, url, refusals=True, **PHONE) as page:
        expect(page.locator("#evidence:has(.chart) h2")).to_have_text("b/fan")
        page.locator("#unrecovered tr", has_text="valve").tap()
        expect(page.locator("#evidence")).to_contain_text("last been heard at 2026-03-01 08:59:30")
        page.locator("#unrecovered tr", has_text="xxx").tap()
        assert drawn(page, "reading")
        expect(page.locator("#evidence")).to_be_in_viewport()
        for selector in ("html", "#incidents", "#unrecovered", "#alarms"):
            assert page.locator(selector).evaluate("part => part.scrollWidth") <= 375
