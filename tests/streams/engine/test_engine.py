import itertools

import orjson
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detectors import Glr, create, kinds
from streams.records import Source
from streams.series.decoding import decode
from tests import reference
from tests.reference import START_MS, as_record, batch
from tests.streams.monitors import monitor, replay

READINGS = list(reference.readings(seed=1, count=3000, keys=5, tombstones=0.002))
RECORDS = [as_record(*reading) for reading in READINGS]
HOUR = 3_600_000


def split(cuts):
    edges = [0, *sorted(cuts), len(RECORDS)]
    return [batch(RECORDS[start:stop], start) for start, stop in itertools.pairwise(edges)]


@given(st.lists(st.integers(0, len(RECORDS)), max_size=30))
def test_any_split_into_batches_gives_the_alarms_of_a_plain_reference(cuts):
    _, alarms, _ = replay([monitor()], *split(cuts))

    assert len(alarms) > 20
    assert reference.in_brief(alarms) == reference.cusum_alarms(READINGS, threshold=5)


@pytest.mark.parametrize("kind", kinds())
def test_events_are_the_same_bytes_in_one_batch_and_in_many(kind):
    monitors = [monitor(), monitor(name=kind, detector=create({"kind": kind}), threshold=3, ttl=30)]
    whole = replay(monitors, *split([]))[1:]
    piecemeal = replay(monitors, *split(range(0, len(RECORDS), 7)))[1:]

    assert orjson.dumps(whole) == orjson.dumps(piecemeal)


def test_an_alarm_says_what_changed_when_and_from_what_to_what():
    records = [as_record("pump-7", value) for value in (0, 0, 3, 4)]
    _, alarms, _ = replay([monitor()], batch(records, 10, source=Source("telemetry", 3)))

    assert alarms == [
        {
            "version": 1,
            "id": "level/telemetry/3/13",
            "monitor": "level",
            "key": "pump-7",
            "detector": "cusum",
            "type": "change",
            "aspect": "level",
            "direction": "up",
            "time": "2030-03-17T17:46:53.000Z",
            "n": 4,
            "value": 4,
            "statistic": 2.5 + 3.5,
            "threshold": 5,
            "change": {"time": "2030-03-17T17:46:52.000Z", "n": 3, "before": 0, "after": 3.5},
            "source": {"topic": "telemetry", "partition": 3, "offset": 13},
        }
    ]


def test_snapshots_show_the_phase_and_the_learned_baseline():
    learning = monitor(detector=Glr(warmup=30), snapshot_every=20, threshold=20)
    records = [as_record("a", 10 + (-1) ** i) for i in range(45)]
    run, _, snapshots = replay([learning], batch(records))

    assert [(s["n"], s["phase"]) for s in snapshots] == [(20, "warmup"), (40, "watching")]
    assert snapshots[1]["baseline"] == pytest.approx({"mean": 10, "sd": 1}, rel=0.02)
    assert run.keys(learning) == 1


def test_an_older_timestamp_is_taken_as_it_arrives_and_counted():
    stamps = [START_MS + ms for ms in (0, 2000, 1000)]
    run, _, _ = replay([monitor()], batch([as_record("a", 0)] * 3, timestamps=stamps))

    counts = run.totals.monitors["level"]
    assert (counts.observations, counts.late) == (3, 1)


def test_a_monitor_skips_the_records_before_its_own_offset():
    monitors = [monitor(name="behind"), monitor(name="ahead")]
    decoded = decode(batch(RECORDS[:10]), monitors, {"behind": 0, "ahead": 7})

    assert decoded.observations["behind"].offsets.tolist() == list(range(10))
    assert decoded.observations["ahead"].offsets.tolist() == [7, 8, 9]


def timed(*rounds):
    """One batch for each (hour, keys), and every observation is snapshotted."""
    offset = 0
    for hour, keys in rounds:
        stamps = [START_MS + round(hour * HOUR)] * len(keys)
        yield batch([as_record(key, 0) for key in keys], offset, stamps)
        offset += len(keys)


FLEET = [f"device-{i}" for i in range(20)]
EXPIRING = monitor(ttl=3600, snapshot_every=1)


def test_a_key_idle_for_longer_than_the_ttl_starts_afresh():
    rounds = [(0, ["a"]), (1, ["a"]), (2.1, ["a"])]
    _, _, snapshots = replay([EXPIRING], *timed(*rounds))

    assert [snapshot["n"] for snapshot in snapshots] == [1, 2, 1]


def test_retired_keys_free_their_memory():
    retired = [f"retired-{i}" for i in range(100)]
    run, _, _ = replay([EXPIRING], *timed((0, retired), (0.9, FLEET), (1.5, FLEET)))

    (engine,) = run.engines.values()
    assert sorted(engine.keyed_monitors[0].rows.keys) == sorted(key.encode() for key in FLEET)


def test_a_device_with_a_far_future_clock_does_not_wipe_the_fleet():
    rounds = [(0, FLEET), (1e6, ["broken"] * 100), (0.5, FLEET)]
    _, _, snapshots = replay([EXPIRING], *timed(*rounds))

    assert [snapshot["n"] for snapshot in snapshots[-len(FLEET) :]] == [2] * len(FLEET)
