from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from streams.errors import InputError

PARIS = ZoneInfo("Europe/Paris")
EVENING = int(datetime(2026, 10, 24, 20, tzinfo=UTC).timestamp())  # Clocks go back 5 hours later.
ORDERS = {
    "by time": lambda row: row[1],
    "by key": lambda row: row[0],
    "newest first": lambda row: -row[1],
}


def local(rows):
    lines = (f"{k},{datetime.fromtimestamp(t, PARIS):%F %T},{v}\n" for k, t, v in rows)
    return "key,time,value\n" + "".join(lines)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("step", [300, 1800, 3600])
def test_the_order_of_rows_settles_the_repeated_hour(read, step, order):
    rows = [(k, t, 1) for t in range(EVENING, EVENING + 9 * 3600, step) for k in "ab"]
    observations, _ = read(local(sorted(rows, key=ORDERS[order])), zone=PARIS)
    assert sorted(observations["value"]) == sorted(rows)


def test_rows_a_little_late_and_rare_keys_fall_in_their_own_hour(read):
    times = range(EVENING + 3 * 3600, EVENING + 7 * 3600, 20)
    rows = [("rare" if i == 500 else "a", t - 30 * (i % 3 == 0), 1) for i, t in enumerate(times)]
    assert read(local(rows), zone=PARIS) == ({"value": rows}, [])


def test_a_spreadsheets_days_are_local(read):
    noon = datetime(2026, 3, 14, 12, tzinfo=PARIS).timestamp()
    assert read("time,value\n46095.5,1\n", zone=PARIS)[0]["value"] == [("series", noon, 1)]


@pytest.mark.parametrize(("zone", "ahead"), [("UTC", 0), (None, 7200)])
def test_a_parquet_time_is_local_only_if_it_has_no_zone(read, zone, ahead):
    content, times = pa.BufferOutputStream(), pa.array([EVENING], pa.timestamp("s", zone))
    pq.write_table(pa.table({"time": times, "value": [1]}), content)
    observations, _ = read(content.getvalue().to_pybytes(), zone=PARIS)
    assert observations["value"] == [("series", EVENING - ahead, 1)]


def test_an_abbreviation_with_several_meanings_asks_for_the_timezone(read):
    content = "when,value\n2026-10-25 04:00 CST,1\n"
    with pytest.raises(InputError, match="--timezone"):
        read(content)
    assert read(content, zone=ZoneInfo("Asia/Taipei"))[0]["value"] == [("series", EVENING, 1)]
