"""Counts, shares and quantiles of windows, thin ones included."""

import numpy as np
import pytest

from detectors import Auto

TIMES = 300.0 * np.arange(3100)
AT, LEARNING, KEYS = 3040, 3 * 288, 10


def count(rng, size, load, factor):
    return rng.poisson(size * load * factor)


def share(rng, size, load, factor):
    requests = 1 + rng.poisson(size * load)
    return rng.binomial(requests, 0.02 * factor) / requests


def p95(rng, size, load, factor):
    return np.quantile(rng.lognormal(4, 0.6, (len(load), size)), 0.95, axis=1) * load * factor


@pytest.mark.parametrize("swing", [0, 0.6], ids=["flat", "daily"])
@pytest.mark.parametrize(
    ("aggregate", "size", "factor"),
    [
        (count, 0.1, 10),
        (count, 1, 3),
        (count, 10, 0.4),
        (count, 1000, 0.8),
        (share, 3, 10),
        (share, 30, 5),
        (share, 1000, 2),
        (p95, 3, 2.5),
        (p95, 20, 1.6),
    ],
)
def test_false_alarms_are_few_and_a_planted_change_is_caught(aggregate, size, factor, swing):
    load = 1 - swing * np.cos(2 * np.pi * TIMES / 86_400)
    planted, false, caught = np.where(np.arange(len(TIMES)) >= AT, factor, 1), [], 0
    for seed in range(KEYS):
        values = aggregate(np.random.default_rng(seed), size, load, planted)
        alarms = Auto().run(values, TIMES).alarms
        false += [alarm.type for alarm in alarms if LEARNING < alarm.n <= AT]
        changes = [alarm.direction for alarm in alarms if alarm.n > AT and alarm.type == "change"]
        caught += changes[:1] == ["up" if factor > 1 else "down"]
    thousands = KEYS * (AT - LEARNING) / 1000

    assert false.count("change") / thousands <= 0.15
    assert false.count("spike") / thousands <= 0.5
    assert caught >= (0.8 if swing else 0.9) * KEYS, "within five hours; a cycle costs some power"
