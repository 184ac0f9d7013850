"""OpenTelemetry's cumulative sums and histograms need no transform."""

import json

import pytest

from tests.streams.series.logs import MARCH, Watched, monitor_of

DELTA, CUMULATIVE = 1, 2


def total(value, temporality=CUMULATIVE, *, rises=True):
    return "sum", {"aggregationTemporality": temporality, "isMonotonic": rises}, {"asDouble": value}


def histogram(counts, summed, bounds=(0, 10, 20), temporality=CUMULATIVE):
    point = {"count": sum(counts), "sum": summed, "bucketCounts": counts, "explicitBounds": bounds}
    return "histogram", {"aggregationTemporality": temporality}, point


def observed(points, seconds=None, pieces=3, **settings):
    """Of one series, whose points are ten seconds apart unless told otherwise."""
    records = []
    for second, (kind, said, point) in zip(seconds or range(0, 999, 10), points, strict=False):
        stamped = point | {"timeUnixNano": str((MARCH + second) * 10**9)}
        metric = {"name": "m", kind: said | {"dataPoints": [stamped]}}
        request = {"resourceMetrics": [{"scopeMetrics": [{"metrics": [metric]}]}]}
        records.append((None, json.dumps(request).encode()))
    monitor = monitor_of(format="otlp", time="timestamp", **settings)
    watched = Watched(monitor, [records], pieces=pieces)
    assert watched.rejects == []
    return watched.values("m")


def test_a_cumulative_sum_is_its_rise_per_second_and_a_restart_is_passed_over():
    assert observed(map(total, [100, 150, 250, 20, 50])) == [5, 10, 3]


@pytest.mark.parametrize(
    "points", [[total(v, DELTA) for v in (4, 9)], [total(v, rises=False) for v in (4, 9)]]
)
def test_other_sums_are_taken_as_they_are(points):
    assert observed(points) == [4, 9]


def test_a_transform_that_is_set_is_applied_once():
    assert observed(map(total, [100, 150, 250]), transform="rate") == [5, 10]


def test_a_window_holds_the_rates():
    assert observed(map(total, [0, 10, 30, 60, 100, 150, 150]), every="30s")[:2] == [1.5, 4]


GROWING = [
    histogram([0, 100, 0, 0], 500),
    histogram([0, 110, 0, 0], 540),
    histogram([0, 110, 20, 0], 840),
]


@pytest.mark.parametrize("pieces", [1, 4])
@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ("value", [4, 15]),
        ("mean", [4, 15]),
        ("count", [1, 2]),
        ("sum", [4, 30]),
        ("p50", [5, 15]),
        ("p90", [9, 19]),
    ],
)
def test_a_cumulative_histogram_tells_of_what_it_gained(value, expected, pieces):
    assert observed(GROWING, value=value, pieces=pieces) == pytest.approx(expected)


def test_a_histogram_that_gained_nothing_or_restarted_gives_nothing():
    points = [*GROWING[:2], GROWING[1], histogram([0, 2, 0, 0], 6), histogram([0, 4, 0, 0], 20)]

    assert observed(points) == [4, 7]


def test_a_restart_that_has_passed_the_old_count_shows_in_the_buckets():
    points = [
        histogram([0, 5, 5, 0], 100),
        histogram([0, 20, 0, 0], 60),
        histogram([0, 30, 0, 0], 90),
    ]

    assert observed(points, value="p50") == [5]


def test_a_point_that_comes_late_or_twice_is_not_taken_for_a_restart():
    points = [GROWING[0], GROWING[1], GROWING[1], GROWING[0], GROWING[2]]

    assert observed(points, seconds=[0, 100, 100, 1, 200], grace=0) == [4, 15]


def test_a_histogram_may_change_its_bounds():
    points = [histogram([0, 10, 10, 0], 200), histogram([0, 20, 10, 0], 500, bounds=(0, 20, 40))]

    assert observed(points, value="p50") == [30]


def test_a_delta_histogram_is_taken_as_it_is():
    assert observed([histogram([0, 4, 0, 0], 20, temporality=DELTA)] * 2) == [5, 5]
