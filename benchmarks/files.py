"""CPU time and peak memory of `replay --file`, by format, length and width, and of reading times.

python -m benchmarks.files [ROWS [COLUMNS]]
"""

import csv
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

KEYS = 100
CONFIG = '[[monitor]]\nthreshold = 15.0\n[monitor.detector]\nkind = "cusum"\nmean = 0\nsd = 1\n'
TIME_PATTERNS = {
    "ISO": "%Y-%m-%dT%H:%M:%SZ",
    "nanoseconds": "%Y-%m-%dT%H:%M:%S.123456789Z",
    "local": "%Y-%m-%d %H:%M:%S",
    "nginx": "%d/%b/%Y:%H:%M:%S +0000",
    "abbreviated": "%Y-%m-%d %H:%M:%S CET",
}
TO_PARQUET = (
    "import sys, pyarrow.csv as c, pyarrow.parquet as p; "
    "p.write_table(c.read_csv(sys.argv[1]), sys.argv[2])"
)


def readings(rows: int) -> Iterator[tuple[str, str, float]]:
    noise = random.Random(0)
    for step in range(rows // KEYS):
        moment = (datetime(2026, 1, 1) + timedelta(minutes=step)).isoformat()
        for key in range(KEYS):
            yield f"host-{key}", moment, round(noise.gauss(0, 1), 3)


def write(folder: Path, rows: int) -> list[Path]:
    paths = [folder / f"readings.{suffix}" for suffix in ("csv", "jsonl", "parquet")]
    with paths[0].open("w") as table, paths[1].open("w") as lines:
        table.write("key,time,value\n")
        for key, moment, value in readings(rows):
            table.write(f"{key},{moment},{value}\n")
            lines.write(f'{{"key":"{key}","time":"{moment}","value":{value}}}\n')
    # In a process of its own, since a child's peak memory starts from its parent's.
    subprocess.run([sys.executable, "-c", TO_PARQUET, paths[0], paths[2]], check=True)
    return paths


def replay(path: Path, *config: Path) -> tuple[float, float]:
    """CPU seconds, and peak megabytes as Linux counts them."""
    command = [sys.executable, "-m", "topologies", "replay", *map(str, config), "--file", str(path)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def plain_reading(path: Path) -> float:
    began = time.process_time()
    with path.open() as table:
        for row in csv.DictReader(table):
            datetime.fromisoformat(row["time"]).timestamp(), float(row["value"])
    return time.process_time() - began


def widths(folder: Path, widest: int) -> None:
    """With no config, so that `auto` watches every column."""
    seconds = {}
    for columns in (1, 1, widest // 10, widest):  # The first run compiles the kernels.
        path = folder / "wide.csv"
        header = ",".join(["time", *(f"c{i}" for i in range(columns))])
        path.write_text("\n".join([header, *(f"{row}{',5' * columns}" for row in range(100))]))
        seconds[columns] = replay(path)[0]
    for columns, spent in seconds.items():
        print(f"{columns:>10,} columns {spent:5.1f} CPU s  {spent / seconds[1]:.1f} x one column")


def times(count: int) -> None:
    # Imported last, since a child's peak memory starts from its parent's.
    from streams.formats.times import TimeFormat

    moments = [datetime(2026, 1, 1) + timedelta(seconds=i) for i in range(count)]
    iso = [moment.isoformat() for moment in moments]
    began = time.process_time()
    for text in iso:
        datetime.fromisoformat(text).timestamp()
    plain = time.process_time() - began
    paris = TimeFormat(zone=ZoneInfo("Europe/Paris"))
    for name, pattern in TIME_PATTERNS.items():
        texts = [moment.strftime(pattern) for moment in moments]
        paris.parse_many(texts[:10])
        began = time.process_time()
        paris.parse_many(texts)
        spent = time.process_time() - began
        print(f"{name:>12} {spent / count * 1e9:6.0f} ns  {spent / plain:.2f} x fromisoformat")


def main(most: int = 2_000_000, widest: int = 1000) -> None:
    with tempfile.TemporaryDirectory() as name:
        config = Path(name) / "cusum.toml"
        config.write_text(CONFIG)
        replay(write(Path(name), KEYS)[0], config)  # Compiles the kernels.
        for rows in (most // 4, most):
            paths = write(Path(name), rows)
            plain = plain_reading(paths[0])
            for path in paths:
                seconds, megabytes = replay(path, config)
                print(
                    f"{rows:>10,} rows {path.suffix:9}{seconds:5.1f} CPU s {megabytes:5.0f} MB  "
                    f"{seconds / plain:.1f} x csv.DictReader's reading alone"
                )
        widths(Path(name), widest)
    times(most // 20)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
