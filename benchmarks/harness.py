"""A broker, backlogs on it, and contenders measured from outside their processes."""

import json
import os
import subprocess
import sys
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Timer

import numpy as np
import orjson
import psutil

from benchmarks.contenders.job import Job, cusum
from streams.kafka import reader
from streams.kafka.cluster import Cluster
from streams.kafka.connection import Connection
from streams.kafka.writer import Writer

ROOT = Path(__file__).parents[1]
PARTITIONS = 16
LONGEST_RUN_SECONDS = 600

Alarms = set[tuple[str, int]]


@dataclass(frozen=True)
class Backlog:
    topic: str
    records: int
    alarms: Alarms
    """What a plain-Python CUSUM raises on it."""


@dataclass(frozen=True)
class Measurement:
    per_cpu_second: float
    per_second: float
    peak_mb: float


@dataclass
class Run:
    """A contender's process."""

    job: Job
    process: subprocess.Popen[str]
    printed: list[str] = field(default_factory=list)

    def cpu_seconds(self) -> float:
        return sum(psutil.Process(self.process.pid).cpu_times()[:2])

    def measure(self) -> Measurement:
        """From its first mark to its second."""
        first, last = self.next_mark(), self.next_mark()
        records, cpu, wall = (after - before for before, after in zip(first, last, strict=True))
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        peak_kb = int(status.partition("VmHWM:")[2].split()[0])
        return Measurement(records / cpu, records / wall, peak_kb / 1024)

    def next_mark(self) -> tuple[float, float, float]:
        for line in self.process.stdout or ():
            if line.startswith("MARK"):
                return int(line.split()[1]), self.cpu_seconds(), time.monotonic()
            self.printed.append(line)
        log = Path(self.job.folder, "log").read_text()
        raise SystemExit(f"{self.process.args} ended before its mark:\n{log[-3000:]}")


class Harness:
    def __init__(self, brokers: str, data: Path) -> None:
        self.brokers, self.data = brokers, data
        self.cluster = Cluster(Connection(brokers=brokers))
        self._backlogs: dict[tuple[int, int, bool], Backlog] = {}

    def topic(self, name: str | None = None, **config: str) -> str:
        return self.cluster.ensure(name or unique_name(), PARTITIONS, config).name

    def backlog(self, records: int, keys: int, skewed: bool = False) -> Backlog:
        if (shape := (records, keys, skewed)) not in self._backlogs:
            self._backlogs[shape] = self._backlog(*shape)
        return self._backlogs[shape]

    def _backlog(self, records: int, keys: int, skewed: bool) -> Backlog:
        """Noise, in which one reading in 2,000 is far enough out to alarm. Skew is Zipf's law."""
        topic, rng = self.topic(), np.random.default_rng(0)
        writer = Writer(self.cluster.connection, {"compression.type": "none", "linger.ms": 100})
        states, alarms = {}, set()
        for start in range(0, records, 100_000):
            size = min(100_000, records - start)
            values = (rng.normal(size=size) + 20 * (rng.random(size) < 0.0005)).round(4)
            ids = (
                (keys ** rng.random(size)).astype(int) if skewed else rng.integers(keys, size=size)
            )
            if start + size <= keys <= records / 2:
                ids = np.arange(start, start + size)  # So that every key of a large fleet appears.
            for number, value in zip(ids.tolist(), values.tolist(), strict=True):
                key = f"device-{number}"
                writer.send(topic, key.encode(), orjson.dumps({"value": value, "unit": "C"}))
                states[key], alarmed = cusum(states.get(key), value)
                if alarmed:
                    alarms.add((key, states[key][0]))
        writer.flush()
        return Backlog(topic, records, alarms)

    @contextmanager
    def running(
        self,
        command: Sequence[str],
        topic: str,
        records: int,
        *,
        warmup: int | None = None,
        name: str | None = None,
        **environment: str,
    ) -> Iterator[Run]:
        name = name or unique_name()
        self.topic(f"{name}-alarms")
        with TemporaryDirectory() as folder, Path(folder, "log").open("w") as log:
            job = Job(self.brokers, topic, name, folder, warmup or records // 4, records)
            own = {n: value for n, value in os.environ.items() if not n.startswith("CUSUMER_")}
            own |= {"BENCH_JOB": json.dumps(job), "DO_NOT_TRACK": "1", **environment}
            process = subprocess.Popen(
                command, cwd=ROOT, env=own, stdout=subprocess.PIPE, stderr=log, text=True
            )
            deadline = Timer(LONGEST_RUN_SECONDS, process.kill)
            deadline.start()
            try:
                yield Run(job, process)
            finally:
                deadline.cancel()
                process.kill()
                process.wait()

    def values(self, topic: str) -> Iterator[bytes | None]:
        sources = self.cluster.require(topic).sources
        ranges = {source: range(end) for source, end in self.cluster.end_offsets(sources).items()}
        for batch in reader.read(self.cluster.connection, ranges):
            yield from batch.values

    def check_alarms(self, run: Run, expected: Alarms) -> None:
        deadline = time.monotonic() + 30
        while (raised := in_brief(self.values(run.job.alarms))) != expected:
            if time.monotonic() > deadline:
                raise SystemExit(f"{run.process.args}: {len(raised ^ expected)} alarms differ.")
            time.sleep(0.5)


def unique_name() -> str:
    return f"bench-{uuid.uuid4().hex[:8]}"


def in_brief(alarms: Iterator[bytes | None] | Sequence[str]) -> Alarms:
    return {(alarm["key"], alarm["n"]) for alarm in map(orjson.loads, alarms)}


@contextmanager
def local_harness() -> Iterator[Harness]:
    start = ROOT / "deploy/local-kafka/start"
    with (
        TemporaryDirectory() as data,
        subprocess.Popen(
            [start], stdout=subprocess.PIPE, text=True, env=os.environ | {"KAFKA_DATA": data}
        ) as broker,
    ):
        try:
            yield Harness(broker.stdout.readline().strip(), Path(data))
        finally:
            broker.terminate()


def python(module: str, *arguments: str, interpreter: str = sys.executable) -> list[str]:
    return [interpreter, "-m", f"benchmarks.contenders.{module}", *arguments]
