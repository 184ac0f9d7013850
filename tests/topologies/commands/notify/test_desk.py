"""The notifier's decisions, on a clock of the test's own."""

from collections import Counter

import pytest

from streams.incidents.alarm import Alarm
from tests.alarms import MARCH, alarm, host, recovery, silence
from topologies.commands.notify.desk import Desk
from topologies.commands.notify.routes import routes_of
from topologies.config.loading import from_table

HOUR, DAY = 3600, 86_400
HOOK = {"webhook": "http://127.0.0.1:1/a"}


class Office:
    """It starts afresh from what was stored before every step, so all must be stored."""

    def __init__(self, *receivers, first_start=-DAY, **incidents):
        self.stored, self.outcomes, self.first_start = {}, Counter(), MARCH + first_start
        self.configure(*receivers, **incidents)

    def configure(self, *receivers, **incidents):
        monitors = [{"name": "level"}, {"name": "other"}]
        table = {"monitor": monitors, "notify": list(receivers or [HOOK]), "incidents": incidents}
        self.config = from_table(table)
        self.routes = routes_of(self.config)

    def step(self, at, *events, published=None, down=False):
        """What is sent at this time, as (receiver, status, keys)."""
        now, sent = MARCH + at, []
        desk = Desk(self.config.settings.incidents, self.routes, self.stored, self.outcomes)
        heard = now if published is None else MARCH + published
        desk.take([Alarm.of(event, heard) for event in events], self.first_start, now)
        desk.review(now)
        for route in [] if down else self.routes:
            for incident in desk.due(route, now):
                desk.note_sent(route, incident, now)
                sent.append((route.name, incident["status"], incident["keys"]))
        self.stored = {name: x for name, x in (self.stored | desk.changes()).items() if x}
        return sent


def test_an_incident_is_told_once_then_times_out_and_leaves_nothing_behind():
    office = Office()
    assert office.step(0, alarm("a", 0), silence("b", 0)) == [("webhook-1", "open", 2)]
    assert office.step(60, alarm("a", 0)) == office.step(HOUR) == []
    assert office.step(HOUR + 1) == [("webhook-1", "resolved", 2)]
    assert office.step(DAY) == []
    assert (office.stored, office.outcomes) == ({}, {"taken": 2, "repeated": 1})


def test_a_repeat_of_a_recovered_alarm_does_not_reopen_its_incident():
    office, raised = Office(), alarm("a", 0)
    office.step(0, raised)
    assert office.step(50, recovery(raised, 50)) == [("webhook-1", "resolved", 1)]
    assert office.step(60, raised) == office.step(2 * HOUR, raised) == []


def test_a_growing_incident_sends_a_few_updates_and_the_last_has_every_key():
    office = Office()
    sent = [one for at in range(0, 600, 3) for one in office.step(at, host(at, at))]
    sent += office.step(HOUR)
    assert 3 <= len(sent) <= 8
    assert sent[-1] == ("webhook-1", "open", 200)


def test_after_an_outage_a_receiver_hears_of_the_beginning_and_then_the_end():
    office = Office()
    office.step(0, alarm("a", 0), down=True)
    office.step(DAY, down=True)
    assert [office.step(2 * DAY + at) for at in range(3)] == [
        [("webhook-1", "open", 1)],
        [("webhook-1", "resolved", 1)],
        [],
    ]


def test_mending_an_address_loses_nothing_and_moving_a_table_repeats_nothing():
    office, mended = Office(), {"webhook": "http://127.0.0.1:1/b"}
    office.step(0, alarm("a", 0), down=True)
    office.step(DAY, down=True)
    office.configure(mended)
    assert office.step(DAY) == [("webhook-1", "open", 1)]
    office.configure(HOOK | {"monitors": ["other"]}, mended)
    assert office.step(DAY) == [("webhook-2", "resolved", 1)]


def test_it_gives_up_after_a_week_and_says_so(caplog):
    office = Office()
    for at in (0, 2 * HOUR, 8 * DAY):
        office.step(at, *[alarm("a", 0)] * (at == 0), down=True)
    assert "Gave up telling webhook-1" in caplog.text
    assert office.stored == {}


def test_alertmanager_is_refreshed_while_open_and_given_time_to_page_for_a_brief_one():
    office, raised = Office({"alertmanager": "http://127.0.0.1:1"}), alarm("a", 0)
    assert [len(office.step(at, raised)) for at in (0, 29, 30, 60)] == [1, 0, 1, 1]
    assert office.step(61, recovery(raised, 61)) == [("alertmanager-1", "resolved", 1)]
    assert office.step(200) == []

    brief = alarm("b", 1000)
    assert office.step(1010, brief, recovery(brief, 1005)) == [("alertmanager-1", "open", 1)]
    assert office.step(1041) == []
    assert office.step(1060) == [("alertmanager-1", "resolved", 1)]


def test_a_limited_receiver_hears_of_incidents_with_any_key_of_its_own(caplog):
    limits = [{"monitors": "other"}, {"labels": {"rack": ["c", "d"]}}, {"labels": {"rack": "e"}}]
    office = Office(*(HOOK | limit for limit in limits))
    large = [host(i, 0, after=99.0) for i in range(50)]
    assert office.step(0, *large) == []
    assert "No receiver's monitors and labels match" in caplog.text
    assert office.step(1, host(50, 1, rack="c")) == [("webhook-2", "open", 51)]
    assert office.step(2, host(1, 2, monitor="other")) == [("webhook-1", "open", 1)]


@pytest.mark.parametrize(
    ("raised", "published", "read", "is_told"),
    [
        pytest.param(-600, -590, 0, True, id="just before a first start"),
        pytest.param(-2 * HOUR, -2 * HOUR, 0, False, id="hours before a first start"),
        pytest.param(-30 * DAY, -5, 0, False, id="history read before a first start"),
        pytest.param(-30 * DAY, 5, 5, False, id="history read after it"),
        pytest.param(-2 * HOUR, 5, 5, True, id="a worker two hours behind"),
        pytest.param(100, 100, 3 * DAY, True, id="while the notifier was down for days"),
        pytest.param(100, 100, 30 * DAY, False, id="while it was down for a month"),
    ],
)
def test_old_alarms_page_nobody(raised, published, read, is_told):
    office = Office(first_start=0)
    sent = office.step(read, alarm("a", raised, n=9), published=published)
    assert (bool(sent), office.outcomes["old"]) == (is_told, not is_told)


def test_it_warns_of_old_alarms_and_of_a_label_that_alarms_lack(caplog):
    Office(group_by="site").step(0, alarm("a", 0), alarm("b", -DAY, n=9))
    assert 'have no label "site"' in caplog.text
    assert "older than max_age" in caplog.text
