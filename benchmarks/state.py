"""A million keys: memory, bytes stored, and restoring them."""

from pathlib import Path

import orjson

from benchmarks.contenders.job import Job
from benchmarks.harness import PARTITIONS, Harness, Measurement, python, unique_name
from benchmarks.tables import median_of, show
from benchmarks.throughput import LARGE
from streams.kafka.writer import Writer

MILLION = 1_000_000
# Detector, records, keys, whether the keys are skewed, and cache_mb.
FLEETS = [
    ("cusum", 3 * MILLION, MILLION, False, 128),
    ("auto", 3 * MILLION, MILLION, False, 128),
    ("auto", 3 * MILLION, MILLION, True, 128),
    ("auto", 3 * MILLION, MILLION, False, 1200),
    ("cusum", LARGE, 100_000, False, 128),
    ("auto", LARGE, 100_000, False, 128),
]
FAUST_ROWS = 100_000


def benchmark(harness: Harness, repeats: int) -> None:
    rows, restorable = [], {}
    for kind, records, keys, skewed, cache_mb in FLEETS:
        topic, command = harness.backlog(records, keys, skewed).topic, python("ours", "run", kind)
        with harness.running(command, topic, records, CUSUMER_CACHE_MB=str(cache_mb)) as run:
            measured, local = run.measure(), _bytes_in(Path(run.job.folder, "state"))
        changelog = f"{run.job.name}-{topic}-changelog"
        logged = sum(map(_bytes_in, harness.data.glob(f"{changelog}-*")))
        fleet = f"{keys:,} {'skewed' if skewed else 'uniform'}", records // keys, cache_mb
        rows.append(
            (
                kind,
                *fleet,
                measured.per_cpu_second,
                measured.peak_mb,
                local / keys,
                logged / records,
            )
        )
        restorable.setdefault(kind, (run.job, _offsets(harness, changelog)))
    header = ["Per CPU-second", "Peak MB", "Disk bytes a key", "Changelog bytes a record"]
    show("Large fleets", ["Detector", "Keys", "Records a key", "cache_mb", *header], rows)

    ours = median_of(_restore_ours(harness, *restorable["cusum"]) for _ in range(repeats))
    stock = _restore_stock(harness)
    show(
        "Restoring CUSUM rows from a changelog",
        ["", "Per CPU-second", "Per second", "Ratio"],
        [
            (
                name,
                m.per_cpu_second,
                m.per_second,
                f"{m.per_cpu_second / stock.per_cpu_second:.3g}x",
            )
            for name, m in [("cusumer", ours), ("stock Faust", stock)]
        ],
    )


def _bytes_in(folder: Path) -> int:
    stored = (path for path in folder.rglob("*") if path.suffix in (".log", ".sst"))
    return sum(path.stat().st_size for path in stored)


def _offsets(harness: Harness, topic: str) -> int:
    return sum(harness.cluster.end_offsets(harness.cluster.require(topic).sources).values())


def _restore_ours(harness: Harness, job: Job, rows: int) -> Measurement:
    command = python("ours", "run", "cusum")
    with harness.running(command, job.topic, rows, name=job.name, BENCH_RESTORE="1") as run:
        return run.measure()


def _restore_stock(harness: Harness) -> Measurement:
    name, writer = unique_name(), Writer(harness.cluster.connection)
    changelog = harness.topic(f"{name}-state-changelog")
    for i in range(FAUST_ROWS):
        writer.send(
            changelog, b"device-%d" % i, orjson.dumps([i, 0.25, 1.5]), partition=i % PARTITIONS
        )
    writer.flush()
    command = python("plain_faust")
    with harness.running(command, harness.topic(), FAUST_ROWS, name=name, BENCH_RESTORE="1") as run:
        return run.measure()
