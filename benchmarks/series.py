"""A keyed and windowed monitor, with both its agents in one worker, beside the direct path."""

from functools import partial

import numpy as np

from benchmarks.backlog import Alarms, Backlog, cusum_alarms
from benchmarks.contenders import ours
from benchmarks.harness import Harness, check_alarms
from benchmarks.processes import Measurement
from benchmarks.throughput import Contender, backlog_of, compare, live

RECORDS, GRACE_SECONDS = 3_000_000, 5
SHAPES = [(1000, 60), (10_000, 60), (1000, 6)]
"""Keys, and a window's seconds."""


def backlogs(harness: Harness) -> list[Backlog]:
    records = harness.scaled(RECORDS)
    keyless = (Backlog(records, keys, realistic=True, keyless=True) for keys, _ in SHAPES)
    return [backlog_of(harness, 1000, realistic=True), *keyless]


def benchmark(harness: Harness) -> None:
    field = [Contender("direct, 1,000 keys", live)] + [
        Contender(f"{keys:,} keys, windows of {every} s", partial(windowed, every))
        for keys, every in SHAPES
    ]
    compare(harness, "Series from realistic records", field, backlogs(harness))


def windowed(every: int, harness: Harness, backlog: Backlog) -> Measurement:
    windows, expected = _closed_windows(backlog, every)
    monitor = f'key = "device.id"\nevery = {every}\ngrace = {GRACE_SECONDS}\n{ours.CUSUM}'
    with harness.job(backlog) as job:
        measured = ours.live(job, monitor, observations=int(windows.sum()))
        raised = harness.alarms(job)
    # The last windows close by the wall clock, so they may or may not have.
    check_alarms((a for a in raised if a["n"] <= windows[int(a["key"].split("-")[1])]), expected)
    return measured


def _closed_windows(backlog: Backlog, every: int) -> tuple[np.ndarray, Alarms]:
    """How many of each key's windows the records themselves close, and those windows' alarms."""
    closed = (backlog.records - 2000 * GRACE_SECONDS) // (1000 * every)
    ids, values = (column[: closed * 1000 * every] for column in backlog.readings)
    cells = np.arange(len(ids)) // (1000 * every) * backlog.keys + ids
    counts, sums = np.bincount(cells), np.bincount(cells, values)
    filled = np.flatnonzero(counts)
    keys, means = filled % backlog.keys, sums[filled] / counts[filled]
    return np.bincount(keys, minlength=backlog.keys), cusum_alarms(keys, means)
