"""The compiled loop alone: beside its peers, along a stream, and as the window grows."""

import json
import subprocess
import tempfile
import time
from statistics import median

import numpy as np

from benchmarks import peers
from benchmarks.harness import Harness, python
from benchmarks.processes import ROOT
from benchmarks.tables import show
from detectors import Cusum, Detector, Glr, create
from detectors.runtime.chain import scratch
from streams.engine.rows import DETECTOR
from streams.engine.update import Rules, Trace, update
from streams.series import clock

OBSERVATIONS, BATCH, KEYS = 500_000, 10_000, 1000
RNG = np.random.default_rng(0)
VALUES, SLOTS = RNG.normal(size=(OBSERVATIONS, 1)), RNG.integers(KEYS, size=OBSERVATIONS)


class Loop:
    """The loop that workers run, with keys already mapped to rows."""

    def __init__(self, detector: Detector, keys: int) -> None:
        chain = detector.chain(40.0)
        rows, census = np.zeros((keys, DETECTOR + chain.size)), np.zeros(2, np.int64)
        self._state = chain, scratch(), rows, census, np.zeros(clock.SIZE), Rules()
        self._slots, self._times = SLOTS % keys, (np.zeros(BATCH),) * 2
        self._trace = Trace.blank(BATCH, 1)
        self.nanoseconds(BATCH)

    def nanoseconds(self, count: int = OBSERVATIONS) -> float:
        began = time.process_time()
        for at in range(0, count, BATCH):
            batch = self._slots[at : at + BATCH], VALUES[at : at + BATCH]
            update(*self._state, *batch, self._times, self._trace)
        return 1e9 * (time.process_time() - began) / count


def peer_nanoseconds() -> dict[str, float]:
    with tempfile.NamedTemporaryFile(suffix=".npz") as file:
        np.savez(file.name, keys=SLOTS, values=VALUES[:, 0])
        command = python("peer_kernels", file.name, interpreter=peers.interpreter())
        return json.loads(subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout)


def benchmark(harness: Harness) -> None:
    ours = {
        "CUSUM, 1,000 interleaved keys": (Cusum(mean=0, sd=1), KEYS),
        "GLR, one key": (Glr(mean=0, sd=1), 1),
    }
    rounds = [
        ([Loop(*work).nanoseconds() for work in ours.values()], peer_nanoseconds())
        for _ in range(harness.repeats)
    ]
    rows = []
    for i, (name, peer) in enumerate(zip(ours, rounds[0][1], strict=True)):
        own, theirs = median(r[0][i] for r in rounds), median(r[1][peer] for r in rounds)
        rows.append((name, own, peer, theirs, f"{theirs / own:.3g}x"))
    show("Kernels", ["Work", "ns", "Peer", "Its ns", "Ratio"], rows)
    show(
        "Along one key's stream, ns",
        ["Kind", "First 5e5", "After 1e7"],
        map(_along, ["cusum", "glr", "auto"]),
    )
    windowed = ["shewhart", "wl_cusum", "wl_glr", "adaptive_sr", "scan_b"]
    show("By window, ns", ["Kind", "w = 20", "w = 200"], map(_by_window, windowed))


def _along(kind: str) -> tuple[str, float, float]:
    loop = Loop(create({"kind": kind}), 1)
    costs = [loop.nanoseconds() for _ in range(21)]
    return kind, costs[0], costs[-1]


def _by_window(kind: str) -> tuple[object, ...]:
    loops = (Loop(create({"kind": kind, "window": window}), 1) for window in (20, 200))
    return kind, *(loop.nanoseconds(5 * BATCH) for loop in loops)
