"""A replay with more records, more keys and more processes; and how quickly commands start."""

import subprocess
import time
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.backlog import Backlog
from benchmarks.contenders.ours import CUSUMER
from benchmarks.harness import Harness
from benchmarks.tables import show
from benchmarks.throughput import Contender, backlog_of, compare, replay


def backlogs(harness: Harness) -> list[Backlog]:
    usual, wide = (backlog_of(harness, keys, realistic=False) for keys in (1000, 100_000))
    return [usual, backlog_of(harness, 1000, realistic=False, records=4_000_000), wide, usual]


def benchmark(harness: Harness) -> None:
    field = [
        Contender("1,000 keys", replay),
        Contender("a third of the records", replay),
        Contender("100,000 keys", replay),
        Contender("`--jobs 2`", partial(replay, jobs=2)),
    ]
    compare(harness, "Topic replay of small records", field, backlogs(harness))
    with TemporaryDirectory() as folder:
        small = Path(folder, "small.csv")
        small.write_text("key,value\n" + "".join(f"a,{i % 7}\n" for i in range(1000)))
        starts = {"--help": ["--help"], "a small replay": ["replay", "--file", small]}
        rows = ((name, median(_seconds(a) for _ in range(3))) for name, a in starts.items())
        show("Starting", ["", "Seconds"], rows)


def _seconds(arguments: list) -> float:
    began = time.monotonic()
    subprocess.run([*CUSUMER, *arguments], capture_output=True, check=True)
    return time.monotonic() - began
