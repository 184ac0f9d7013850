from datetime import datetime, timedelta

import pytest

from streams.kafka import reader
from streams.kafka.cluster import Cluster
from streams.kafka.connection import Connection
from tests.commands import cusumer, json_lines


@pytest.fixture
def export(tmp_path, unique):
    """Old, newest first and in German spelling, with a step at each key's 61st reading."""
    start = datetime(2014, 3, 1)
    rows = [
        f"{key};{start + timedelta(hours=i):%d.%m.%Y %H:%M};{i % 3 + 50 * (i >= 60)},5"
        for i in range(90)
        for key in ("007", "7")
    ]
    path = tmp_path / f"{unique}.csv"
    path.write_text("\n".join(["Sensor ID;Zeit;Druck", *rows[::-1], "a short row"]))
    return path


def alarms(*arguments):
    found = json_lines(cusumer("replay", *arguments).stdout)
    return sorted(({**a, "id": None, "source": None} for a in found), key=lambda a: a["key"])


@pytest.mark.parametrize("settings", ["", 'time = "timestamp"', 'time = "Zeit"\nvalue = "Druck"'])
def test_a_published_file_gives_the_alarms_of_the_file(broker, export, tmp_path, settings):
    published = cusumer("publish", export, "--brokers", broker.address)
    assert "Published 180 records" in published.stderr
    assert "line 182" in published.stderr
    config = tmp_path / "c.toml"
    config.write_text(f'[[monitor]]\ntopic = "{export.stem}"\n{settings}')
    from_topic = alarms(config, "--brokers", broker.address)
    assert {alarm["key"] for alarm in from_topic} == {"007", "7"}
    assert from_topic == alarms(config, "--file", export)


@pytest.mark.apache_kafka
def test_a_new_topic_keeps_old_rows_and_one_that_would_not_is_warned_of(broker, export, unique):
    cluster = Cluster(Connection(brokers=broker.address))
    cusumer("publish", export, "--brokers", broker.address, "--partitions", 3)
    assert (cluster.require(unique).partitions, cluster.setting(unique, "retention.ms")) == (
        3,
        "-1",
    )
    cluster.ensure(f"{unique}-brief", 1, {"retention.ms": "60000"})
    warned = cusumer("publish", export, "--brokers", broker.address, "--topic", f"{unique}-brief")
    assert "retention.ms" in warned.stderr


def test_several_key_columns_and_a_timezone_reach_the_topic(broker, tmp_path, unique):
    path = tmp_path / f"{unique}.csv"
    path.write_text("time,site,rig,value\n2026-03-14 23:05,north,7,1\n")
    flags = "--key", "site", "--key", "rig", "--timezone", "Asia/Tokyo"
    cusumer("publish", path, "--brokers", broker.address, *flags)
    (batch,) = reader.read(Connection(brokers=broker.address), ranges_of(broker, unique))
    assert (list(batch.keys), batch.timestamps.tolist()) == ([b"north/7"], [1_773_497_100_000])


def ranges_of(broker, topic):
    cluster = Cluster(Connection(brokers=broker.address))
    ends = cluster.end_offsets(cluster.require(topic).sources)
    return {source: range(end) for source, end in ends.items() if end}
