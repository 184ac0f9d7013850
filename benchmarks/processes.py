"""Processes, measured from outside."""

import os
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile
from threading import Timer
from typing import IO, NamedTuple, Self

import psutil

ROOT = Path(__file__).parents[1]
LONGEST_RUN_SECONDS = 900


class BenchmarkError(Exception):
    """A contender failed or did other work than it should, so it gets no figure."""


class Mark(NamedTuple):
    records: float
    cpu: float
    wall: float


@dataclass(frozen=True)
class Measurement:
    per_cpu_second: float
    per_second: float
    peak_mb: float
    seconds: float

    @classmethod
    def between(cls, first: Mark, last: Mark, peak_mb: float) -> Self:
        records, cpu, wall = (after - before for before, after in zip(first, last, strict=True))
        if records <= 0 or cpu <= 0:
            raise BenchmarkError("It ended before it could be timed. Raise --scale.")
        return cls(records / cpu, records / wall, peak_mb, wall)


class Process:
    def __init__(self, popen: subprocess.Popen[str], log: IO[str]) -> None:
        self.popen, self._log, self._peak_mb = popen, log, 0.0

    def cpu_seconds(self) -> float:
        """Of all its threads and children. It can still be read once it has exited."""
        own = psutil.Process(self.popen.pid)
        return sum(sum(one.cpu_times()[:4]) for one in [own, *own.children(recursive=True)])

    def mark(self, records: float) -> Mark:
        return Mark(records, self.cpu_seconds(), time.monotonic())

    def peak_mb(self) -> float:
        with suppress(IndexError):
            status = Path(f"/proc/{self.popen.pid}/status").read_text()
            self._peak_mb = int(status.partition("VmHWM:")[2].split()[0]) / 1024
        return self._peak_mb

    def exit(self) -> os.waitid_result | None:
        return os.waitid(os.P_PID, self.popen.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT)

    def await_success(self) -> None:
        while not (ended := self.exit()):
            self.peak_mb()
            time.sleep(0.01)
        if ended.si_status:
            raise self.failure(f"ended with status {ended.si_status}")

    def failure(self, what: str) -> BenchmarkError:
        self._log.seek(0)
        return BenchmarkError(f"It {what}.\n{self._log.read()[-3000:]}")


@contextmanager
def running(command: Sequence[str | Path], **environment: str) -> Iterator[Process]:
    own = {name: value for name, value in os.environ.items() if not name.startswith("CUSUMER_")}
    own |= {"DO_NOT_TRACK": "1", **environment}
    with (
        TemporaryFile("a+") as log,
        subprocess.Popen(
            command, cwd=ROOT, env=own, stdout=subprocess.PIPE, stderr=log, text=True
        ) as popen,
    ):
        deadline = Timer(LONGEST_RUN_SECONDS, popen.kill)
        deadline.start()
        try:
            yield Process(popen, log)
        finally:
            deadline.cancel()
            popen.kill()
