"""`check` names each cause with its cure, and has nothing to say of a sound config."""

import tomllib
from types import SimpleNamespace

import pytest

from streams.series.decoding import decode
from tests.streams.series.logs import monitor_of
from tests.topologies.commands.init.rehearsal import batches_of, config_for
from tests.topologies.commands.init.shapes import (
    beats,
    counted,
    encoded,
    records_of,
    seeded,
)
from topologies.commands.check.diagnoses import diagnose
from topologies.config.loading import from_table


def causes(records, monitor, oldest=()):
    batches = batches_of(records)
    seen = (decode(batch, [monitor]).observations[monitor.name] for batch in batches)
    keys = {key for own in seen for key in own.keys}
    sample = SimpleNamespace(batches=batches, partitions_of=keys, oldest=lambda: batches_of(oldest))
    return list(diagnose(sample, monitor))


def readings(key, source=beats):
    return encoded(
        (time, key(time, n), {"ts": time, "disk": f"d{n}", "value": value})
        for time, n, value in source(seeded())
    )


def test_blended_series_are_named_with_the_key_that_parts_them():
    records = readings(lambda *_: "host")

    (cause,) = causes(records, monitor_of())

    assert "blended" in cause
    assert 'key = ["$key", "disk"]' in cause
    assert causes(records, monitor_of(key=["$key", "disk"])) == []
    assert causes(records, monitor_of(where='disk == "d1"')) == []


def test_a_raw_counter_is_named_with_its_transform():
    records = readings(lambda _, n: f"d{n}", counted)

    (cause,) = causes(records, monitor_of())

    assert 'Set transform = "rate"' in cause
    assert causes(records, monitor_of(transform="rate")) == []


def test_counters_among_gauges_are_counted():
    (cause,) = causes(records_of("prometheus"), monitor_of(key="labels", time="timestamp"))

    assert cause.startswith("in 3 of its series value only ever rises")


def test_keys_that_occur_once_are_named_with_a_field_that_recurs():
    records = readings(lambda time, n: f"{time}-{n}")

    (cause,) = causes(records, monitor_of())

    assert "occurs only once" in cause
    assert 'such as ["disk"]' in cause
    assert causes(records, monitor_of(key="disk")) == []


def test_a_fleet_larger_than_the_sample_is_not_taken_for_keys_that_occur_once():
    records = readings(lambda time, n: f"{time}-{n}")

    assert causes(records, monitor_of(), oldest=records) == []


def test_a_keyless_topic_is_named_with_a_field_that_names_its_series():
    records = readings(lambda *_: None)

    (cause,) = causes(records, monitor_of())

    assert "have no key" in cause
    assert 'such as ["disk"]' in cause
    assert causes(records, monitor_of(key="disk")) == []


@pytest.mark.parametrize(
    "shape",
    [
        "telegraf_lines",
        "otlp_json",
        "prometheus",
        "envoy_json",
        "debezium",
        "senml",
        "things_stack",
        "names_that_say_nothing",
    ],
)
def test_a_sound_config_draws_no_complaint(shape):
    records = records_of(shape)
    monitors = from_table(tomllib.loads(config_for(records))).monitors()

    assert [cause for monitor in monitors for cause in causes(records, monitor)] == []
