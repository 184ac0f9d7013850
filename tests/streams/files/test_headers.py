import pytest

from streams.errors import InputError
from tests.streams.files.samples import EXPECTED, csv


@pytest.mark.parametrize("mark", ",;\t")
def test_a_file_with_no_header_loses_no_row(read, mark):
    assert read(csv(header="").lstrip().replace(",", mark)) == ({"column3": EXPECTED}, [])


def test_counts_since_1970_are_times_with_no_header(read):
    expected = [("series", 1773446400, 5), ("series", 1773446460, 6)]
    assert read("1773446400,5\n1773446460,6\n") == ({"column2": expected}, [])


@pytest.mark.parametrize("first", ["db1,down,timeout", "db9,down,timeout", "text,%,ms"])
def test_words_below_the_header_are_one_reject(read, first):
    observations, rejects = read(f"host,load,delay\n{first}\n" + "db1,3,70\n" * 3)
    assert observations["delay"] == [("db1", line, 70) for line in (3, 4, 5)]
    assert rejects == [(2, "bad_value")]


@pytest.mark.parametrize("title", ["Site:,North\n", "Pumps,North\n\n", "Pumps,North\n"])
def test_a_title_as_wide_as_the_header_is_left_out(read, title):
    observations, rejects = read(f"{title}device,flow\na,3\na,4\n")
    assert ([row[::2] for row in observations["flow"]], rejects) == ([("a", 3), ("a", 4)], [])


def test_names_may_look_like_quantities(read):
    observations, _ = read("host,1m,5 min\na,3,4\na,3,4\n")
    assert {name: rows[0] for name, rows in observations.items()} == {
        "1m": ("a", 2, 3),
        "5 min": ("a", 2, 4),
    }


def table(name, value, rows=3):
    return f'"Time","{name}"\n' + "".join(f"{t},{value}\n" for t in range(rows))


@pytest.mark.parametrize("gap", ["", "\n"])
def test_tables_one_below_another_keep_their_own_columns(read, gap):
    observations, rejects = read(table("a", 1) + gap + table("b", 2, 300) + gap + table("c", 3))
    assert rejects == []
    assert observations == {
        name: [("series", t, value) for t in range(rows)]
        for name, value, rows in [("a", 1, 3), ("b", 2, 300), ("c", 3, 3)]
    }


def test_tables_with_one_header_and_the_same_times_are_different_series(read):
    expected = [(str(n), t, n) for n in (1, 2) for t in range(3)]
    assert read(table("a", 1) + table("a", 2)) == ({"a": expected}, [])


def test_a_table_with_no_column_named_value_is_still_watched(read):
    observations, _ = read(table("value", 1) + table("load", 2))
    assert observations["load"] == [("series", t, 2) for t in range(3)]


def test_another_table_far_down_is_not_taken_for_the_first(read):
    with pytest.raises(InputError, match="other columns begins above line 303"):
        read(table("a", 1, 300) + table("b", 2))
