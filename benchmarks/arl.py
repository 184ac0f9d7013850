"""Measured ARL over its target, for each kind: python -m benchmarks.arl [TARGET] [ALARMS]"""

import sys
from collections.abc import Iterator

import numpy as np

from benchmarks.tables import show
from detectors import Detector, create, kinds
from detectors.bases.parametric import Parametric
from detectors.registry import detector_class

CHUNK = 500_000
# One that is far on the safe side would take very long to show by how much.
MOST_OVER_TARGET = 1.5


def ratio(detector: Detector, target: float, alarms: int) -> str:
    """On one long stream, not counting the warm-up after each alarm."""
    rng, tracker, raised, seen = np.random.default_rng(7), detector.start(arl=target), 0, 0
    while raised < alarms and seen < MOST_OVER_TARGET * target * alarms:
        raised += len(tracker.update(detector.sample(rng, CHUNK)).alarms)
        seen += CHUNK
    return f"{(seen / max(raised, 1) - detector.settling) / target:.2f}"


def rows(target: float, alarms: int) -> Iterator[tuple[str, ...]]:
    for kind in kinds():
        learned = ratio(create({"kind": kind}), target, alarms)
        given = {"mean": 0, "sd": 1} if issubclass(detector_class(kind), Parametric) else {}
        if kind == "scan_b":
            given = {"reference": np.random.default_rng(0).normal(size=20_000)}
        yield kind, ratio(create({"kind": kind, **given}), target, alarms) if given else "", learned
    vector = {"kind": "wl_glr", "dimension": 4, "window": 20}
    pair = (create(vector | given) for given in ({"mean": 0, "sd": 1}, {}))
    yield "wl_glr, 4 components", *(ratio(detector, target, alarms) for detector in pair)
    for family, mean in [("exponential", 2), ("poisson", 4), ("bernoulli", 0.2)]:
        pair = (create({"kind": "cusum", "family": family, "mean": m}) for m in (mean, None))
        yield f"cusum, {family}", *(ratio(detector, target, alarms) for detector in pair)


if __name__ == "__main__":
    target, alarms = (*map(float, sys.argv[1:]), *(1e5, 400)[len(sys.argv) - 1 :])
    title = f"ARL over a target of {target:g}, from about {alarms:g} alarms"
    show(title, ["Detector", "Given", "Learned"], rows(target, int(alarms)))
