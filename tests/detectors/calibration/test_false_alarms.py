"""The promise: a threshold for an ARL gives that ARL. benchmarks/arl.py repeats this at 1e5."""

import numpy as np
import pytest

from detectors import create, kinds
from detectors.analysis import simulate_arl
from detectors.bases.parametric import Parametric
from detectors.registry import detector_class

TARGET = 1000
PARAMETRIC = [kind for kind in kinds() if issubclass(detector_class(kind), Parametric)]


def measured(settings, runs=700):
    """The ARL over its target, not counting a warm-up."""
    detector = create(settings)
    return simulate_arl(detector, detector.threshold(TARGET), runs).mean / TARGET


@pytest.mark.parametrize("kind", PARAMETRIC)
@pytest.mark.parametrize(
    "baseline", [{"mean": 3, "sd": 2}, {"warmup": 50}], ids=["given", "learned"]
)
def test_gaussian(kind, baseline):
    ratio = measured({"kind": kind, **baseline})

    assert ratio >= 1 if kind == "e_detector" else ratio == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    "settings",
    [
        {"kind": "cusum", "family": "exponential", "mean": 4},
        {"kind": "cusum", "family": "exponential", "warmup": 50},
        {"kind": "cusum", "family": "variance", "warmup": 50},
        {"kind": "glr", "family": "gamma", "shape": 3, "mean": 2},
        {"kind": "glr", "family": "gamma", "shape": 3},
        {"kind": "shewhart", "family": "gamma", "shape": 30, "warmup": 50, "statistic": "score"},
        {"kind": "shewhart", "window": 5, "stride": 5, "side": "up"},
        {"kind": "shewhart", "window": 12, "stride": 4},
        {"kind": "cusum", "head_start": 3, "mean": 0, "sd": 1},
        {"kind": "glr", "sd": 2, "side": "down"},
        {"kind": "wl_glr", "window": 20, "dimension": 3, "warmup": 50},
        {
            "kind": "wl_glr",
            "window": 20,
            "dimension": 2,
            "mean": [1, 2],
            "covariance": [[4, 1], [1, 1]],
        },
    ],
    ids=lambda settings: " ".join(map(str, settings.values())),
)
def test_other_continuous_settings(settings):
    assert measured(settings) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("kind", ["cusum", "glr", "shewhart"])
@pytest.mark.parametrize(("family", "mean"), [("poisson", 0.5), ("bernoulli", 0.1)])
def test_counts_and_flags_are_at_or_above_the_target(kind, family, mean):
    assert 1 <= measured({"kind": kind, "family": family, "mean": mean}) < 3


@pytest.mark.parametrize("kind", PARAMETRIC)
@pytest.mark.parametrize("mean", [0.02, 0.5])
@pytest.mark.parametrize("family", ["poisson", "bernoulli"])
def test_learned_counts_and_flags_are_at_or_above_the_target(kind, family, mean):
    family = "bounded" if (kind, family) == ("e_detector", "poisson") else family
    given = create({"kind": kind, "family": family, "mean": mean})
    learning = create({"kind": kind, "family": family, "warmup": 50})
    run = learning.run(given.sample(np.random.default_rng(0), 150 * TARGET), arl=TARGET)

    assert len(run.alarms) <= 150


@pytest.mark.parametrize("from_file", [False, True])
def test_scan_b(from_file):
    rng = np.random.default_rng(0)
    detector = create(
        {"kind": "scan_b", "reference": rng.normal(size=20_000) if from_file else None}
    )
    run = detector.run(rng.normal(size=400 * TARGET), arl=TARGET)
    warming = len(run.alarms) * detector.settling

    assert (400 * TARGET - warming) / len(run.alarms) == pytest.approx(TARGET, rel=0.3)
