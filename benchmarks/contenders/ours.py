"""The `cusumer` command as a user runs it, followed by its metrics and its output."""

import socket
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

import orjson

from benchmarks.contenders.job import THRESHOLD, Job
from benchmarks.processes import Mark, Measurement, Process, running

CUSUMER = [sys.executable, "-m", "topologies"]
CUSUM = f'threshold = {THRESHOLD}\ndetector = {{ kind = "cusum", mean = 0, sd = 1 }}\n'


def write_config(job: Job, monitor: str) -> Path:
    fields = 'value = "readings.temp"\ntime = "ts"\n' if job.realistic else ""
    path = Path(job.folder, "bench.toml")
    path.write_text(
        f'name = "{job.name}"\n[kafka]\nbrokers = "{job.brokers}"\n[worker]\nstate_dir = "state"\n'
        f'[[monitor]]\nname = "bench"\ntopic = "{job.topic}"\n{fields}{monitor}'
    )
    return path


class Workers:
    def __init__(self, processes: dict[int, Process]) -> None:
        """By port."""
        self._ports, self.processes = processes, list(processes.values())
        self._lines: list[str] = []

    def samples(self, metric: str) -> list[float]:
        """As of the last scrape. `metric` may go on into the labels."""
        own = (line for line in self._lines if line.startswith(f"cusumer_{metric}"))
        return [float(line.rpartition(" ")[2]) for line in own]

    def total(self, metric: str) -> float:
        return sum(self.samples(metric))

    def until(self, holds: Callable[[], bool], pause: Callable[[], float] = lambda: 0.1) -> Mark:
        while True:
            self._lines = [line for port in self._ports for line in self._scrape(port)]
            if holds():
                return self.mark(self.total("records_total"))
            time.sleep(pause())

    def until_ready(self) -> Mark:
        """Until each has its share of the partitions."""

        def are_ready() -> bool:
            shares = self.samples('partitions{role="active"')
            return self.total("ready") == len(self.processes) and all(shares)

        return self.until(are_ready)

    def until_read(self, records: int) -> Mark:
        """A scrape costs the worker CPU, so they are frequent only near the end."""
        began = self.until(lambda: True)

        def pause() -> float:
            done, seconds = self.total("records_total"), time.monotonic() - began.wall
            left = (
                (records - done) * seconds / (done - began.records) if done > began.records else 0.4
            )
            return min(max(left / 2, 0.02), 1.0)

        return self.until(lambda: self.total("records_total") >= records, pause)

    def stop(self, records: float) -> Mark:
        """They publish and save all that they have done, and exit."""
        self.peak_mb()  # It cannot be read once a process has gone.
        for process in self.processes:
            process.popen.terminate()
        for process in self.processes:
            process.await_success()
        return self.mark(records)

    def mark(self, records: float) -> Mark:
        return Mark(records, sum(p.cpu_seconds() for p in self.processes), time.monotonic())

    def peak_mb(self) -> float:
        return sum(process.peak_mb() for process in self.processes)

    def _scrape(self, port: int) -> Sequence[str]:
        if self._ports[port].exit():
            raise self._ports[port].failure("ended too soon")
        connection = HTTPConnection("127.0.0.1", port, timeout=120)
        try:
            connection.request("GET", "/metrics")
            return connection.getresponse().read().decode().splitlines()
        except ConnectionError:
            return []
        finally:
            connection.close()


@contextmanager
def workers(job: Job, monitor: str, count: int = 1, **environment: str) -> Iterator[Workers]:
    command = [*CUSUMER, "run", write_config(job, monitor), "--port"]
    with ExitStack() as stack:
        held = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        ports = [listener.getsockname()[1] for listener in held]
    with ExitStack() as stack:
        yield Workers(
            {
                port: stack.enter_context(running([*command, str(port)], **environment))
                for port in ports
            }
        )


def live(job: Job, monitor: str = CUSUM, count: int = 1, observations: int = 0) -> Measurement:
    """From its warm-up until all is published and saved. A series must reach `observations`."""
    _compile(job, monitor)
    with workers(job, monitor, count) as group:
        group.until_ready()
        first = group.until_read(job.warmup)
        group.until_read(job.records)
        group.until(lambda: group.total("observations_total") >= observations)
        return Measurement.between(first, group.stop(job.records), group.peak_mb())


def _compile(job: Job, monitor: str) -> None:
    """Compiling kernels that are not cached would count towards a worker's time and peak memory."""
    with running([*CUSUMER, "replay", write_config(job, monitor), "--to", "1000"]) as process:
        process.popen.stdout.read()
        process.await_success()


def replay(job: Job, jobs: int = 1) -> tuple[Measurement, list[dict[str, Any]]]:
    """With its alarms, whose offsets show how far it has got."""
    alarms, reached, first = [], {}, None
    with running([*CUSUMER, "replay", write_config(job, CUSUM), "--jobs", str(jobs)]) as process:
        for line in process.popen.stdout:
            alarms.append(alarm := orjson.loads(line))
            reached[alarm["source"]["partition"]] = alarm["source"]["offset"]
            if not first and sum(reached.values()) >= job.warmup:
                first = process.mark(sum(reached.values()))
            if len(alarms) % 100 == 1:
                process.peak_mb()
        process.await_success()
        last = process.mark(job.records)
        return Measurement.between(first or last, last, process.peak_mb()), alarms
