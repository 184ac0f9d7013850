"""More records, more keys, more processes; and how quickly commands start."""

import subprocess
import sys
import time
from contextlib import ExitStack, closing
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.contenders.job import Job
from benchmarks.contenders.ours import write_config
from benchmarks.harness import Harness, python, unique_name
from benchmarks.tables import show
from benchmarks.throughput import LARGE
from streams.kafka.reader import Reader

CUSUMER = [sys.executable, "-m", "topologies"]


def benchmark(harness: Harness, repeats: int) -> None:
    rows = []
    for records, keys in [(LARGE // 10, 1000), (LARGE, 1000), (LARGE, 100_000)]:
        topic = harness.backlog(records, keys).topic
        with harness.running(python("ours", "replay", "cusum"), topic, records) as run:
            measured = run.measure()
        rows.append((f"{records:,}", f"{keys:,}", 1e9 / measured.per_cpu_second, measured.peak_mb))
    show("Topic replay as its input grows", ["Records", "Keys", "ns a record", "Peak MB"], rows)

    topic = harness.backlog(LARGE, 1000).topic
    with TemporaryDirectory() as folder:
        config = write_config(Job(harness.brokers, topic, "unused", folder, 0, 0), "cusum")
        replays = [median(_replay_seconds(config, n) for _ in range(repeats)) for n in (1, 2)]
        workers = [
            median(_workers_seconds(harness, topic, n) for _ in range(repeats)) for n in (1, 2)
        ]
        show(
            f"Seconds for {LARGE:,} records, once started",
            ["", "One", "Two", "Ratio"],
            [
                (name, a, b, f"{a / b:.2f}x")
                for name, (a, b) in [("replay --jobs", replays), ("workers", workers)]
            ],
        )
        small = Path(folder, "small.csv")
        small.write_text("key,value\n" + "".join(f"a,{i % 7}\n" for i in range(1000)))
        _seconds(["replay", "--file", small], 1)
        starts = {"--help": ["--help"], "a second small replay": ["replay", "--file", small]}
        show("Starting", ["", "Seconds"], [(n, _seconds(a, repeats)) for n, a in starts.items()])


def _seconds(arguments: list, repeats: int) -> float:
    def once() -> float:
        began = time.monotonic()
        subprocess.run([*CUSUMER, *arguments], capture_output=True, check=True)
        return time.monotonic() - began

    return median(once() for _ in range(repeats))


def _replay_seconds(config: Path, jobs: int) -> float:
    """From its first alarm."""
    command = [*CUSUMER, "replay", config, "--jobs", str(jobs)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as replay:
        replay.stdout.readline()
        began = time.monotonic()
        replay.stdout.read()
    if replay.returncode:
        raise SystemExit(f"{command} failed.")
    return time.monotonic() - began


def _workers_seconds(harness: Harness, topic: str, count: int) -> float:
    """From the first batch, until the last is checkpointed."""
    sources, name = harness.cluster.require(topic).sources, unique_name()
    end, command = harness.cluster.end_offsets(sources), python("ours", "run", "cusum")
    with ExitStack() as stack:
        workers = [
            stack.enter_context(harness.running(command, topic, 10**9, warmup=1, name=name))
            for _ in range(count)
        ]
        workers[0].next_mark()
        began = time.monotonic()
        group = stack.enter_context(closing(Reader(harness.cluster.connection, name)))
        while group.group_offsets(sources) != end:
            if time.monotonic() - began > 600:
                raise SystemExit("The workers did not finish the backlog.")
            time.sleep(0.1)
        return time.monotonic() - began
