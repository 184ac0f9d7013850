"""Partitions on real RocksDB, with no broker."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from detectors import Cusum
from streams.errors import InputError
from streams.live.commits import Commit, tag_of
from streams.live.resume import resume_offsets
from streams.records import Source
from streams.state import format
from streams.state.format import DamagedStateError
from tests import reference
from tests.reference import as_record, batch
from tests.streams.monitors import monitor
from tests.streams.storage import open_partition, open_table, process, save

ROWS = arrays(np.float64, array_shapes(min_dims=2, max_dims=2, max_side=20))
FINGERPRINTS = st.integers(0, 2**32 - 1)


def pack_all(rows, fingerprint):
    return list(format.pack_rows(rows, np.arange(len(rows)), fingerprint))


CODECS = [(format.encode_rows, format.decode_rows), (pack_all, format.unpack_rows)]


@pytest.mark.parametrize(("encode", "decode"), CODECS)
@given(ROWS, FINGERPRINTS)
def test_a_stored_row_comes_back_bit_for_bit(encode, decode, rows, fingerprint):
    stored = encode(rows, fingerprint)

    assert {row[:8] for row in stored} == {b"\2\0\0\0" + fingerprint.to_bytes(4, "little")}
    assert decode(stored, rows.shape[1], fingerprint).tobytes() == rows.tobytes()


@pytest.mark.parametrize(("encode", "decode"), CODECS)
@given(ROWS, FINGERPRINTS, st.data())
def test_a_row_of_another_shape_version_or_meaning_is_never_read(
    encode, decode, rows, fingerprint, data
):
    row = bytearray(encode(rows, fingerprint)[0])
    if data.draw(st.booleans()):
        row[data.draw(st.integers(0, 7))] ^= data.draw(st.integers(1, 255))
    else:
        del row[data.draw(st.integers(0, len(row) - 1)) :]

    with pytest.raises(DamagedStateError):
        decode([bytes(row)], rows.shape[1], fingerprint)


def test_state_from_a_newer_release_is_refused():
    with pytest.raises(InputError, match="format 3"):
        format.decode_progress(b'{"version": 3}')


def test_saves_evictions_restarts_and_redelivery_change_no_alarm(tmp_path):
    readings = list(reference.readings(seed=2, count=4000, keys=30, tombstones=0.01))
    records, table, alarms = [as_record(*r) for r in readings], open_table(tmp_path), []
    partition = open_partition(table, monitor())
    for start in range(0, len(records), 100):
        again = max(0, start - 40)
        alarms += process(partition, batch(records[again : start + 100], again)).alarms
        if start % 200 == 0:
            save(partition)
        if start % 600 == 0:
            partition = open_partition(table, monitor())
        partition.monitors[0].rows.evict(0.7)

    assert reference.in_brief(alarms) == reference.cusum_alarms(readings, threshold=5)


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        ({"detector": Cusum(mean=1, sd=1)}, "detector.mean was 0"),
        ({"detector": Cusum(mean=0, sd=1, side="up")}, 'detector.side was "both"'),
        ({"value": ("other",)}, "value was"),
        ({"generation": 1}, "generation 2"),
    ],
)
def test_a_change_of_meaning_is_refused_by_name(tmp_path, edit, named):
    table, original = open_table(tmp_path), monitor(generation=2)
    partition = open_partition(table, original)
    save(partition)

    with pytest.raises(InputError, match=f'monitor "level".*{named}.*generation = 3'):
        open_partition(table, replace(original, **edit))
    open_partition(table, replace(original, detector=Cusum(mean=0.0, sd=1.0, min_change="5%")))


@pytest.mark.parametrize(
    ("stored", "commit", "offsets", "warning"),
    [
        ({"a": None}, None, {"a": 3}, None),
        ({"a": 50, "new": None}, None, {"a": 50, "new": 50}, None),
        ({"a": 50, "new": None}, Commit(40, True), {"a": 50, "new": 40}, None),
        ({"a": 50, "back": 20}, Commit(50, True), {"a": 50, "back": 20}, None),
        ({"a": 50, "new": None}, Commit(10, False), {"a": 50, "new": 10}, "rewound to offset 10"),
        ({"a": 50}, Commit(80, False), {"a": 80}, "offsets 50 to 79"),
    ],
)
def test_stored_state_decides_where_a_monitor_resumes(caplog, stored, commit, offsets, warning):
    assert resume_offsets(Source("t", 0), stored, commit, start=3) == offsets
    assert warning in caplog.text if warning else not caplog.text


def test_rows_of_another_width_are_refused(tmp_path):
    @dataclass(frozen=True, kw_only=True)
    class Grown(Cusum):
        def stages(self, threshold):
            return [*super().stages(threshold), *super().stages(threshold)[1:]]

    save(open_partition(table := open_table(tmp_path), monitor()))

    with pytest.raises(InputError, match=r"hold 13 numbers, and its detector now needs 21"):
        open_partition(table, monitor(detector=Grown(mean=0, sd=1)))


def test_stream_time_outlives_a_restart_and_a_slow_key_is_idle_by_it(tmp_path):
    """The slow key's own times are a minute apart, but two hours of the stream's pass."""
    table, expiring = open_table(tmp_path), monitor(ttl=3600.0, snapshot_every=1)
    minutes = [*range(30), 0, *range(30, 150)]
    records = [as_record("slow" if i == 30 else "busy", 0) for i in range(len(minutes))]
    partition = open_partition(table, expiring)
    process(partition, batch(records, 0, [reference.START_MS + 60_000 * m for m in minutes]))
    save(partition)
    later = batch([as_record("slow", 0)], len(records), [reference.START_MS + 60_000])

    assert [event["n"] for event in process(open_partition(table, expiring), later).snapshots] == [
        1
    ]


def test_state_that_is_behind_its_alarms_catches_up_in_silence(tmp_path):
    readings = list(reference.readings(seed=3, count=3000, keys=10))
    records, table = [as_record(*r) for r in readings], open_table(tmp_path)
    partition = open_partition(table, monitor())
    alarms = process(partition, batch(records[:1000])).alarms
    save(partition)
    alarms += process(partition, batch(records[1000:2100], 1000)).alarms
    noted = partition.commit("crashed")
    commit = Commit.read(noted.offset, noted.note("topic-id"), "topic-id")

    successor = open_partition(table, monitor(), monitor(name="new"), commit=commit)
    assert (successor.next_offset, successor.commit("next").offset) == (1000, 2100)
    later = process(successor, batch(records[1000:], 1000)).alarms
    alarms += [alarm for alarm in later if alarm["monitor"] == "level"]
    assert reference.in_brief(alarms) == reference.cusum_alarms(readings, threshold=5)
    assert reference.in_brief(
        [a for a in later if a["monitor"] == "new"]
    ) == reference.cusum_alarms(readings[2100:], 5)


def test_records_that_replace_published_ones_are_not_met_with_silence(tmp_path, caplog):
    partition = open_partition(table := open_table(tmp_path), monitor())
    save(partition)
    process(partition, replace(batch([as_record("a", 0)] * 10), epoch=1))
    successor = open_partition(table, monitor(), commit=partition.commit("crashed"))
    process(successor, replace(batch([as_record("a", 0)] * 4), epoch=1))

    assert process(successor, replace(batch([as_record("a", 9)], 4), epoch=2)).alarms
    assert "truncated to offset 4" in caplog.text


@pytest.mark.parametrize("count", [1, 400, 2000])
def test_a_commits_note_fits_a_stock_broker_for_any_number_of_monitors(count):
    monitors = [monitor(name=str(i)) for i in range(count)]
    note = Commit(7, True, ("a", "b"), 3, {tag_of(m): 7 for m in monitors}).note("id")

    assert len(note) <= 4096
    assert {Commit.read(7, note, "id").published_by(m) for m in monitors[:: count // 5 + 1]} == {7}
    assert Commit.read(7, note, "another topic") is None
