import random

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streams.records import Source
from streams.series import in_memory, pending
from streams.series.steps import MOST_EMPTY_WINDOWS
from tests.reference import batch
from tests.streams.series.logs import (
    MARCH,
    Watched,
    access_log,
    canonical,
    monitor_of,
    observed,
    seconds,
    spread,
    watch,
    windows_by_pandas,
)

LOG = access_log(seed=1)
ERRORS = {"key": "route", "flag": "status >= 500", "every": "20s", "detector": {}, "arl": 1e3}
EACH_REQUEST = {
    "key": "route",
    "flag": "status >= 500",
    "detector": {"kind": "glr", "family": "bernoulli"},
}
YEAR = 365 * 86_400


@pytest.mark.parametrize("aggregate", ["mean", "count", "sum", "min", "max", "p50", "p95", "p99.9"])
def test_windows_are_those_of_pandas(aggregate):
    run = watch(LOG, 4, key="route", value="ms", every="1m", aggregate=aggregate)
    expected = windows_by_pandas(LOG, "ms", aggregate)

    tolerance = 0.015 if aggregate.startswith("p") else 1e-12
    assert observed(run.snapshots) == pytest.approx(expected, rel=tolerance)
    assert not run.totals.remarks


def test_last_is_the_latest_by_time_and_not_by_arrival():
    log = [{"ts": MARCH + t, "value": t} for t in (5, 50, 40, 70, 55, 65)]

    assert watch(log, key=[], every="1m", aggregate="last").values("") == [55, 70]


def test_a_quantile_holds_for_values_of_any_sign_and_size_in_any_order():
    rng = np.random.default_rng(0)
    values = np.append(rng.choice([-1, 1], 4000) * 10 ** rng.uniform(-30, 30, 4000), [0] * 100)
    for name in ("p0", "p20", "p50", "p90", "p100"):
        answers = [
            watch(
                [{"ts": MARCH, "value": x} for x in order], key=[], every="1m", aggregate=name
            ).values("")
            for order in (values.tolist(), np.sort(values).tolist())
        ]
        assert (
            answers[0]
            == answers[1]
            == [pytest.approx(np.percentile(values, int(name[1:])), rel=0.015)]
        )


@pytest.mark.parametrize("table", [ERRORS, EACH_REQUEST], ids=["windows", "readings"])
@settings(max_examples=12)
@given(seed=st.integers(0, 10**6), pieces=st.integers(1, 25))
def test_no_interleaving_or_batch_boundary_changes_an_event(table, seed, pieces):
    monitor, records = monitor_of(**table, silence="2m"), spread(LOG, 4)
    whole, piecemeal = Watched(monitor, records, pieces=1), Watched(monitor, records, seed, pieces)

    assert {alarm["type"] for alarm in whole.alarms} >= {"change", "silence"}
    assert len({alarm["id"] for alarm in whole.alarms}) == len(whole.alarms)
    assert canonical(piecemeal.alarms) == canonical(whole.alarms)
    assert canonical(piecemeal.snapshots) == canonical(whole.snapshots)


@pytest.mark.parametrize("table", [ERRORS, EACH_REQUEST], ids=["windows", "readings"])
@settings(max_examples=8)
@given(seed=st.integers(0, 10**6), partitions=st.integers(2, 7))
def test_the_partitions_that_records_fall_in_change_only_their_sources(table, seed, partitions):
    monitor = monitor_of(**table)
    one, many = (Watched(monitor, spread(LOG, n, seed), seed) for n in (1, partitions))

    def placeless(events):
        return [event | {"source": None} for event in canonical(events)]

    assert placeless(many.alarms + many.snapshots) == placeless(one.alarms + one.snapshots)


def test_readings_of_one_time_are_not_sorted_into_a_pattern():
    rng = random.Random(0)
    log = [{"ts": MARCH + i // 500, "value": int(rng.random() < 0.3)} for i in range(5000)]
    flags = np.array(watch(log, 3, key=[]).values(""))

    assert abs(np.corrcoef(flags[1:], flags[:-1])[0, 1]) < 0.05


def test_a_planted_error_rate_is_found_on_its_route_with_its_labels():
    log = access_log(seed=2, count=30_000, minutes=300)
    (alarm,) = watch(log, 4, **ERRORS | {"every": "1m", "arl": 1e6}).alarms

    assert (alarm["key"], alarm["labels"], alarm["direction"]) == ("/pay", {"route": "/pay"}, "up")
    assert seconds(alarm) - MARCH == pytest.approx(200 * 60, abs=600)


@pytest.mark.parametrize(("requests", "spikes"), [(2, 0), (50, 1)])
def test_a_minute_of_failures_is_a_spike_only_if_it_had_enough_requests(requests, spikes):
    rng = random.Random(0)
    log = [
        {"ts": MARCH + 60 * minute + i, "route": "/", "status": 500 if fails else 200}
        for minute in range(200)
        for i in range(requests if minute == 150 else 50)
        for fails in [minute == 150 or rng.random() < 0.05]
    ]
    alarms = watch(log, **ERRORS | {"every": "1m", "arl": 1e6}).alarms

    assert [alarm["type"] for alarm in alarms] == ["spike"] * spikes


def test_a_late_reading_is_counted_and_kept_except_by_a_closed_window():
    log = [
        {"ts": MARCH + t, "value": 1} for t in [*range(0, 200, 2), 150, 100, *range(200, 240, 2)]
    ]
    counted, each = watch(log, key=[], every="1m", aggregate="count"), watch(log, key=[])

    assert counted.values("") == [30, 30, 31, 30]
    assert counted.totals.remarks == {"late": 2, "closed": 1}
    assert (len(each.snapshots), each.totals.late) == (len(log), 2)
    assert len(watch(log, key=[], late="skip").snapshots) == len(log) - 2


def test_records_that_where_leaves_out_still_move_time_on():
    log = [{"ts": MARCH + t, "status": 500 if t < 60 else 200} for t in range(0, 240, 5)]
    run = watch(log, key=[], where="status == 500", every="1m", aggregate="count")

    assert run.values("") == [12, 0, 0, 0]


def test_a_count_is_zero_until_ttl_and_the_key_then_starts_afresh():
    busy = [{"ts": MARCH + t, "id": "busy"} for t in range(0, 900, 5)]
    log = sorted([*busy, *({"ts": MARCH + t, "id": "a"} for t in (10, 850))], key=lambda r: r["ts"])
    run = watch(log, key="id", every="1m", aggregate="count", ttl="5m")

    own = [(event["n"], event["value"]) for event in run.snapshots if event["key"] == "a"]
    assert own == [(1, 1), (2, 0), (3, 0), (4, 0), (5, 0), (1, 1)]


def test_the_part_of_a_window_that_ends_a_replay_is_not_taken_for_a_drop():
    log = [{"ts": MARCH + t} for t in range(150)]

    assert watch(log, key=[], every="1m", aggregate="count").values("") == [60, 60]


def test_a_gap_of_a_year_makes_a_bounded_run_of_zeros():
    log = access_log(3, 600, 5) + access_log(4, 600, 5, start=MARCH + YEAR)
    log = [record for record in log if record["route"] == "/pay"]
    counts = watch(log, 4, key="route", every="1m", aggregate="count").values("/pay")

    assert (sum(counts), counts.count(0), len(counts)) == (
        len(log),
        MOST_EMPTY_WINDOWS,
        10 + MOST_EMPTY_WINDOWS,
    )


@pytest.mark.parametrize(
    ("zone", "first"),
    [
        ("Europe/Paris", "2026-03-20"),
        ("America/Santiago", "2026-08-28"),
        ("America/Havana", "2026-10-20"),
    ],
)
def test_days_follow_the_local_clock_and_summer_time_is_no_change(zone, first):
    moments = pd.date_range(first, periods=20 * 48, freq="30min", tz=zone)
    log = [{"ts": moment.timestamp()} for moment in moments]
    detector = {"kind": "cusum", "mean": 48, "sd": 0.1}
    run = watch(log, key=[], every="1d", aggregate="count", timezone=zone, detector=detector)

    expected = pd.Series(moments.date).value_counts().sort_index().tolist()
    assert run.values("")[:19] == expected[:19] != [48] * 19
    assert [alarm for alarm in run.alarms if alarm["n"] < 20] == []


def test_a_partition_that_is_far_ahead_waits_on_disk(monkeypatch):
    monkeypatch.setattr(in_memory, "PENDING_BYTES", 10_000)
    monkeypatch.setattr(pending, "CHUNK_ROWS", 50)
    monkeypatch.setattr(pending, "ROWS_AT_ONCE", 100)
    held, release = [], pending.Pending.release
    monkeypatch.setattr(
        pending.Pending, "release", lambda self, t: held.append(self.bytes_held) or release(self, t)
    )
    monitor = monitor_of(key="route", value="ms", every="1m")
    records = spread(LOG, 2)
    in_turn = [
        batch(own[at : at + 50], at, source=Source("telemetry", partition))
        for partition, own in enumerate(records)
        for at in range(0, len(own), 50)
    ]
    run = Watched(monitor, records, batches=in_turn)

    assert observed(run.snapshots) == pytest.approx(windows_by_pandas(LOG, "ms", "mean"))
    assert max(held) < 40_000 < 96 * len(records[0])
