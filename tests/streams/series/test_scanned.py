"""A batch in one buffer is scanned, and a batch of lists is parsed. No one can tell which."""

import gc
import random
import weakref
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import orjson
import pytest

from detectors import Cusum
from streams.byte_strings import ByteStrings
from streams.formats.conditions import Condition
from streams.formats.documents import Format
from streams.formats.times import TimeFormat
from streams.series.decoding import decode
from tests.reference import batch
from tests.streams.formats.registry.stand_in import stand_in
from tests.streams.fuzzing import SEEDS, json_records, scalar
from tests.streams.monitors import monitor

PARIS = TimeFormat(zone=ZoneInfo("Europe/Paris"))
KEYS = [b"web-1", b"web-2", "é".encode(), b'{"id":3}'] * 20 + [None, b"", b"\xff", b"k" * 5000]
ENVELOPE = b'{"schema":{"type":"struct","fields":[]},"payload":{"value":3,"tag":"x","a":{"b":1}}}'


def where(*conditions):
    return tuple(map(Condition.parse, conditions))


SETTINGS = [
    {"where": where("value == null"), "value": ("a",)},
    {},
    {"value": ("a.b",), "time": "ts"},
    {"value": ("xs[1]",), "time": "ts", "time_format": PARIS, "every": 60.0},
    {"value": ("xs.01",), "time": "$.ts"},
    {"value": ("$",), "key": ()},
    {"key": ("tag",), "where": where("a != null", "value > -5")},
    {"key": ("tag", "a", "b"), "time": "ts"},
    {"key": ("$key", "tag"), "where": where('b in ["north", 200, true, null]')},
    {"key": ("$key.id",), "where": where('tag !~ "^n"', 'a < "o"')},
    {"key": ("first",), "where": where('tag =~ "^(?P<first>.)"'), "time": "ts"},
    {"value": (), "flag": Condition.parse('tag == "north"'), "detector": Cusum()},
    {"value": ("misspelt",), "where": where("absent != 1")},
]


def outcome(records, monitors, resume_at):
    decoded = decode(records, monitors, resume_at)
    seen = {
        (name, field): comparable(content)
        for name, observations in decoded.observations.items()
        for field, content in vars(observations).items()
    }
    return {**seen, "rejects": decoded.rejects, "records": decoded.records}


def comparable(content):
    if isinstance(content, np.ndarray):
        return list(map(repr, content.tolist()))  # Which tells -0.0 from 0.0, and NaN is NaN.
    if isinstance(content, tuple | ByteStrings):
        return list(map(comparable, content))
    return content


def assert_read_alike(rng, values, settings, form=None):
    form = form or Format()
    stamps = [1_792_888_200_000 + 3_600_000 * rng.randrange(2) for _ in values]  # Summer time ends.
    plain = batch([(rng.choice(KEYS), value) for value in values], timestamps=stamps)
    packed = replace(plain, keys=ByteStrings.of(plain.keys), values=ByteStrings.of(values))
    monitors = [monitor(name=f"m{i}", format=form, **own) for i, own in enumerate(settings)]
    resume_at = {m.name: rng.choice([0, 0, 17]) for m in monitors}

    assert form.scan(packed, frozenset(["value"]))
    assert outcome(packed, monitors, resume_at) == outcome(plain, monitors, resume_at)


@pytest.mark.parametrize("seed", SEEDS)
def test_any_bytes_give_the_same_observations_counts_and_rejects(seed):
    rng = random.Random(seed)
    values = [*json_records(seed, 400), ENVELOPE, b'\xef\xbb\xbf{"value":4}']
    for settings in [SETTINGS, *([own] for own in SETTINGS)]:
        assert_read_alike(rng, values, settings)


def test_a_batch_is_freed_at_once_though_it_has_rejects():
    """So few objects are made that the collector would let gigabytes pile up."""
    values, monitors = list(json_records(0, 200)), [monitor(**own) for own in SETTINGS]
    records = replace(batch([(b"\xff", value) for value in values]), values=ByteStrings.of(values))
    decode(records, monitors)  # Loading a kernel makes cycles of its own.
    gc.collect()
    gc.disable()
    try:
        copy = replace(records)
        left, decoded = weakref.ref(copy), decode(copy, monitors)
        del copy
        assert decoded.rejects
        assert left() is None
    finally:
        gc.enable()


TIMES = [
    lambda rng: 1_767_225_600_000 + rng.randrange(10**9),
    lambda rng: rng.choice([1, 1e3, 1e6, 10**9, 1e12]) * rng.randrange(2 * 10**9),
    lambda rng: rng.choice([20260304, 1_767_225_600.25]),
    lambda rng: f"2026-03-01T12:00:{rng.randrange(60):02}.{rng.randrange(10**9)}Z",
    lambda rng: f"2026-10-25T0{rng.randrange(4)}:30:00",
    lambda rng: f"2026-10-25 02:30:00{rng.choice(['+02:00', '-0330', 'Z'])}",
    lambda rng: f"{rng.randint(10, 28)}/Mar/2026:12:00:00 +0100",
]


@pytest.mark.parametrize("oddities", [0, 0.01])
@pytest.mark.parametrize("seed", SEEDS)
def test_regular_records_with_every_kind_of_time_are_read_alike(seed, oddities):
    rng = random.Random(seed)

    def record(time):
        fields = {"ts": time(rng), "tag": rng.choice(["north", "south"]), "b": 200}
        fields |= {"value": rng.gauss(0, 1), "a": {"b": rng.randrange(3)}, "xs": [1, 2.5]}
        for name in [name for name in fields if rng.random() < oddities]:
            fields[name] = orjson.Fragment(scalar(rng))
        kept = {name: field for name, field in fields.items() if rng.random() >= oddities}
        return ENVELOPE if rng.random() < oddities else orjson.dumps(kept)

    for time in TIMES:
        assert_read_alike(rng, [record(time) for _ in range(150)], SETTINGS)


def test_json_beside_a_registry_is_read_alike():
    values = [b'{"value":%d}' % i for i in range(60)] + [b"7", b"[1]", b"{", None, b'"8"']

    with stand_in() as registry:
        assert_read_alike(random.Random(0), values, SETTINGS, registry.format())


def test_a_record_over_the_limit_is_rejected_though_it_is_json():
    values = [b'{"value":1}'] * 40 + [b'{"value":1,"x":"%s"}' % (b"x" * (8 << 20))]

    assert_read_alike(random.Random(0), values, [{}])
