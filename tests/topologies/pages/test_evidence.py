import numpy as np
import pytest

from detectors import Cusum
from streams.monitor import Monitor
from topologies.pages.evidence import evidence, series_type

MONITOR = Monitor(name="m", topic="t", detector=Cusum(mean=0, sd=1), threshold=12.0)


def noise(length):
    series = np.zeros(length, series_type(1))
    series["offset"] = series["time"] = series["n"] = np.arange(1, length + 1)
    series["value"][:, 0] = np.random.default_rng(2).normal(size=length)
    return series


def alarm(began, n):
    change = {"n": began, "time": None, "before": 0.0, "after": 1.0}
    described = {"type": "change", "direction": "up", "time": None, "statistic": 13.0}
    return described | {"n": n, "change": change, "source": {"offset": n}}


def test_thinning_keeps_the_extremes_the_change_and_its_surroundings():
    series = noise(300_000)
    series["value"][[1234, 250_000], 0] = 40, -40
    series["statistic"][77_777] = 11.9
    drawn = evidence(MONITOR, series, [alarm(200_001, 200_020)], timed=False, points=3000)
    x, (mark,), values = drawn["x"], drawn["alarms"], drawn["components"][0]["value"]
    assert len(x) <= 3000
    assert values == series["value"][np.array(x) - 1, 0].tolist()
    assert {1, 1235, 77_778, 250_001, 300_000, *range(199_950, 200_070)} <= set(x)
    assert (x[mark["began"]], x[mark["at"]]) == (200_001, 200_020)


@pytest.mark.parametrize("times", [[5, 3, 4, 9], [7, 7, 7, 7]])
def test_times_that_would_hide_the_order_give_way_to_counts(times):
    series = noise(4)
    series["time"] = times
    drawn = evidence(MONITOR, series, [], timed=True, points=100)
    assert (drawn["timed"], drawn["x"]) == (False, [1, 2, 3, 4])


def test_a_fine_baseline_at_a_high_level_is_not_rounded_away():
    series = noise(100)
    series["value"] = 1e6 + 1e-3 * series["value"]
    series["mean"] = 1_000_000.000_25
    (component,) = evidence(MONITOR, series, [], timed=True, points=100)["components"]
    assert component["mean"][0] == pytest.approx(1_000_000.000_25, abs=1e-6, rel=0)
