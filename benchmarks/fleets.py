"""Millions of grown keys on one worker: speed, memory, bytes written, and a crash."""

import math
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.backlog import Backlog
from benchmarks.contenders import ours
from benchmarks.contenders.job import PARTITIONS, Job
from benchmarks.growing import Grown, changelog_of, history_of
from benchmarks.harness import DATA, Harness, stored_bytes
from benchmarks.processes import Mark, Measurement
from benchmarks.tables import show
from streams.kafka.wire.group_offsets import GroupOffsets
from topologies.memory import BESIDE_CACHE_BYTES, PEAK_A_CACHED_BYTE

MILLION, MB = 1_000_000, 2**20
CACHE_MB_IN_4_GB = (4096 - BESIDE_CACHE_BYTES / MB) / PEAK_A_CACHED_BYTE
"""What a worker chooses for itself in a container of that size."""

Rows = Iterator[tuple[str, float]]


def auto_backlogs(harness: Harness) -> list[Backlog]:
    many = Backlog(harness.scaled(72 * MILLION), harness.scaled(MILLION))
    return [history_of(harness), Backlog(harness.scaled(8 * MILLION), 1000), many]


def auto(harness: Harness) -> None:
    history, few, many = auto_backlogs(harness)
    grown = Grown.by_worker(harness, history, "")
    _fleet(harness, grown, many, beside=_fleet(harness, grown, few))


def cusum_backlogs(harness: Harness) -> list[Backlog]:
    keys = harness.scaled(10 * MILLION)
    return [history_of(harness), Backlog(3 * keys, keys)]


def cusum(harness: Harness) -> None:
    history, many = cusum_backlogs(harness)
    grown = Grown.by_worker(harness, history, 'detector.kind = "cusum"')
    _fleet(harness, grown, many, CUSUMER_CACHE_MB=str(CACHE_MB_IN_4_GB))


def _fleet(
    harness: Harness,
    grown: Grown,
    backlog: Backlog,
    beside: Measurement | None = None,
    **settings: str,
) -> Measurement:
    keys = backlog.keys
    with harness.job(backlog) as job:
        grown.copy_to(harness, job, keys)
        began = time.monotonic()
        with ours.workers(job, grown.monitor, **settings) as worker:
            restored = worker.until_ready().wall - began
            measured, written, is_stopped = _between_saves(worker, job, keys)
        disk = stored_bytes([Path(job.folder, "state")]) / keys
        after_crash = [] if is_stopped else list(_crash(harness, job, grown.monitor, settings))

        def rows() -> Rows:
            yield "Records a CPU-second", measured.per_cpu_second
            yield "Records a second", measured.per_second
            if beside:
                yield (
                    "Share of the rate on 1,000 keys, by CPU",
                    measured.per_cpu_second / beside.per_cpu_second,
                )
                yield (
                    "Share of the rate on 1,000 keys, by the clock",
                    measured.per_second / beside.per_second,
                )
            yield "Rows, MB", keys * grown.row_bytes / MB
            yield "Peak memory, MB", measured.peak_mb
            yield "Disk bytes a key", disk
            yield "Changelog bytes a record", written
            yield (
                "Changelog bytes for each of the source's",
                written * backlog.records / _topic_bytes(job.topic),
            )
            yield "Seconds to start from the changelog alone", restored
            yield from after_crash
            grown.check(job, backlog, harness.alarms(job))
            yield "A sample's alarms equal a replay's", "yes"

        kind = "CUSUM" if grown.monitor else "auto"
        show(f"{keys:,} grown {kind} keys", ["", "Measured"], rows())
    if keys > 1000:
        header = ["Keys", "Records a second", "Workers", "Memory at most, GB", "Disk, GB"]
        show(f"Sizing for {kind}", header, sizing(keys, measured, disk))
    return measured


def _between_saves(worker: ours.Workers, job: Job, keys: int) -> tuple[Measurement, float, bool]:
    """From the start of one save to that of another, at least a record for each key later.

    If the backlog ends first, it is from the warm-up to the worker's exit. Also the changelog's
    bytes for each record, and whether it ended so.
    """

    def has_ended() -> bool:
        return worker.total("records_total") >= job.records

    def next_save(least: float) -> Mark:
        ages = [0.0]

        def has_begun() -> bool:
            ages.append(worker.total("checkpoint_age_seconds"))
            return has_ended() or (ages[-1] < ages[-2] and worker.total("records_total") >= least)

        return worker.until(has_begun, lambda: 0.25)

    def noted(mark: Mark) -> tuple[Mark, int]:
        return mark, _topic_bytes(changelog_of(job))

    marks = [noted(worker.until_read(max(keys, job.records // 32)))]
    marks.append(noted(next_save(0)))
    marks.append(noted(next_save(marks[-1][0].records + keys)))
    if is_stopped := has_ended():
        marks = [marks[0], noted(worker.stop(job.records))]
    (first, before), (last, after) = marks[-2:]
    measured = Measurement.between(first, last, worker.peak_mb())
    return measured, (after - before) / (last.records - first.records), is_stopped


def _crash(harness: Harness, job: Job, monitor: str, settings: dict[str, str]) -> Rows:
    """It has been killed as a save began, which is the worst moment. Its disk is kept."""
    killed, ends, published = time.monotonic(), harness.ends(job.topic), _published(harness, job)

    def has_caught_up() -> bool:
        lags = {p: worker.samples(f'lag_records{{partition="{p}",') for p in range(PARTITIONS)}
        return all(lag and ends[p] - lag[0] >= published[p] for p, lag in lags.items())

    with ours.workers(job, monitor, **settings) as worker:
        caught_up = worker.until(has_caught_up, lambda: 0.25)
        yield (
            "Seconds from kill -9 until it is back at what it had published",
            caught_up.wall - killed,
        )
        yield "Records read in that time", caught_up.records
        published = ends
        worker.until(has_caught_up, lambda: 0.25)
        worker.stop(0)


def sizing(keys: int, measured: Measurement, disk_a_key: float) -> Iterator[Sequence[object]]:
    """At a reading a minute. A worker runs at half its speed, with no more keys than measured."""
    for fleet in (MILLION, 10 * MILLION, 100 * MILLION):
        workers = math.ceil(max(fleet / 60 / (measured.per_second / 2), fleet / keys))
        memory = measured.peak_mb * workers / 1024
        yield f"{fleet:,}", fleet / 60, workers, memory, fleet * disk_a_key / 2**30


def _published(harness: Harness, job: Job) -> dict[int, int]:
    commits = GroupOffsets(harness.cluster.connection, job.name).read(
        harness.cluster.require(job.topic).sources
    )
    return {source.partition: offset for source, (offset, _) in commits.items()}


def _topic_bytes(topic: str) -> int:
    return stored_bytes(DATA.glob(f"{topic}-*"))
