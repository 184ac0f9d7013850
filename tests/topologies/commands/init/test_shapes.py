"""`init` and then `replay`, with no edit, find the one change in what each producer writes."""

import struct
from pathlib import Path

import pytest

from streams.errors import InputError
from tests.streams.formats.registry.producers import classes, record, serialized
from tests.streams.formats.registry.stand_in import stand_in
from tests.topologies.commands.init.rehearsal import Rehearsal, config_for, monitors_in
from tests.topologies.commands.init.shapes import (
    CHANGE,
    SHAPES,
    beats,
    encoded,
    raw_decimals,
    records_of,
    seeded,
)

AS_FILES = [
    *("telegraf_lines", "telegraf_batches", "otlp_json", "prometheus", "metricbeat", "nginx_text"),
    *("envoy_text", "logfmt", "debezium_with_schemas", "senml", "things_stack", "graphite"),
]


def assert_finds(rehearsal, monitor, key):
    times = rehearsal.times()
    assert {key for _, key in times} == {key}
    assert CHANGE <= min(times[monitor, key]) <= CHANGE + 300
    assert min(map(min, times.values())) >= CHANGE
    assert (rehearsal.rejects, rehearsal.advice) == ([], [])


@pytest.mark.parametrize("name", SHAPES)
def test_a_topic_of_each_shape(name):
    records = records_of(name)
    # From before the change, so that nothing is learned from the change itself.
    text = config_for(records[: len(records) * 3 // 5])

    assert_finds(Rehearsal.on_topic(records, text), *SHAPES[name][1:])


@pytest.mark.parametrize("name", AS_FILES)
def test_a_file_of_each_shape(name, tmp_path):
    lines = [(value or b"null").strip() for _, _, value, _ in records_of(name)]
    (path := tmp_path / "records").write_bytes(b"\n".join(lines))

    assert_finds(Rehearsal.on_file(path), *SHAPES[name][1:])


@pytest.mark.parametrize("kind", ["avro", "protobuf", "header"])
def test_records_with_a_schema_need_only_the_registry(kind):
    schema = record("Reading", host="string", cpu="double")
    with stand_in() as server:

        def written(host, cpu):
            if kind == "protobuf":
                return serialized(server.url, "t", classes()["plant.Reading"](host=host, cpu=cpu))
            datum = {"host": host, "cpu": cpu}
            return serialized(server.url, "t", datum, schema, in_header=kind == "header")

        # Only the last eight bytes, the number, differ from one of a host's records to the next.
        first = {n: written(f"web-{n}", 1.0) for n in (1, 2, 3)}
        keys = {n: serialized(server.url, "t", f"web-{n}", "string", part="key")[0] for n in first}
        records = [
            (time, keys[n], first[n][0][:-8] + struct.pack("<d", level), first[n][1])
            for time, n, level in beats(seeded())
        ]
        with pytest.raises(InputError, match="--registry URL"):
            config_for(records)
        text = config_for(records, server.format().registry)

        assert_finds(Rehearsal.on_topic(records, text), "cpu", "web-2")


def test_decimals_with_no_schema_get_the_setting_that_makes_them_readable():
    text = config_for(encoded(raw_decimals(seeded())))

    assert "after.total is not watched" in text
    assert "decimal.handling.mode" in text
    assert [monitor["key"] for monitor in monitors_in(text).values()] == [["after.shop"]]


def test_keys_that_are_not_text_are_said_to_be_a_guess():
    assert 'set "hex"' in config_for(records_of("java_keys"))


def test_a_log_gets_a_count_an_error_share_and_a_p95():
    monitors = monitors_in(config_for(records_of("envoy_json")))

    assert monitors["count"]["aggregate"] == "count"
    assert monitors["errors"]["flag"] == "response_code >= 500"
    assert monitors["duration p95"]["aggregate"] == "p95"


def test_a_pack_of_several_devices_is_not_blended_in_silence():
    packs = [
        (
            time,
            None,
            [{"bn": "a:", "bt": time, "n": "t", "v": level}, {"bn": "b:", "n": "t", "v": 1}],
        )
        for time, _, level in beats(seeded(), things=1)
    ]

    assert "Some packs change bn" in config_for(encoded(packs))


@pytest.mark.parametrize(
    ("heading", "name"),
    [
        ("Telegraf", "telegraf_lines"),
        ("prometheus-kafka-adapter", "prometheus"),
        ("Vector", "vector"),
        ("SenML", "senml"),
        ("nginx", "nginx_text"),
    ],
)
def test_a_recipe_in_the_manual_reads_its_producers_records(heading, name):
    page = (Path(__file__).parents[4] / "docs/recipes.md").read_text()
    recipe = page.partition(f"## {heading}\n")[2].split("```")[1].removeprefix("toml")

    rehearsal = Rehearsal.on_topic(records_of(name), recipe)

    assert all(counts.observations for counts in rehearsal.totals.monitors.values())
    assert (rehearsal.rejects, rehearsal.advice) == ([], [])
