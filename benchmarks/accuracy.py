"""`auto` beside river's detectors, on labelled telemetry and on awkward noise.

    python -m benchmarks.accuracy FOLDER

For each of the sets rtt, cloud, asd and nab that it has, the folder holds SET.csv or SET.csv.gz,
with the columns key, timestamp and value, and SET-labels.json. That gives, for each group of
`keys`, its `length` and either its `changes`, or its incident `windows` and the reading that it is
`scored_from`. For nab, see `benchmarks.nab`.
"""

import json
import math
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
from scipy.signal import lfilter

from benchmarks import peers
from benchmarks.harness import ROOT, python
from benchmarks.labels import Alarms, Raised, f1_score, nab_score
from benchmarks.tables import show
from detectors import Auto, Row

Series = dict[str, tuple[Row, Row]]
"""Values and times, by key."""
Contender = Callable[[Series], Alarms]

SETS = {"rtt": f1_score, "cloud": f1_score, "asd": f1_score, "nab": nab_score}
STEP_POSITIONS = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
EVERY, DAY = 300.0, 86_400


def auto(series: Series) -> Alarms:
    runs = {key: Auto().run(*pair) for key, pair in series.items()}
    return {key: [Raised(a.n, a.change_n, a.type) for a in run.alarms] for key, run in runs.items()}


def river(name: str, **settings: float) -> Contender:
    def run(series: Series) -> Alarms:
        with tempfile.NamedTemporaryFile(suffix=".npz") as file:
            np.savez(file.name, *(values for values, _ in series.values()))
            arguments = name, json.dumps(settings), file.name
            command = python("river_alarms", *arguments, interpreter=peers.interpreter())
            printed = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
        return {
            key: [Raised(index + 1, index + 1, "change") for index in indices]
            for key, indices in zip(series, json.loads(printed), strict=True)
        }

    return run


FIELD = {
    "auto": auto,
    "PageHinkley": river("PageHinkley"),
    # The textbook setting for a shift of one standard deviation, at about auto's ARL.
    "PageHinkley, delta 0.5, threshold 13": river("PageHinkley", delta=0.5, threshold=13),
    "PageHinkley, delta 1, threshold 50": river("PageHinkley", delta=1, threshold=50),
    "ADWIN": river("ADWIN"),
}


def read(path: Path) -> Series:
    options = pyarrow.csv.ConvertOptions(column_types={"key": pa.string(), "value": pa.float64()})
    table = pyarrow.csv.read_csv(path, convert_options=options)
    keys, values = table["key"].combine_chunks().dictionary_encode(), table["value"].to_numpy()
    times, codes = table["timestamp"].to_numpy(), keys.indices.to_numpy()
    names = keys.dictionary.to_pylist()
    return {key: (values[codes == i], times[codes == i]) for i, key in enumerate(names)}


def timed(rows: Row) -> Series:
    return {str(i): (values, EVERY * np.arange(len(values))) for i, values in enumerate(rows)}


def changes(alarms: Alarms) -> Alarms:
    return {key: [a for a in raised if a.type == "change"] for key, raised in alarms.items()}


def delays(contender: Contender, series: Series, starts: list[int]) -> Row:
    firsts = (
        next((alarm.n - start for alarm in raised if alarm.n > start), math.inf)
        for raised, start in zip(changes(contender(series)).values(), starts, strict=True)
    )
    return np.fromiter(firsts, float)


def steps_caught(contender: Contender, series: Series) -> float:
    """The percentage, of steps of each series' overall sd, that take at most 100 readings."""
    stepped, starts = {}, []
    for key, (values, times) in series.items():
        for turn, position in enumerate(STEP_POSITIONS):
            starts.append(start := int(position * len(values)))
            step = (-1) ** turn * values.std() * (np.arange(len(values)) >= start)
            stepped[f"{key}/{turn}"] = (values + step)[: start + 100], times[: start + 100]
    return 100 * float(np.mean(delays(contender, stepped, starts) <= 100))


def on_noise() -> None:
    rng, shape = np.random.default_rng(1), (40, 10_000)
    noises = {
        "Gaussian": rng.normal(size=shape),
        "AR(0.9)": lfilter([1], [1, -0.9], rng.normal(size=shape)),
        "Student-t(3)": rng.standard_t(3, shape),
        "log-normal": rng.lognormal(size=shape),
        "Poisson(0.1)": rng.poisson(0.1, shape).astype(float),
        "rounded": np.round(rng.normal(0, 0.5, shape)),
        "daily sine": rng.normal(
            10 * np.sin(2 * np.pi * EVERY * np.arange(10_000) / DAY), 1, shape
        ),
    }
    rows = []
    for name, noise in noises.items():
        raised = [run(timed(noise)) for run in FIELD.values()]
        counts = [sum(map(len, changes(alarms).values())) for alarms in raised]
        spikes = sum(map(len, raised[0].values())) - counts[0]
        rows.append((name, *(1000 * count / noise.size for count in (*counts, spikes))))
    show("False changes per 1,000", ["Noise", *FIELD, "auto's spikes"], rows)
    steps = timed(rng.normal(np.arange(1000) >= 500, 1, (500, 1000)))
    medians = [float(np.median(delays(run, steps, [500] * 500))) for run in FIELD.values()]
    show("A 1-sd step in Gaussian noise", ["", *FIELD], [("Median delay", *medians)])


def main(folder: Path) -> None:
    paths = {name: next(folder.glob(f"{name}.csv*"), None) for name in SETS}
    sets = {name: read(path) for name, path in paths.items() if path}
    if not sets:
        sys.exit(f"{folder} has none of the sets.\n{__doc__}")
    labels = {name: json.loads((folder / f"{name}-labels.json").read_text()) for name in sets}
    rows = []
    for contender, run in FIELD.items():
        scores = [SETS[name](labels[name], run(series)) for name, series in sets.items()]
        caught = steps_caught(run, sets["nab"]) if "nab" in sets else ""
        rows.append((contender, *(f"{a:.3g} ({b:.2f})" for a, b in scores), caught))
    header = ["Detector", *sets, "1-sd steps caught, %"]
    show("Labelled telemetry: score (false alarms per 1,000)", header, rows)
    on_noise()


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
