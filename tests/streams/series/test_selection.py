import json
from dataclasses import replace

import pytest

from streams.errors import InputError
from streams.series import selection
from streams.series.decoding import decode
from tests.reference import batch
from tests.streams.series.logs import MARCH, Watched, monitor_of, watch

NGINX = r'^\S+ \S+ \S+ \[(?P<at>[^]]+)\] "(GET|POST) (?P<route>/[a-z]*)[^"]*" (?P<status>\d+)'


def holds(condition, document):
    monitor = monitor_of(key=[], flag=condition)
    seen = decode(batch([(None, json.dumps(document).encode())]), [monitor]).observations["m"]
    return bool(seen.values[0, 0])


@pytest.mark.parametrize(
    ("condition", "passing", "failing"),
    [
        ("x == 500", [500, 500.0, "500", " 5e2"], [501, "a", None, [500]]),
        ("x != 500", [501, "a", None], [500, "500"]),
        ("x >= 500", [500, "503"], [499, "", "abc", None, {}]),
        ("x<-1.5", [-2], [-1.5, None]),
        ('x == "500"', ["500", 500], ["500.0", None]),
        ('x < "b"', ["a"], ["b", None]),
        ("x == true", [True, "true"], [1, False, None]),
        ("x == null", [None], [0, ""]),
        ("x != null", [0, ""], [None]),
        ('x in [1, "a", false]', [1, "1", "a", False], [2, "b", None]),
        ("x == 9007199254740993", [9007199254740993], [9007199254740992]),
        ('x =~ "^5\\\\d\\\\d$"', ["503", 503], ["1503", None]),
        ('x !~ "^/health"', ["/pay", None], ["/healthz"]),
        ('x == "a == b"', ["a == b"], ["a"]),
    ],
)
def test_a_condition_holds_as_documented(condition, passing, failing):
    assert [holds(condition, {"x": x}) for x in passing + failing] == [True] * len(passing) + [
        False
    ] * len(failing)
    assert holds(condition, {}) == ("!=" in condition or "!~" in condition)


def test_a_pattern_that_would_backtrack_for_ever_finishes():
    assert not holds('x =~ "^(a+)+$"', {"x": "a" * 100_000 + "b"})


@pytest.mark.parametrize(
    ("condition", "position", "remedy"),
    [
        ("status = 500", 8, "one of =="),
        ("status", 7, "one of =="),
        ("status is 500", 8, "one of =="),
        (">= 500", 1, "Begin it with a path"),
        ("route == /pay", 10, "double quotes"),
        ("route == '/pay'", 10, "double quotes"),
        ("a == 1 and b == 2", 8, "in a list"),
        ("status in 500", 11, "a list"),
        ("status > NaN", 10, "finite"),
        ('route =~ "("', 10, "RE2"),
        ('route =~ "(?=a)"', 10, "RE2"),
        ('route =~ "\\d"', 11, "backslash twice"),
        ("__import__('os')", 12, "one of =="),
    ],
)
def test_a_wrong_condition_is_refused_with_its_position(condition, position, remedy):
    with pytest.raises(
        InputError, match=f'monitor "m": in where, .* position {position}\\. .*{remedy}'
    ):
        monitor_of(where=[condition])


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({"value": "a" + ".a" * 40}, "up to 32 steps"),
        ({"flag": "a == 1", "value": "a"}, "one of them"),
        ({"aggregate": "count"}, "every ="),
        ({"every": "1m", "aggregate": "median"}, "p50"),
        ({"every": "1m", "value": ["a", "b"]}, "each component"),
        ({"silence": "1h", "ttl": "1m"}, "ttl the longer"),
        ({"timezone": "Europe/Pari"}, "Europe/Paris"),
        ({"grace": "-1s"}, "grace must be"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, remedy):
    with pytest.raises(InputError, match=remedy):
        monitor_of(**settings)


def test_series_that_join_alike_stay_apart_and_an_object_stands_for_its_members():
    tags = [{"b": "y/z", "a": "x"}, {"a": "x/y", "b": "z"}, {"a": "x", "b": "y/z"}]
    log = [
        {"ts": MARCH + i, "tags": own, "code": [200, 200.0, "200"][i], "value": i}
        for i, own in enumerate(tags)
    ]
    snapshots = watch(log, key=["tags", "code"]).snapshots

    assert [(event["key"], event["n"]) for event in snapshots] == [
        ("x/y/z/200", n) for n in (1, 1, 2)
    ]
    assert snapshots[1]["labels"] == {"tags.a": "x/y", "tags.b": "z", "code": "200"}


def test_a_record_that_lacks_part_of_the_key_is_skipped_and_counted():
    run = watch([{"ts": MARCH, "value": 1, "a": "x"}, {"ts": MARCH, "value": 1}], key="a")

    assert (run.totals.observations, run.totals.skipped, run.rejects) == (1, 1, [])


def test_each_reads_elements_as_records_with_ids_of_their_own():
    readings = [{"n": "t", "v": 9}, {"n": "h", "v": 9}, {"n": "off", "v": 9}, {"n": "t", "v": "?"}]
    log = [{"at": MARCH, "id": "pump", "site": "a", "readings": readings}]
    run = watch(
        log,
        keyed_by="id",
        each="readings",
        key=["$key", "$.site", "n"],
        value="v",
        time="$.at",
        where='n != "off"',
        threshold=5,
    )

    assert [(alarm["id"], alarm["key"]) for alarm in run.alarms] == [
        ("m/telemetry/0/0/0", "pump/a/t"),
        ("m/telemetry/0/0/1", "pump/a/h"),
    ]
    assert [reject.reason for reject in run.rejects] == ["bad_value"]


def test_each_reads_a_record_that_is_itself_an_array():
    pack = [{"bn": "pump:", "bt": MARCH, "n": "temp", "v": 1}, {"n": "hum", "v": 2}]
    monitor = monitor_of(each="$", key=["$[0].bn", "n"], value="v", time="$[0].bt")
    run = Watched(monitor, [[(None, json.dumps(pack).encode())]])

    assert [(event["key"], event["value"]) for event in run.snapshots] == [
        ("pump:/temp", 1),
        ("pump:/hum", 2),
    ]


def test_a_huge_array_is_rejected_with_the_limit(monkeypatch):
    monkeypatch.setattr(selection, "MAX_ELEMENTS", 3)
    run = watch([{"ts": MARCH, "all": [1] * n} for n in (3, 4)], key=[], each="all", time="$.ts")

    (reject,) = run.rejects
    assert (run.totals.observations, reject.offset, reject.reason) == (3, 1, "too_large")
    assert "the limit is 3" in reject.detail


def test_paths_reach_into_the_key_and_the_headers():
    monitor = monitor_of(key=["$key.shop", "$headers.ce_source"], time="$headers.ce_time")
    headers = [[("ce_source", b"/a"), ("ce_time", b"2026-03-01T00:00Z")], []]
    records = replace(batch([(b'{"shop": 7}', b"1")] * 2), headers=headers)
    run = Watched(monitor, [[None] * 2], batches=[records])

    assert [(event["key"], event["time"]) for event in run.snapshots] == [
        ("7//a", "2026-03-01T00:00:00.000Z")
    ]
    assert run.totals.skipped == 1


def test_named_groups_take_fields_from_text():
    line = '192.0.2.7 - - [2026-03-01T00:00:0{}Z] "GET /pay/81?x=1 HTTP/1.1" {} 197'
    log = [{"message": text} for text in (line.format(1, 503), "starting", line.format(2, 200))]
    where = [f"message =~ {json.dumps(NGINX)}", 'route != "/health"']
    run = watch(log, where=where, key="route", flag="status >= 500", time="at", every="1m")

    assert [(e["labels"], e["time"], e["value"]) for e in run.snapshots] == [
        ({"route": "/pay"}, "2026-03-01T00:01:00.000Z", 0.5)
    ]
    assert run.totals.remarks["filtered"] == 1
