import pytest


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["895 ms", "1.23 s", "2 mins", "1.5 hours", "750 µs"], [895, 1230, 120e3, 5.4e6, 0.75]),
        (["900 KiB", "1.5 MiB", "512 B"], [900, 1536, 0.5]),
        (["900 kB/s", "1.2 MB/s", "0"], [900, 1200, 0]),
        (["800 Mbps", "1.1 Gbps"], [800, 1100]),
        (["1.2 K", "950", "3.4 Mil"], [1200, 950, 3.4e6]),
        (["950 req/s", "1.20K req/s", "2 K req/s"], [950, 1200, 2000]),
        (["$950", "$1.2K", "$2B"], [950, 1200, 2e9]),
        (["45s", "1m30.5s", "1h 2m"], [45, 90.5, 3720]),
        (["900 mV", "1.1 V"], [900, 1100]),
        (["-3.5 °C", "21°C"], [-3.5, 21]),
        (["293 K", "295 K"], [293, 295]),
        (["1,5 s", "900 ms"], [1.5, 0.9]),
        (["900 ms"] * 200 + ["1.2 s"] * 200, [900] * 200 + [1200] * 200),
    ],
)
def test_a_column_keeps_its_first_unit(read, cells, numbers):
    content = "Time\tload\n" + "".join(f"{i}\t{cell}\n" for i, cell in enumerate(cells))
    assert read(content) == ({"load": [("series", *pair) for pair in enumerate(numbers)]}, [])


@pytest.mark.parametrize(
    ("usual", "odd"), [("5 ms", "5 MB"), ("5 ms", "5"), ("5", "5 ms"), ("5 MB", "5 Mb")]
)
def test_a_cell_in_a_unit_of_another_kind_is_rejected(read, usual, odd):
    observations, rejects = read(f"time,value\n1,{odd}\n2,{usual}\n3,{usual}\n")
    assert (observations["value"], rejects) == (
        [("series", 2, 5), ("series", 3, 5)],
        [(2, "bad_value")],
    )


@pytest.mark.parametrize("names", [("2xx", "5xx"), ("5m", "1h"), ("12a", "12b")])
def test_names_that_begin_with_digits_are_still_keys(read, names):
    rows = [(name, t, 1) for t in range(4) for name in names]
    content = "class,time,value\n" + "".join(f"{k},{t},{v}\n" for k, t, v in rows)
    assert read(content) == ({"value": rows}, [])
