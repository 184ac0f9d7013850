"""Growing a large fleet in seconds: a worker grows some keys, and their rows are copied to all."""

import time
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks import loading
from benchmarks.backlog import NEW_YEAR_MS, Backlog, key_names
from benchmarks.contenders import ours
from benchmarks.contenders.job import OUTLIER, PARTITIONS, Job
from benchmarks.harness import Harness, check_alarms
from benchmarks.processes import BenchmarkError, running
from benchmarks.wire import Link
from streams.state import format

KEYS, READINGS, ROWS_AT_ONCE = 8000, 500, 40_000
PREFIX = format.prefix("bench")
CHANGELOG = {
    "cleanup.policy": "compact",
    "max.message.bytes": str(64 << 20),
    "min.compaction.lag.ms": str(24 * 3600 * 1000),  # So that its size is all that was written.
}


@dataclass(frozen=True)
class Grown:
    monitor: str
    history: Backlog
    rows: pa.Array
    """As the changelog holds them, by the key's number."""
    progress: dict[int, format.Progress]

    @classmethod
    def by_worker(cls, harness: Harness, history: Backlog, monitor: str) -> Self:
        keys = history.keys
        rows, progress = {}, {}
        with harness.job(history) as job:
            with ours.workers(job, monitor) as worker:
                worker.until_read(job.records)
                worker.stop(job.records)
            for partition, key, value in harness.records(changelog_of(job)):
                if key == format.PROGRESS_KEY:
                    progress[partition] = format.decode_progress(value)["bench"]
                else:
                    rows[key] = value
        # A few are learning their level again, after an alarm.
        if (watching := sum(own.keys_watching for own in progress.values())) < 0.8 * keys:
            raise BenchmarkError(f"Only {watching:,} of {keys:,} keys have left their warm-up.")
        in_order = [rows[PREFIX + key] for key in key_names(np.arange(keys)).to_pylist()]
        return cls(monitor, history, pa.array(in_order), progress)

    @property
    def row_bytes(self) -> int:
        return 8 * self.progress[0].width

    def copy_to(self, harness: Harness, job: Job, keys: int) -> None:
        """Write the changelog that this job would have, had all its keys lived that history."""
        topic_id = harness.cluster.require(job.topic).id
        counts = np.bincount(np.arange(keys) % PARTITIONS, minlength=PARTITIONS).tolist()
        progress = []
        for partition, count in enumerate(counts):
            own = self.progress[partition]
            watching = count * own.keys_watching // own.keys
            own = replace(own, next_offset=0, topic_id=topic_id, keys=count, keys_watching=watching)
            progress.append(format.encode_progress({"bench": own}))
        with closing(Link(job.brokers, harness.topic(changelog_of(job), CHANGELOG))) as link:

            def write(names: pa.Array, values: pa.Array, ids: np.ndarray) -> None:
                times = np.full(len(ids), time.time_ns() // 1_000_000)
                loading.load(link, names, values, ids % PARTITIONS, times, compress=True)

            for start in range(0, keys, ROWS_AT_ONCE):
                ids = np.arange(start, min(start + ROWS_AT_ONCE, keys))
                rows = self.rows.take(ids % len(self.rows))
                write(loading.joined(PREFIX, key_names(ids)), rows, ids)
            write(
                pa.array([format.PROGRESS_KEY] * PARTITIONS),
                pa.array(progress),
                np.arange(PARTITIONS),
            )

    def check(self, job: Job, backlog: Backlog, raised: list[dict[str, Any]]) -> None:
        """A sample of the copies must alarm as a replay of their whole history does."""
        ids, values = backlog.readings
        alarming = ids[values > OUTLIER / 2][: backlog.keys // 100 + 1]
        originals, firsts = np.unique(alarming % len(self.rows), return_index=True)
        past = _readings(self.history, originals, sample := alarming[firsts])
        path = Path(job.folder, "sample.parquet")
        pq.write_table(pa.concat_tables([past, _readings(backlog, sample, sample)]), path)
        command = [*ours.CUSUMER, "replay", ours.write_config(job, self.monitor), "--file", path]
        with running([*command, "--key", "key", "--time", "time"]) as replay:
            replayed = list(map(orjson.loads, replay.popen.stdout))
            replay.await_success()
        names = {f"device-{number}" for number in sample}
        since = str(np.datetime64(backlog.start_ms, "ms"))
        expected = {(alarm["key"], alarm["n"]) for alarm in replayed if alarm["time"] >= since}
        check_alarms((alarm for alarm in raised if alarm["key"] in names), expected)


def history_of(harness: Harness) -> Backlog:
    keys = PARTITIONS * harness.scaled(KEYS // PARTITIONS)  # So a copy stays in its partition.
    return Backlog(keys * READINGS, keys, start_ms=NEW_YEAR_MS - keys * READINGS)


def changelog_of(job: Job) -> str:
    return f"{job.name}-{job.topic}-changelog"


def _readings(backlog: Backlog, keys: np.ndarray, renamed: np.ndarray) -> pa.Table:
    ids, values = backlog.readings
    new_ids = np.full(backlog.keys, -1, np.int32)
    new_ids[keys] = renamed
    at = np.flatnonzero(new_ids[ids] >= 0)
    names, times = key_names(new_ids[ids[at]]), (backlog.start_ms + at).astype("datetime64[ms]")
    return pa.table({"key": names.cast(pa.string()), "time": times, "value": values[at]})
