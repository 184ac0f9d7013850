"""The part of `benchmarks.accuracy` that needs only the Numenta Anomaly Benchmark.

    python -m benchmarks.nab SERIES.csv LABELS.json

The series have the columns key, timestamp and value. The labels give, for each key, its `length`
and its incident `windows` as pairs of row indices. Scores follow the benchmark's standard profile:
0 for silence, 100 for an alarm at the start of each window alone.
"""

import json
import sys
from pathlib import Path

from benchmarks.accuracy import FIELD, changes, on_noise, read, steps_caught
from benchmarks.labels import nab_score
from benchmarks.tables import show


def main(series_path: str, labels_path: str) -> None:
    series, labels, rows = read(Path(series_path)), json.loads(Path(labels_path).read_text()), []
    for name, run in FIELD.items():
        alarms = run(series)
        (overall, false_alarms), lasting = (nab_score(labels, a) for a in (alarms, changes(alarms)))
        rows.append((name, overall, lasting[0], false_alarms, steps_caught(run, series)))
    show(
        "Labelled telemetry",
        ["Detector", "Score", "Changes alone", "False alarms per 1,000", "1-sd steps caught, %"],
        rows,
    )
    on_noise()


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
