import json
import random
from contextlib import closing
from pathlib import Path

import jsonschema
import pytest

from streams.incidents.alarm import Alarm
from streams.incidents.history import PastIncidents
from streams.incidents.live import LiveIncidents
from streams.incidents.rules import Rules
from streams.incidents.wording import outcome
from tests.alarms import MARCH, alarm, host, iso, recovery, silence

SCHEMA = json.loads((Path(__file__).parents[3] / "docs/schemas/incident.json").read_text())
DAY = 86_400


def replayed(alarms, until=0, **rules):
    with closing(PastIncidents(Rules(**rules))) as past:
        past.add(alarms, MARCH + until)
        return list(past.incidents())


def sizes(alarms, **rules):
    return [incident["keys"] for incident in replayed(alarms, **rules)]


def test_a_rack_that_fails_is_one_incident_that_says_what_its_keys_share():
    (incident,) = replayed([host(i, 60 + i, after=20.0 + i) for i in range(40)])

    jsonschema.validate(incident, SCHEMA)
    assert incident["labels"] == {"monitor": "level", "site": "paris", "rack": "b"}
    assert (incident["status"], incident["keys"], incident["ended"]) == ("open", 40, None)
    assert (incident["started"], incident["opened"]) == (iso(MARCH + 30), iso(MARCH + 60))
    assert [a["labels"]["host"] for a in incident["alarms"]] == [
        *(f"h{i}" for i in range(39, 20, -1)),
        "h0",
    ]
    assert incident["summary"] == (
        "level: 40 keys alarmed since 2026-03-01 00:00:30 UTC; all 40 have site=paris, rack=b. "
        "Largest: paris/b/h39 rose from 10 to 59; paris/b/h38 rose from 10 to 58; "
        "paris/b/h37 rose from 10 to 57."
    )


def test_alarms_chain_while_each_is_within_reach_of_the_last():
    assert sizes([alarm(f"k{at}", at) for at in (0, 300, 600, 901, 902)]) == [3, 2]


def test_groups_are_by_monitor_unless_labels_are_named():
    alarms = [host(1, 0), host(2, 1, site="oslo"), host(3, 2, monitor="other"), alarm("bare", 3)]

    assert sizes(alarms) == [3, 1]
    assert sizes(alarms, group_by=()) == [4]
    assert sizes(alarms, group_by=("key",)) == [1, 1, 1, 1]
    by_site = replayed(alarms, group_by=("site",))
    assert [(one["group"], one["keys"]) for one in by_site] == [
        ({"site": "paris"}, 2),
        ({"site": "oslo"}, 1),
        ({}, 1),
    ]


def test_series_that_join_alike_are_two_keys():
    pairs = [{"a": "x/y", "b": "z"}, {"a": "x", "b": "y/z"}]
    assert sizes([alarm("x/y/z", 0, labels=labels) for labels in pairs]) == [2]


def test_it_opens_only_when_enough_keys_agree_at_once():
    one_key = [alarm("a", at) for at in range(0, 2000, 10)]
    trickle = [alarm(f"k{at}", at) for at in range(0, 2000, 200)]
    assert sizes(one_key, min_keys=2) == sizes(trickle, min_keys=3) == []

    (incident,) = replayed([alarm(f"k{at}", at) for at in (0, 400, 500, 650, 900)], min_keys=3)
    assert (incident["keys"], incident["started"]) == (4, iso(MARCH + 370))
    assert incident["opened"] == iso(MARCH + 650)


def test_it_resolves_when_its_last_key_recovers_and_a_spike_does_not_hold_it():
    a, b, spike = alarm("a", 0), alarm("b", 10), alarm("c", 20, type="spike")
    (half,) = replayed([a, b, spike, recovery(a, 500)])
    (whole,) = replayed([a, b, spike, recovery(a, 500), recovery(b, 700)])

    assert (half["status"], half["unrecovered"]) == ("open", 1)
    assert (whole["status"], whole["ended"], whole["keys"]) == ("resolved", iso(MARCH + 700), 3)
    assert outcome(whole) == "All keys are back to normal."


def test_a_key_that_recovered_before_the_others_agreed_does_not_hold_it_open():
    a, b = alarm("a", 0), alarm("b", 100)
    (incident,) = replayed([a, recovery(a, 50), b, recovery(b, 150)], min_keys=2)
    assert (incident["keys"], incident["ended"]) == (2, iso(MARCH + 150))


def test_a_recovery_undoes_its_own_alarm_and_later_ones_only():
    first, second = alarm("a", 0), alarm("a", 100, 20.0, 30.0)
    assert replayed([first, second, recovery(second, 200)])[0]["status"] == "open"
    assert replayed([first, second, recovery(first, 200)])[0]["status"] == "resolved"
    assert replayed([recovery(first, 200)]) == []


def test_a_return_from_silence_does_not_undo_a_change_with_the_same_n():
    change, quiet = alarm("a", 0, n=7), silence("a", 60, n=7)
    back = recovery(quiet, 90, n=8)
    assert replayed([change, quiet, back])[0]["status"] == "open"
    assert replayed([quiet, back])[0]["status"] == "resolved"


def test_it_times_out_after_its_last_alarm_though_no_other_comes():
    alarms = [alarm("a", 0), alarm("b", 100)]
    assert replayed(alarms, until=3700)[0]["status"] == "open"
    (incident,) = replayed(alarms, until=3701)
    assert (incident["status"], incident["ended"]) == ("resolved", iso(MARCH + 3700))
    assert "2 of 2 keys have not been seen to recover" in outcome(incident)


def test_a_key_that_stays_wrong_pages_once_and_hides_no_other():
    nagging = [alarm("a", at) for at in range(0, 7200, 600)]
    assert sizes([*nagging, alarm("b", 3001)]) == [1, 1]
    assert sizes([alarm("a", 0), alarm("a", 600, 20.0, -50.0)]) == [1, 1]


def test_a_trickle_with_no_end_is_told_afresh_each_day():
    assert sizes([alarm(f"k{at}", at) for at in range(0, 2 * DAY, 240)]) == [361, 359]


def test_with_no_times_an_observation_counts_as_a_minute():
    untimed = {"time": None, "change": {"time": None, "n": 1, "before": 0.0, "after": 1.0}}
    first, second = replayed([alarm(f"k{n}", n, n=n, **untimed) for n in (10, 15, 21)], -MARCH)
    jsonschema.validate(first, SCHEMA)
    assert (first["keys"], second["keys"], first["started"]) == (2, 1, None)
    assert "by observation 21" in second["summary"]


@pytest.mark.parametrize(
    ("event", "words"),
    [
        (alarm("k", 0, 1000.021, 1000.5), "k rose from 1,000.02 to 1,000.5"),
        (alarm("k", 0, 0.31234, 0.0), "k fell from 0.312 to 0"),
        (alarm("k", 0, 5.0, 90.0, type="spike"), "k spiked from 5 to 90"),
        (alarm("k", 0, 1.0, 4.0, aspect="spread"), "k became more erratic, from 1 to 4"),
        (alarm("k", 0, 1.0, 4.0, aspect="stuck"), "k is stuck at 4"),
        (alarm("k", 0, [0.0, 0.0], [3.0, 4.0]), "k moved by 5"),
        (silence("", 0), "the series went silent"),
    ],
)
def test_a_lone_key_is_told_in_a_sentence(event, words):
    assert replayed([event])[0]["summary"] == f"level: {words}, since 2026-02-28 23:59:30 UTC."


def faults(seed):
    """Bursts at three sites over a day, of which some keys recover."""
    rng, alarms = random.Random(seed), []
    for start in range(0, DAY, 1500):
        site = rng.choice("xyz")
        for number in rng.sample(range(30), rng.choice([1, 2, 3, 25])):
            at = start + rng.uniform(0, 280)
            alarms.append(host(number, at, site=site, after=rng.uniform(11, 99)))
            if rng.random() < 0.8:
                alarms.append(recovery(alarms[-1], start + rng.uniform(400, 1000)))
    return alarms


@pytest.mark.parametrize("min_keys", [1, 3])
def test_a_replay_does_not_depend_on_order_or_repeats(min_keys):
    alarms, rules = faults(1), {"group_by": ("site",), "min_keys": min_keys}
    jumbled = random.Random(2).sample(alarms * 2, 2 * len(alarms))
    expected = replayed(alarms, **rules)
    assert len(expected) > 20
    assert replayed(jumbled, **rules) == expected


def lived(arrivals, rules):
    """Takes alarms with the times at which they are published, one at a time."""
    live, ended = LiveIncidents(rules), []
    for heard, event in sorted(arrivals, key=lambda arrival: arrival[0]):
        ended += live.forget(heard)[1]
        live.add([Alarm.of(event, heard)])
    ended += live.forget(MARCH + 9 * DAY)[1]
    assert not live.groups
    return [one.event(rules, resolved=True) for one in sorted(ended, key=lambda one: one.opened)]


@pytest.mark.parametrize("min_keys", [1, 3])
@pytest.mark.parametrize("lag", [0, 100])
def test_live_incidents_are_the_replays_though_a_partition_lags(min_keys, lag):
    alarms, rules = faults(3), {"group_by": ("site",), "min_keys": min_keys}
    arrivals = [(Alarm.of(a).time + lag * (int(a["labels"]["host"][1:]) % 2), a) for a in alarms]
    # An incident is named and opened by the alarms that come first.
    aside = dict.fromkeys(["id", "opened"] if lag else [])

    assert [one | aside for one in lived(arrivals, Rules(**rules))] == [
        one | aside for one in replayed(alarms, until=9 * DAY, **rules)
    ]


def test_a_clock_years_ahead_resolves_no_other_incident_and_its_own_times_out():
    live = LiveIncidents(Rules())
    live.add([Alarm.of(alarm("right", 0), MARCH), Alarm.of(alarm("wrong", 999 * DAY), MARCH)])
    assert [resolved for *_, resolved in live.incidents(MARCH + 3600)] == [False, False]
    assert [resolved for *_, resolved in live.incidents(MARCH + 3601)] == [True, True]


@pytest.mark.parametrize(
    "fields",
    [
        {"time": "2026-03-01T00:00:00"},
        {"labels": {"rack": 7}},
        {"recovers": "3"},
        {"change": {"time": "0001-01-01T00:00:00+05:00", "before": 1, "after": 2}},
        {"change": {"time": "1772323200", "before": 1, "after": 2}},
        {"change": {"time": None, "before": "1", "after": 2}},
    ],
)
def test_a_record_that_could_not_be_grouped_or_told_is_refused_on_reading(fields):
    assert Alarm.read(json.dumps(alarm("k", 0)).encode(), MARCH).time == MARCH
    with pytest.raises(ValueError):
        Alarm.read(json.dumps(alarm("k", 0) | fields).encode(), MARCH)
