"""The work: a two-sided CUSUM for each key of a JSON topic, with alarms sent to another topic.

A peer prints `MARK <records so far>` when its warm-up is over and when it has done the lot.
The harness reads the process's clocks at each mark.
"""

import json
import os
from typing import Any, NamedTuple

THRESHOLD, OUTLIER = 12.0, 1000.0
PARTITIONS, SNAPSHOT_SECONDS = 16, 10


class Job(NamedTuple):
    brokers: str
    topic: str
    name: str
    folder: str
    records: int
    realistic: bool

    @classmethod
    def given(cls) -> "Job":
        return cls(*json.loads(os.environ["BENCH_JOB"]))

    @property
    def alarms(self) -> str:
        return f"{self.name}-alarms"

    @property
    def warmup(self) -> int:
        return self.records // 4

    def reading(self, record: Any) -> tuple[float, str | None]:
        """The value, and any time. A peer only copies the time's text into its alarms."""
        if self.realistic:
            return record["readings"]["temp"], record["ts"]
        return record["value"], None


class Marks:
    def __init__(self, job: Job) -> None:
        self.seen = 0
        self._next, self._last = job.warmup, job.records

    def add(self, records: int = 1) -> None:
        self.seen += records
        if self.seen >= self._next:
            print(f"MARK {self.seen}", flush=True)
            self._next = self._last if self.seen < self._last else 2**62


def cusum(state: Any, value: float) -> tuple[tuple[int, float, float], bool]:
    """The next (count, upper chart, lower chart), and whether this value alarms."""
    n, up, down = state or (0, 0.0, 0.0)
    up, down = max(0.0, up + (value - 0.5)), max(0.0, down - (value + 0.5))
    if up >= THRESHOLD or down >= THRESHOLD:
        return (n + 1, 0.0, 0.0), True
    return (n + 1, up, down), False
