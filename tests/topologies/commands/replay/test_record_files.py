"""Files whose lines are records."""

import gzip

import pytest

from streams.engine.replay import Replay
from streams.errors import InputError
from streams.files.line_kinds import kind_of
from streams.files.sheet import Choices
from tests.topologies.commands.init.rehearsal import Rehearsal
from tests.topologies.commands.init.shapes import START, iso, records_of
from topologies.commands.replay.files import file_history
from topologies.config.loading import from_table

LINES = b"".join(b"cpu,host=a v=%d,w=1 %d\r\n" % (i, START + i) for i in range(5))
INFLUX = {"format": "influx", "value": "fields.v"}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "records"


def replayed(path, content, monitor, *options):
    path.write_bytes(content)
    config = monitor and from_table({"monitor": [{"snapshot_every": 1} | monitor]})
    history = file_history(path, config, *options)
    replay = Replay(history.monitors)
    outputs = [replay.process(piece) for piece, _ in history.read()]
    snapshots = [snapshot for output in outputs for snapshot in output.snapshots]
    rejects = [reject for output in outputs for reject in output.rejects]
    return snapshots, rejects


def lines_of(shape):
    return b"\n".join((value or b"null").strip() for _, _, value, _ in records_of(shape)[:60])


def test_each_line_is_a_record_and_a_bad_one_is_rejected_by_its_number(path):
    content = gzip.compress(LINES + b"\nnonsense\ncpu,host=a v=7\n")

    snapshots, rejects = replayed(path, content, INFLUX)

    assert [(s["key"], s["value"]) for s in snapshots] == [("cpu/a", i) for i in range(5)]
    assert [(r.offset, r.reason) for r in rejects] == [(7, "bad_value"), (8, "bad_time")]


def test_from_and_to_choose_lines_by_time(path):
    snapshots, _ = replayed(path, LINES, INFLUX, None, iso(START + 1), iso(START + 3))

    assert [snapshot["value"] for snapshot in snapshots] == [1, 2]


def test_flags_name_paths(path):
    choices = Choices(key=["tags.host"], values=["fields.w"])

    snapshots, _ = replayed(path, LINES, INFLUX, choices)

    assert {(snapshot["key"], snapshot["value"]) for snapshot in snapshots} == {("a", 1)}


def test_lines_with_no_time_are_taken_in_order_and_need_a_key(path):
    monitor = {"format": "text", "where": r'message =~ "took (?P<ms>\\d+)"', "value": "ms"}

    snapshots, _ = replayed(path, b"took 5\ntook 3\n", monitor | {"key": []})

    assert [(s["value"], s["time"]) for s in snapshots] == [(5, None), (3, None)]
    with pytest.raises(InputError, match="Set key"):
        replayed(path, b"took 5\n", monitor)


@pytest.mark.parametrize(
    "shape",
    ["telegraf_lines", "otlp_json", "nginx_text", "envoy_text", "senml", "debezium_with_schemas"],
)
def test_with_no_config_the_cure_is_init(path, shape):
    with pytest.raises(InputError, match="cusumer init --file"):
        replayed(path, lines_of(shape), None)


def test_otlp_read_as_json_is_told_its_format_from_a_file_and_from_a_topic(path):
    config = '[[monitor]]\ntopic = "topic"\nkey = "name"'
    (advice,) = Rehearsal.on_topic(records_of("otlp_json")[:9], config).advice

    assert 'Set format = "otlp"' in advice.sentence
    with pytest.raises(InputError, match='format = "otlp"'):
        replayed(path, lines_of("otlp_json"), {"key": "name"})


@pytest.mark.parametrize(
    "table",
    [
        "labels,value\nhost=a dc=b x=c,1\nhost=a dc=b x=c,2\n",
        "time,level,ms\n2026-03-01 12:00:00,INFO,3\n2026-03-01 12:00:01,INFO,4\n",
        '[{"host": "a", "value": 1}, {"host": "a", "value": 2}]\n',
    ],
)
def test_a_table_that_resembles_records_is_still_a_table(table):
    assert kind_of(table) == "other"
