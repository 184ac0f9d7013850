"""`auto` beside river's detectors, on labelled telemetry and on awkward noise.

    python -m benchmarks.nab SERIES.csv LABELS.json

The series have the columns key, timestamp and value. The labels give, for each key, its `length`
and its incident `windows` as pairs of row indices. Scores follow the standard profile of the
Numenta Anomaly Benchmark: 0 for silence, 100 for an alarm at the start of each window alone.
"""

import csv
import json
import math
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from benchmarks import peers
from benchmarks.harness import ROOT, python
from benchmarks.tables import show
from detectors import Auto, Row

Raised = list[tuple[int, str]]
"""Each alarm's index in its series, and its type."""
Contender = Callable[[list[Row]], list[Raised]]

FALSE_ALARM_COST = 0.11
STEP_POSITIONS = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
DAY = 288


def auto(series: list[Row], period: int | None = None) -> list[Raised]:
    detector = Auto(period=period)
    return [[(alarm.n - 1, alarm.type) for alarm in detector.run(xs).alarms] for xs in series]


def river(name: str) -> Contender:
    def run(series: list[Row]) -> list[Raised]:
        with tempfile.NamedTemporaryFile(suffix=".npz") as file:
            np.savez(file.name, *series)
            command = python("river_alarms", name, file.name, interpreter=peers.interpreter())
            printed = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
        return [[(index, "change") for index in raised] for raised in json.loads(printed)]

    return run


def worth(position: float) -> float:
    """Of an alarm, by its distance past the end of a window in window widths."""
    return 2 / (1 + math.exp(5 * position)) - 1 if position <= 3 else -1.0


def score(labels: list[dict], raised: list[list[int]]) -> tuple[float, float]:
    """The score, and false alarms per 1,000 observations outside windows."""
    points, windows, false_alarms, quiet = 0.0, 0, 0, 0
    for label, indices in zip(labels, raised, strict=True):
        probation = min(int(0.15 * label["length"]), 750)
        is_quiet, counted = np.arange(label["length"]) >= probation, np.array(indices, int)
        counted = counted[counted >= probation]
        for first, last in label["windows"]:
            is_quiet[first : last + 1] = False
            if last >= probation:
                hits, windows = counted[(first <= counted) & (counted <= last)], windows + 1
                points += (
                    worth((hits[0] - last - 1) / (last - first + 1)) / worth(-1)
                    if len(hits)
                    else -1
                )
        for index in counted[is_quiet[counted]]:
            first, last = max((w for w in label["windows"] if w[1] < index), default=(0, 0))
            points += FALSE_ALARM_COST * (worth((index - last) / (last - first)) if last else -1)
            false_alarms += 1
        quiet += int(is_quiet.sum())
    return 50 * (points / windows + 1), 1000 * false_alarms / quiet


def changes(raised: Raised) -> list[int]:
    return [index for index, kind in raised if kind == "change"]


def delays(contender: Contender, series: list[Row], starts: list[int]) -> Row:
    firsts = (
        next((index - start + 1 for index in changes(raised) if index >= start), math.inf)
        for raised, start in zip(contender(series), starts, strict=True)
    )
    return np.fromiter(firsts, float)


def on_telemetry(contender: Contender, series: list[Row], labels: list[dict]) -> Iterator[float]:
    raised = contender(series)
    overall, false_alarms = score(labels, [[index for index, _ in found] for found in raised])
    yield from (overall, score(labels, list(map(changes, raised)))[0], false_alarms)
    stepped, starts = [], []
    for xs in series:
        for turn, position in enumerate(STEP_POSITIONS):
            starts.append(start := int(position * len(xs)))
            step = (-1) ** turn * xs.std() * (np.arange(start + 100) >= start)
            stepped.append(xs[: start + 100] + step)
    yield 100 * float(np.mean(delays(contender, stepped, starts) <= 100))


def noises(rng: np.random.Generator, shape: tuple[int, int]) -> dict[str, Row]:
    return {
        "Gaussian": rng.normal(size=shape),
        "AR(0.9)": lfilter([1], [1, -0.9], rng.normal(size=shape)),
        "Student-t(3)": rng.standard_t(3, shape),
        "log-normal": rng.lognormal(size=shape),
        "Poisson(0.1)": rng.poisson(0.1, shape).astype(float),
        "rounded": np.round(rng.normal(0, 0.5, shape)),
        "daily sine": rng.normal(10 * np.sin(2 * np.pi * np.arange(shape[1]) / DAY), 1, shape),
    }


def main(series_path: str, labels_path: str) -> None:
    by_key, labels = defaultdict(list), json.loads(Path(labels_path).read_text())
    with Path(series_path).open() as file:
        for row in csv.DictReader(file):
            by_key[row["key"]].append(float(row["value"]))
    series, rng = [np.array(by_key[key]) for key in labels], np.random.default_rng(1)
    field = {"auto": auto, "PageHinkley": river("PageHinkley"), "ADWIN": river("ADWIN")}
    show(
        "Labelled telemetry",
        ["Detector", "Score", "Changes alone", "False alarms per 1,000", "1-sd steps caught, %"],
        [(name, *on_telemetry(run, series, list(labels.values()))) for name, run in field.items()],
    )
    rows = []
    for name, noise in noises(rng, (40, 10_000)).items():
        seasonal = {"auto": lambda series: auto(series, DAY)} if name == "daily sine" else {}
        raised = [run(list(noise)) for run in (field | seasonal).values()]
        rows.append(
            (name, *(1000 * sum(len(changes(r)) for r in rs) / noise.size for rs in raised))
        )
    show("False changes per 1,000", ["Noise", *field], rows)
    steps = list(rng.normal(np.arange(1000) >= 500, 1, (500, 1000)))
    medians = [float(np.median(delays(run, steps, [500] * 500))) for run in field.values()]
    show("A 1-sd step in Gaussian noise", ["", *field], [("Median delay", *medians)])


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
