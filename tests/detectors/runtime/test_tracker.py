import pickle
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from detectors import Cusum, Detector, Glr, Stage, carry_on, create, kernel, kinds

GIVEN = Cusum(mean=0, sd=1)
NOISE = np.random.default_rng(0).normal(size=600)
NOON = 1_782_907_200  # 2026-07-01T12:00Z
PARIS = datetime(2026, 7, 1, 14, tzinfo=ZoneInfo("Europe/Paris"))
NAIVE = datetime(2026, 7, 1, 12)


@kernel
def local_time(params, state, observation):
    return observation.local_time


@dataclass(frozen=True, kw_only=True)
class LocalClock(Detector):
    kind = "local_clock"

    def stages(self, threshold):
        return [Stage(local_time, carry_on)]


@pytest.mark.parametrize(
    ("times", "hours_ahead"),
    [
        ([NOON], 0),
        (np.array(["2026-07-01T12"], "datetime64[h]"), 0),
        (np.array([NOON * 1000], "timedelta64[ms]"), 0),
        ([timedelta(seconds=NOON)], 0),
        ([NAIVE], 0),
        ([NAIVE.replace(tzinfo=UTC)], 0),
        (pd.DatetimeIndex([NAIVE]), 0),
        (PARIS, 2),
        ([PARIS], 2),
        ([PARIS.isoformat()], 2),
        ([pd.Timestamp(PARIS)], 2),
        (pd.DatetimeIndex([PARIS]), 2),
        (pd.Series([PARIS]), 2),
    ],
)
def test_times_in_any_form_give_the_moment_and_the_local_clock(times, hours_ahead):
    (alarm,) = LocalClock().run([0], times, threshold=1).alarms

    assert (alarm.time, alarm.statistic) == (NOON, NOON + 3600 * hours_ahead)


@pytest.mark.parametrize(
    ("index", "time"),
    [
        ([PARIS], NOON),
        ([date(2026, 7, 1)], NOON - 12 * 3600),
        (pd.PeriodIndex(["2026-07"], freq="M"), NOON - 12 * 3600),
        ([77], 1),
    ],
)
def test_a_pandas_index_gives_the_times_if_it_holds_times(index, time):
    for values in (pd.Series([30.0], index), pd.DataFrame({"x": [30.0]}, index)):
        assert GIVEN.run(values).alarms[0].time == time


@pytest.mark.parametrize("times", [[1], [1, None], [PARIS, pd.NaT], ["1", "soon"], [[1, 2]], {}])
def test_unfit_times_are_refused(times):
    with pytest.raises(ValueError, match="times must"):
        GIVEN.run([0, 0], times)


@pytest.mark.parametrize(
    "values", [[1j], np.zeros((2, 2, 1)), [[1], [1, 2]], {"a": 1}, np.array([0], "M8[s]")]
)
def test_values_that_are_no_series_of_real_numbers_are_refused(values):
    with pytest.raises(ValueError, match="must"):
        GIVEN.run(values)


def test_a_period_with_no_times_warns_and_counts_rows():
    with pytest.warns(UserWarning, match="period needs times") as caught:
        counted = Cusum(period=48).run(NOISE, threshold=9)

    assert caught[0].filename == __file__
    timed = Cusum(period=48).run(NOISE, np.arange(1, 601), threshold=9)
    np.testing.assert_array_equal(counted.statistics, timed.statistics)


def test_masked_values_and_times_are_passed_over():
    values = np.ma.masked_array([3, 99, np.nan, 99, 4], [0, 1, 1, 0, 0])
    run = GIVEN.run(values, np.ma.masked_equal([10, 20, 30, -1, 50], -1), threshold=5)

    np.testing.assert_array_equal(run.statistics, [2.5, np.nan, np.nan, np.nan, 6])
    assert [(alarm.n, alarm.time, alarm.after) for alarm in run.alarms] == [(2, 50, 3.5)]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda state: state * np.nan,
        lambda state: state + 0.5,
        lambda state: state[:-1],
        lambda state: state.astype(np.float32),
        lambda state: state.astype(np.int64),
        lambda state: state[np.newaxis],
        lambda state: state.tobytes(),
        lambda state: None,
    ],
)
def test_an_unfit_state_is_refused_and_the_old_one_kept(spoil):
    tracker = Glr().start(threshold=9)
    tracker.update(NOISE)
    before = tracker.state.copy()
    with pytest.raises(ValueError, match="state"):
        tracker.state = spoil(before)

    np.testing.assert_array_equal(tracker.state, before)


def test_a_state_that_is_spoiled_in_place_is_refused():
    tracker = Glr().start(threshold=9)
    tracker.state[:] = 1e9
    with pytest.raises(ValueError, match="cannot reach"):
        tracker.update(NOISE)


@pytest.mark.filterwarnings("ignore:.*can never alarm")
@pytest.mark.parametrize("kind", kinds())
def test_garbage_in_any_slot_is_refused_or_harmless(kind):
    small = {"window": 4} if kind in ("scan_b", "wl_glr", "shewhart", "adaptive_sr") else {}
    small |= {} if kind == "auto" else {"warmup": 50}
    tracker = create({"kind": kind, **small}).start(threshold=12)
    tracker.update(NOISE[:70])
    saved, refused = tracker.state.copy(), 0
    for slot in range(len(saved)):
        for garbage in (-1e12, 1e12):
            try:
                tracker.state = np.where(np.arange(len(saved)) == slot, garbage, saved)
            except ValueError:
                refused += 1
            else:
                assert len(tracker.update([0, 1, 9, 9, 9]).statistics) == 5

    assert refused >= 3


@pytest.mark.parametrize(
    "keep",
    [
        lambda state: np.repeat(state, 2)[::2],
        lambda state: np.frombuffer(state.tobytes()),
        lambda state: state.astype(">f8"),
        lambda state: state.tolist(),
    ],
)
def test_a_state_is_restored_from_any_exact_form_and_that_is_left_alone(keep):
    first, second = GIVEN.start(threshold=5), GIVEN.start(threshold=5)
    first.update([3])
    second.state = kept = keep(first.state)

    assert second.update([4]).alarms[0].statistic == 6
    np.testing.assert_array_equal(kept, first.state)


@dataclass(frozen=True, kw_only=True)
class Grown(Cusum):
    def migrate(self, states, version):
        if (version, states.shape[1]) != (1, 5):
            raise ValueError("not a state of format 1")
        return np.pad(states, [(0, 0), (0, 4)])


def test_a_state_of_an_older_size_is_migrated():
    old, new = Cusum(mean=0, sd=1, side="up").start(), Grown(mean=0, sd=1).start(threshold=5)
    old.update([3])
    new.state = old.state

    assert new.update([4]).alarms[0].statistic == 6
    with pytest.raises(ValueError, match="must hold 9 numbers"):
        new.state = np.zeros(6)


def test_a_pickled_tracker_holds_no_address_and_carries_on():
    tracker = GIVEN.start(threshold=5)
    tracker.update([3])
    pickled = pickle.dumps(tracker)

    assert b"Chain" not in pickled
    assert pickle.loads(pickled).update([4]).alarms[0].statistic == 6
