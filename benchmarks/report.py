"""What a report adds to a replay's CPU time and peak memory, and how large its file is.

python -m benchmarks.report [--keys 1000000] [--readings 5] [--kind cusum]
"""

import argparse
import os
import resource
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from streams.engine.compiling import warm_up
from streams.monitor import Monitor
from streams.records import Batch, Decoded, Source
from streams.series.decoding import decode
from topologies.commands.replay.session import Destinations, run
from topologies.config.loading import from_table
from topologies.history import History

BATCH = 10_000


def records(monitors: list[Monitor], keys: int, readings: int) -> Iterator[tuple[Decoded, float]]:
    """JSON readings a minute apart. One key in ten moves by 6 sd, half way through."""
    rng, total = np.random.default_rng(0), keys * readings
    for start in range(0, total, BATCH):
        offsets = np.arange(start, min(total, start + BATCH))
        minutes, devices = np.divmod(offsets, keys)
        values = rng.normal(6.0 * ((devices % 10 == 0) & (minutes >= readings // 2)))
        names = [b"device-%d" % device for device in devices.tolist()]
        payloads = [b'{"value":%.4f}' % value for value in values.tolist()]
        columns = names, payloads, offsets, 60_000 * minutes
        yield (
            decode(Batch(Source("fleet", 0), start, start + len(names), *columns), monitors),
            start,
        )


def measure(keys: int, readings: int, kind: str, report: Path | None) -> tuple[float, float]:
    """CPU seconds after start-up, and the process's peak resident megabytes."""
    detector = {"kind": kind} | ({} if kind == "auto" else {"mean": 0, "sd": 1})
    monitors = from_table({"monitor": [{"topic": "fleet", "detector": detector}]}).monitors()
    warm_up(monitors)
    history = History("fleet", monitors, None, lambda: records(monitors, keys, readings))
    before = resource.getrusage(resource.RUSAGE_SELF)
    with Path(os.devnull).open("w") as nowhere, redirect_stdout(nowhere), redirect_stderr(nowhere):
        run(history, Destinations(report=report))
    after = resource.getrusage(resource.RUSAGE_SELF)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return seconds, after.ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keys", type=int, default=1_000_000)
    parser.add_argument("--readings", type=int, default=5, help="of each key")
    parser.add_argument("--kind", default="cusum")
    options = parser.parse_args()
    fleet = options.keys, options.readings, options.kind
    with TemporaryDirectory() as folder, ProcessPoolExecutor(1, max_tasks_per_child=1) as fresh:
        report = Path(folder, "report.html")
        alone, reported = (fresh.submit(measure, *fleet, to).result() for to in (None, report))
        print(f"report file: {report.stat().st_size / 1e6:.1f} MB")
    for name, without, including in zip(("CPU s", "peak MB"), alone, reported, strict=True):
        print(f"{name}: {without:.1f} alone, {including:.1f} with it, {including / without:.2f}x")


if __name__ == "__main__":
    main()
