"""What `init` proposes follows from the sample."""

import json
import re
import tomllib

import numpy as np
import pytest

from streams.errors import InputError
from streams.files.sheet import Choices
from tests.topologies.commands.init.rehearsal import Rehearsal, config_for, monitors_in
from tests.topologies.commands.init.shapes import CHANGE, START, beats, encoded, seeded
from topologies.commands.init.drafting import draft_for_file


def proposed(documents, share=1.0):
    records = encoded((START, None, document) for document in documents)
    return monitors_in(config_for(records, share=share))


def fleet(hosts=3, beat=10, length=100):
    rng = seeded()
    return [
        {"ts": START + beat * i, "host": f"h{n}", "v": rng.normal()}
        for i in range(length)
        for n in range(hosts)
    ]


def requests(count, seconds):
    times = np.sort(seeded().uniform(START, START + seconds, count)).tolist()
    return [{"ts": time, "status": 200} for time in times]


@pytest.mark.parametrize(
    ("count", "seconds", "share", "every"),
    [
        (2000, 20, 1e-4, "1m"),  # The last moments of a long and busy topic.
        (2000, 1800, 1, "10s"),  # Half an hour in all must still give 150 windows.
        (2000, 2 * 86_400, 0.1, "1h"),  # 30 records take 43 minutes.
    ],
)
def test_windows_follow_the_rate_and_the_length_of_the_history(count, seconds, share, every):
    assert proposed(requests(count, seconds), share)["count"]["every"] == every


def test_grace_covers_the_disorder_and_ignores_a_wrong_clock():
    rng, rows = seeded(), fleet(hosts=10)
    shuffled = sorted(rows, key=lambda row: row["ts"] + rng.uniform(0, 150))
    wrong = [row | {"ts": 5} if row["host"] == "h0" else row for row in shuffled]

    assert "grace" not in proposed(rows)["v"]
    assert proposed(shuffled)["v"]["grace"] == proposed(wrong)["v"]["grace"] == "5m"


def test_silence_is_ten_beats_and_only_for_series_that_keep_a_schedule_and_stay():
    passing = [row | {"host": f"{row['host']}-{i // 60}"} for i, row in enumerate(fleet())]

    assert proposed(fleet(beat=60))["v"]["silence"] == "10m"
    assert "silence" not in proposed(passing)["v"]
    assert "silence" not in proposed(requests(2000, 1800))["count"]


def test_a_dead_host_raises_one_alarm_and_not_one_for_each_field():
    rows = [r | {"w": -r["v"]} for r in fleet(4) if r["host"] != "h1" or r["ts"] < START + 500]
    alarms = Rehearsal.on_topic(encoded((START, None, row) for row in rows)).alarms

    assert [(alarm["type"], alarm["key"]) for alarm in alarms] == [("silence", "h1")]


@pytest.mark.parametrize(("hosts", "beat", "arl"), [(3, 60, 10**6), (100, 1, 10**9)])
def test_the_budget_allows_under_one_false_alarm_in_thirty_days(hosts, beat, arl):
    assert proposed(fleet(hosts, beat, length=20))["v"]["arl"] == arl


def test_a_daily_cycle_is_learned_only_where_there_is_one():
    flat = fleet(beat=1800, length=200)
    daily = [row | {"v": row["v"] + 5 * np.sin(row["ts"] / 86_400 * 2 * np.pi)} for row in flat]

    assert proposed(daily)["v"]["detector"]["period"] == "1d"
    assert "detector" not in proposed(flat)["v"]


def test_hundreds_of_fields_make_fifty_monitors_with_those_that_moved_and_the_rest_are_listed():
    rng = seeded()
    rows = [row | {f"m{i}": rng.normal() for i in range(200)} for row in fleet(length=60)]
    for row in rows[91::3]:
        row["m177"] += 5
    text = config_for(encoded((START, None, row) for row in rows))
    monitors, listed = monitors_in(text), text.partition("Not watched:")[2]

    assert len(monitors) == 50
    assert "m177" in monitors
    assert {*monitors, *listed.replace("#", "").strip(".\n").replace(",", "").split()} == {
        "v",
        *(f"m{i}" for i in range(200)),
    }


def test_ids_sequence_numbers_and_passing_labels_are_neither_names_nor_values():
    rows = [
        row | {"n": i // 3, "entry_id": 7 * i, "tags": {"dc": "x", "trace": f"t{i}"}}
        for i, row in enumerate(fleet())
    ]

    assert {name: m["key"] for name, m in proposed(rows).items()} == {"v": ["tags.dc", "host"]}


def test_records_that_lack_a_field_of_the_key_are_watched_too():
    records = [
        (
            time,
            None,
            {"ts": time, "name": f"m{n}", "v": level} | ({"tags": {"a": "b"}} if n != 2 else {}),
        )
        for time, n, level in beats(seeded())
    ]

    assert [key for _, key in Rehearsal.on_topic(encoded(records)).times()] == ["m2"]


def test_a_sample_with_one_record_of_each_host_does_not_blend_them():
    assert proposed(fleet(hosts=50, length=1))["v"]["key"] == ["host"]


def test_names_and_values_stay_text_whatever_they_hold():
    time, host, value = 't"s\n#', "ho'st =\u202e", 'é\\ "v"\n[[monitor]]\x7f'
    records = [
        (at, None, {time: at, host: f"{n}\n[kafka]\x1b\u2028", value: level, "$key": 1})
        for at, n, level in beats(seeded())
    ]
    rehearsal = Rehearsal.on_topic(encoded(records))
    (monitor,) = (table := tomllib.loads(rehearsal.text))["monitor"]

    assert table.keys() == {"monitor"}
    assert (monitor["time"], monitor["key"], monitor["value"]) == (time, [host], value)
    assert rehearsal.text.replace("\n", "").isprintable()
    assert "No path can name these fields" in rehearsal.text
    assert [key for _, key in rehearsal.times()] == ["2\n[kafka]\x1b\u2028"]


def test_a_table_is_read_in_its_own_spelling_and_in_any_order(tmp_path):
    rows = [
        f"{time};00{n};{str(level).replace('.', ',')} ms\n" for time, n, level in beats(seeded())
    ]
    rows.sort(key=lambda row: row.split(";")[1])
    (path := tmp_path / "export.csv").write_text("Time;Poste;Durée\n" + "".join(rows))
    rehearsal = Rehearsal.on_file(path)

    assert "grace" not in monitors_in(rehearsal.text)["Durée"]
    assert rehearsal.times().keys() == {("Durée", "002")}
    assert min(rehearsal.times()["Durée", "002"]) >= CHANGE


def test_the_time_can_be_chosen(tmp_path):
    lines = [json.dumps(row | {"seen_at": row["ts"] + 1}) for row in fleet()]
    (path := tmp_path / "rows.jsonl").write_text("\n".join(lines))

    assert monitors_in(draft_for_file(path, Choices(time="seen_at"), {}))["v"]["time"] == "seen_at"
    with pytest.raises(InputError, match="no times in 'nope'"):
        draft_for_file(path, Choices(time="nope"), {})


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (None, "has no records"),
        (b"\x01\x02\xff", "is binary"),
        (b'{"a": "b"}', "no numbers to watch"),
    ],
)
def test_records_that_give_nothing_to_watch_are_an_error(value, cause):
    with pytest.raises(InputError, match=cause):
        config_for([(START, None, value, [])] * 30)


@pytest.mark.parametrize(
    ("url", "routes"),
    [
        ("/svc-1{n}/{i}?x=1", {"/svc-10", "/svc-11"}),
        ("https://shop.example/v{n}/pay/{hex}", {"/v0/pay", "/v1/pay"}),
        ("/v{n}/sku-{i}", {"/v0/sku", "/v1/sku"}),
    ],
)
def test_a_route_is_a_url_less_its_ids(url, routes):
    rng = seeded()
    rows = [
        row | {"url": url.format(n=i % 2, i=i + 10, hex=rng.bytes(8).hex())}
        for i, row in enumerate(requests(1000, 1800))
    ]
    text = config_for(encoded((START, None, row) for row in rows))

    assert set(re.findall("'(/[^']*)'", text.partition("[[monitor]]")[0])) == routes
