import gzip
import json
from functools import partial
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from streams.errors import InputError
from streams.files import opening
from tests.commands import cusumer, json_lines
from tests.streams.files.samples import EXPECTED, ROWS, csv, read_file
from topologies.commands.file_options import zone_named

SWAPPED_MARKS = str.maketrans(",.", ".,")


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.setattr(opening, "BLOCK", 700)
    return partial(read_file, tmp_path)


SAVED = {
    "clean": csv(),
    "bom": csv().encode("utf-8-sig"),
    "utf-16": csv().encode("utf-16"),
    "utf-16 unmarked": csv().encode("utf-16-le"),
    "windows-1252": csv().encode("cp1252"),
    "crlf": csv().replace("\n", "\r\n"),
    "tabs": csv().replace(",", "\t"),
    "gzip": gzip.compress(csv().encode()),
    "title": "Export of 2026-03-20\nSite:,North,\n\n" + csv(),
    "header": csv(header=" Key , TIMESTAMP ,Value"),
    "empty rows": csv(lambda k, t, v: f"{k},{t},{v}\n\n,,\n{k},{t},NA"),
    "thousands": csv(lambda k, t, v: f'"{k}",{t:%m/%d/%Y %I:%M %p},"{v:,}"'),
    "german": csv(
        lambda k, t, v: f"{k};{t:%d.%m.%Y %H:%M};{format(v, ',').translate(SWAPPED_MARKS)}",
        "key;time;value",
    ),
    "date and clock": csv(lambda k, t, v: f"{k},{t:%d/%m/%Y,%H:%M},{v}", "key,Date,Time,value"),
    "serial days": csv(lambda k, t, v: f"{k},{t.timestamp() / 86_400 + 25_569:.8f},{v}"),
    "nanoseconds": csv(lambda k, t, v: f"{k},{t.timestamp():.0f}000000000,{v}"),
    "newest first": csv(rows=ROWS[::-1]),
    "cells over lines": csv(lambda k, t, v: f'{k},{t},{v},"a\nb"', "key,time,value,note"),
    "other names": csv(header="host,when,value"),
    "json lines": csv(lambda k, t, v: json.dumps({"key": k, "time": str(t), "value": v}), ""),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(read, form):
    assert read(SAVED[form]) == ({"value": EXPECTED}, [])


def test_nested_fields_are_read_from_json_lines_and_parquet(read):
    documents = [{"tags": {"host": k}, "ts": t, "readings": {"temp": v}} for k, t, v in ROWS]
    parquet = pa.BufferOutputStream()
    pq.write_table(pa.Table.from_pylist(documents), parquet)
    lines = "\n".join(json.dumps(document, default=str) for document in documents)
    for content in (lines, parquet.getvalue().to_pybytes()):
        assert read(content) == ({"readings.temp": EXPECTED}, [])


def test_unreadable_rows_are_rejected_with_their_lines_and_spoil_no_others(read):
    bad = ["a,1", "a,1,2,3", 'a,1,"2', "a,1,high", "a,soon,2", ",1,2", "a,1,inf", 'a,1,2,"']
    lines = csv().splitlines()
    observations, rejects = read("\n".join(lines[:100] + bad + lines[100:]))
    assert observations == {"value": EXPECTED}
    assert [line for line, _ in rejects] == list(range(101, 109))
    assert [reason for _, reason in rejects[4:6]] == ["bad_time", "bad_key"]


def test_a_value_outside_the_support_is_rejected(read):
    monitor = {"detector": {"kind": "cusum", "family": "poisson", "mean": 2.0}, "threshold": 5.0}
    assert read("value\n1\n-1\n", monitor) == ({"value": [("series", 2, 1)]}, [(3, "bad_value")])


def test_each_value_column_has_a_monitor(read):
    observations, _ = read("time,cpu,response_time\n1,2,3\n2,,5\n")
    assert observations == {
        "cpu": [("series", 1, 2)],
        "response_time": [("series", 1, 3), ("series", 2, 5)],
    }


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("host,value\na,4\nb,5\n", {"value": [("a", 2, 4), ("b", 3, 5)]}),
        ("id,value\n1,4\n2,5\n", {"value": [("series", 2, 4), ("series", 3, 5)]}),
        ("Report\nvalue\n4\n", {"value": [("series", 3, 4)]}),
        ("time,value\n10:00,4\n", {"value": [("series", 2, 4)]}),
        ('{"load": 4}\n[1]\n', {"load": [("series", 1, 4)]}),
    ],
)
def test_a_file_with_no_dates_is_taken_line_by_line(read, content, expected):
    assert read(content) == (expected, [])


def test_flags_override_the_config(read):
    monitor = {"name": "m", "topic": "elsewhere", "value": "a", "time": "t"}
    observations, _ = read("t,u,a,B\n1,2,3,4\n", monitor, values=["b"], time="U")
    assert observations == {"m": [("series", 2, 4)]}


@pytest.mark.parametrize(
    ("content", "option", "choices", "first"),
    [
        (
            "time,value\n01/02/1970,1\n",
            "--date-order",
            {"date_order": "mdy"},
            ("series", 86_400, 1),
        ),
        ("time;value\n1;1.234\n", "--decimal", {"decimal": "comma"}, ("series", 1, 1234)),
        ('time,value\n1,"1,234"\n', "--decimal", {"decimal": "point"}, ("series", 1, 1234)),
        ("time,rig,value\n1,1,5\n1,2,5\n2,1,5\n2,2,5\n", "--key", {"key": ["rig"]}, ("1", 1, 5)),
        ("a,b,value\nx,y,1\nx,z,1\nw,z,1\n", "--key", {"key": ["b"]}, ("y", 2, 1)),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(read, content, option, choices, first):
    with pytest.raises(InputError, match=option):
        read(content)
    assert read(content, **choices)[0]["value"][0] == first


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("key,value\n", "no rows"),
        ("1,5\n2,5\n", "no header"),
        ("value,value\n1,2\n", "two columns"),
        ('[{"value": 1},', "not valid JSON"),
        (b"PK\x03\x04", "not a zip"),
        (b"PAR1 and no more", "as Parquet"),
        (SAVED["gzip"][:-20], "Cannot read all"),
    ],
)
def test_an_unusable_file_is_refused_with_the_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_from_and_to_choose_rows_by_time(read):
    span = "2026-03-14T01:00Z", "2026-03-14T03:00Z"
    assert read(csv(), span=span) == ({"value": EXPECTED[3:9]}, [])
    with pytest.raises(InputError, match="need times"):
        read("value\n1\n", span=span)


def test_from_and_to_are_in_the_zone_of_the_times(read):
    span = "2026-03-14 10:00", "2026-03-14 12:00"
    assert read(csv(), span=span, zone=ZoneInfo("Asia/Tokyo")) == ({"value": EXPECTED[3:9]}, [])


def test_the_timezone_flag_overrides_the_config(read):
    content, monitor = "time,value\n1970-01-02 00:00,1\n", {"timezone": "Asia/Tokyo"}
    assert read(content, monitor)[0]["value"] == [("series", 15 * 3600, 1)]
    in_dubai = read(content, monitor, zone=ZoneInfo("Asia/Dubai"))
    assert in_dubai[0]["value"] == [("series", 20 * 3600, 1)]
    with pytest.raises(InputError, match="Europe/Paris"):
        zone_named("Europe/Pariss")


@pytest.mark.parametrize(
    ("setting", "monitor"), [("ttl", {"ttl": "1h"}), ("period", {"detector": {"period": "1d"}})]
)
def test_a_duration_on_a_file_with_no_times_is_warned_of(read, capsys, setting, monitor):
    assert read("value\n4\n", monitor) == ({"value": [("series", 2, 4)]}, [])
    assert f"sets {setting}" in capsys.readouterr().err
    read("time,value\n1,4\n", monitor)
    assert "warning" not in capsys.readouterr().err


def test_standard_input_alarms_at_the_planted_change_and_names_its_line(tmp_path):
    config = tmp_path / "c.toml"
    detector = 'kind = "cusum"\nmean = 1201\nsd = 1'
    config.write_text(f"[[monitor]]\nthreshold = 9.0\n[monitor.detector]\n{detector}", "utf-8-sig")
    forwards, backwards = (
        json_lines(cusumer("replay", config, "--file", "-", input=csv(rows=rows)).stdout)
        for rows in (ROWS, ROWS[::-1])
    )
    assert (forwards[0]["key"], forwards[0]["time"]) == ("007", "2026-03-16T12:00:00.000Z")
    assert forwards[0]["source"] == {"topic": "stdin", "partition": 0, "offset": 182}
    assert backwards == forwards


@pytest.mark.parametrize("flag", ["--rejects", "--snapshots", "--report"])
def test_an_output_never_overwrites_the_input(tmp_path, flag):
    path, link = tmp_path / "data.csv", tmp_path / "link"
    path.write_text(csv())
    link.symlink_to(path)
    assert cusumer("replay", "--file", path, flag, link).returncode == 2
    assert path.read_text() == csv()
