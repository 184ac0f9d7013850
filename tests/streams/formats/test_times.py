import math
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streams.formats.times import TimeFormat

MOMENT = 1_773_497_100  # date -u -d "2026-03-14 14:05" +%s


@pytest.mark.parametrize(
    "written",
    [
        *("2026-03-14T14:05:00Z", "2026-03-14 14:05", "2026-03-14T15:05:00.000000000+01:00"),
        *("2026-03-14 14:05:00 UTC", " 2026/3/14 14:05 ", "20260314140500", "20260314T140500Z"),
        *("14/03/2026 14:05", "3/14/26 2:05 PM", "14.03.2026 14:05:00,0", "14-Mar-26 14:05"),
        *(
            "March 14, 2026 2:05 p.m.",
            "Sat, 14 Mar 2026 14:05:00 GMT",
            "14/Mar/2026:09:05:00 -0500",
        ),
        *("2026-03-14 15:05:00 CET", "2026-03-14 07:05:00.000000000 PDT", "3/14/26 10:05 AM EDT"),
        *("2026-03-14 15:05:00 +0100 CET", "Sat Mar 14 23:05:00 JST 2026", "14.03.2026 15:05 MEZ"),
        *("2026-03-14T15:05+01:00[Europe/Paris]", "2026-03-14 09:05 America/Chicago"),
        "Sat Mar 14 2026 15:05:00 GMT+0100 (Central European Standard Time)",
        *("[14/Mar/2026:14:05:00 +0000]", "2026-03-14 14:05:00,000", 20260314140500),
        *(MOMENT * 1000**n for n in range(4)),
        *(str(MOMENT * 1000**n) for n in range(4)),
    ],
)
def test_every_spelling_of_a_moment_reads_alike(written):
    assert TimeFormat().parse(written) == MOMENT
    assert TimeFormat().parse_many([written] * 3).tolist() == [MOMENT] * 3


def test_a_count_is_not_taken_for_a_date_without_dashes():
    assert TimeFormat().parse("1701011200000") == 1_701_011_200


def test_an_ambiguous_date_needs_its_order():
    with pytest.raises(ValueError, match="date_order"):
        TimeFormat().parse("01/02/1970")
    assert TimeFormat("dmy").parse("01/02/1970") == 31 * 86_400
    assert TimeFormat("mdy").parse("01/02/1970") == 86_400


@pytest.mark.parametrize(
    "written",
    [True, None, "", "soon", "14:05", "31/02/2026", "2026-03-14 14:05 XYZ", 1e30, 10**400],
)
def test_what_is_no_time_is_refused(written):
    with pytest.raises(ValueError, match="neither"):
        TimeFormat().parse(written)


def test_an_integer_that_spells_a_date_is_that_date():
    assert TimeFormat().parse_many([20260314, MOMENT]).tolist() == [MOMENT - 50_700, MOMENT]


@pytest.mark.parametrize(
    ("written", "zone"),
    [
        ("2026-03-14 08:05 CST", "America/Chicago"),  # Which by then is on summer time.
        ("2026-03-14 22:05 CST", "Asia/Shanghai"),
        ("2026-03-14 19:35 IST", "Asia/Kolkata"),
        ("2026-03-14 17:05 AST", "Asia/Riyadh"),
    ],
)
def test_an_abbreviation_with_several_meanings_needs_a_timezone_that_has_it(written, zone):
    assert TimeFormat(zone=ZoneInfo(zone)).parse(written) == MOMENT
    for unsettled in (None, ZoneInfo("Europe/Paris")):
        with pytest.raises(ValueError, match="set timezone"):
            TimeFormat(zone=unsettled).parse(written)


def test_the_timezone_is_for_times_that_have_none():
    written = ["2026-03-14 15:05", "14/03/2026 15:05", "2026-03-14T14:05Z", "14-Mar-26 14:05 UTC"]
    paris = TimeFormat(zone=ZoneInfo("Europe/Paris"))
    assert paris.parse_many([*written, MOMENT]).tolist() == [MOMENT] * 5


@pytest.mark.parametrize("name", ["Europe/Paris", "Australia/Lord_Howe", "America/Santiago"])
def test_a_year_of_local_times_comes_back_given_nearby_true_times(name):
    zone, true = ZoneInfo(name), np.arange(MOMENT, MOMENT + 366 * 86_400, 1200.0)
    local = [datetime.fromtimestamp(t, zone) for t in true]
    written, twice = [f"{t:%F %T}" for t in local], [bool(t.fold) for t in local]
    np.testing.assert_array_equal(TimeFormat(zone=zone).parse_many(written, true + 300), true)
    assert any(twice)
    assert (TimeFormat(zone=zone).parse_many(written) < true).tolist() == twice


MODERN = st.datetimes(datetime(1890, 1, 1), datetime(2300, 1, 1))
KINDS = [
    MODERN.map(str),
    MODERN.map(lambda moment: f"{moment:%FT%T.%f}789Z"),
    MODERN.map(lambda moment: f"{moment.replace(tzinfo=UTC):%d/%b/%Y:%T} -0330"),
    st.from_regex(r"[0-3][019]/(Feb|Mar|Xyz)/2026:[012][04]:[056]0:[056]0 [+-][02][04][036]0\Z"),
    st.from_regex(r"2026-[01][23]-[023][09][T ][02][04](:[06]0){0,2}([.,]5)?(Z|-01|\+0130)?\Z"),
    st.integers(20260225, 20260305),
    st.integers() | st.floats(),
    st.datetimes().map(str),
    st.datetimes().map(lambda moment: f"{moment}+05:30"),
    st.integers(0, 10**20).map(str) | st.just("20260314"),
    st.text("0123456789.-/: ", max_size=14),
    st.none() | st.booleans(),
]


@given(
    st.one_of(*map(st.lists, KINDS), st.lists(st.one_of(KINDS))),
    st.sampled_from([1, 9]),
    st.sampled_from([TimeFormat(), TimeFormat(zone=ZoneInfo("America/New_York"))]),
)
def test_a_time_does_not_depend_on_its_batch(values, copies, time_format):
    def alone(value):
        try:
            return time_format.parse(value)
        except ValueError:
            return math.nan

    values = values * copies
    np.testing.assert_array_equal(time_format.parse_many(values), list(map(alone, values)))
