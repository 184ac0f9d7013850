import math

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
    [True, None, "", "soon", "14:05", "31/02/2026", "2026-03-14 14:05 CST", 1e30, 10**400],
)
def test_what_is_no_time_is_refused(written):
    with pytest.raises(ValueError, match="neither"):
        TimeFormat().parse(written)


KINDS = [
    st.integers() | st.floats(),
    st.datetimes().map(str),
    st.datetimes().map(lambda moment: f"{moment}+05:30"),
    st.integers(0, 10**20).map(str) | st.just("20260314"),
    st.text("0123456789.-/: ", max_size=14),
    st.none() | st.booleans(),
]


@given(st.one_of(*map(st.lists, KINDS), st.lists(st.one_of(KINDS))), st.sampled_from([1, 9]))
def test_a_time_does_not_depend_on_its_batch(values, copies):
    def alone(value):
        try:
            return TimeFormat().parse(value)
        except ValueError:
            return math.nan

    values = values * copies
    np.testing.assert_array_equal(TimeFormat().parse_many(values), list(map(alone, values)))
