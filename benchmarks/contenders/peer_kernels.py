"""Prints the peers' nanoseconds an observation, on the data that benchmarks/kernels.py saved."""

import json
import sys
import time
from collections.abc import Callable

import numpy as np
from river import drift

data = np.load(sys.argv[1])
keys, values = data["keys"].tolist(), data["values"]


def page_hinkley() -> None:
    detectors = [drift.PageHinkley() for _ in range(max(keys) + 1)]
    for key, value in zip(keys, values.tolist(), strict=True):
        detectors[key].update(value)


def focus() -> tuple[str, Callable[[], object]]:
    try:
        from focus_cpt import focus_offline
    except ImportError:
        from changepoint_online import Focus, Gaussian

        def run() -> None:
            detector = Focus(Gaussian(loc=0.0))
            for value in values.tolist():
                detector.update(value)
                detector.statistic()

        return "changepoint-online", run
    return "focus-cpt", lambda: focus_offline(values, np.inf, "univariate", "gaussian", theta0=0.0)


def nanoseconds(run: Callable[[], object]) -> float:
    began = time.process_time()
    run()
    return 1e9 * (time.process_time() - began) / len(values)


name, run_focus = focus()
print(json.dumps({"river PageHinkley": nanoseconds(page_hinkley), name: nanoseconds(run_focus)}))
