"""From a record's sending to its alarm's arrival under a steady load, and the cost of no load."""

import time
from contextlib import closing
from threading import Thread

import numpy as np
import orjson
from confluent_kafka import Consumer, Producer, TopicPartition

from benchmarks import backlog
from benchmarks.contenders import ours
from benchmarks.contenders.job import OUTLIER, PARTITIONS, Job
from benchmarks.harness import Harness
from benchmarks.processes import BenchmarkError
from benchmarks.tables import show

RATE, TICK, SECONDS, IDLE_SECONDS = 20_000, 0.01, 22, 4
LAST_SAVE_SECONDS = 8
A_TICK, UNTIMED_TICKS = round(RATE * TICK), 200
LOADS = [(False, 1000), (True, 1000), (False, 100_000)]
"""Whether the records are realistic, and the keys."""


def benchmark(harness: Harness) -> None:
    def row(realistic: bool, keys: int) -> tuple[object, ...]:
        runs = [_measure(harness, realistic, keys) for _ in range(harness.repeats)]
        return "realistic" if realistic else "small", f"{keys:,}", *np.median(runs, axis=0).tolist()

    header = ["Records", "Keys", "Sent a second", "Median ms", "p99 ms", "% of a core", "% idle"]
    show(f"CUSUM at a steady {RATE:,} records a second", header, (row(*load) for load in LOADS))


def _measure(harness: Harness, realistic: bool, keys: int) -> tuple[float, ...]:
    ticks = UNTIMED_TICKS + harness.scaled(round(SECONDS / TICK) - UNTIMED_TICKS)
    records, arrivals = _records(ticks, realistic, keys), []
    with (
        harness.job() as job,
        ours.workers(job._replace(realistic=realistic), ours.CUSUM) as worker,
    ):
        producer = Producer(
            {
                **harness.cluster.connection.for_librdkafka(),
                "enable.idempotence": True,
                "compression.type": "lz4" if realistic else "none",
                "queue.buffering.max.messages": len(records),
            }
        )
        producer.list_topics(job.topic, timeout=60)
        worker.until_ready()
        listener = Thread(target=_listen, args=(harness, job, ticks, arrivals), daemon=True)
        listener.start()
        began = time.monotonic()
        for tick in range(ticks):
            time.sleep(max(0, began + tick * TICK - time.monotonic()))
            if tick == UNTIMED_TICKS:
                first = worker.mark(tick * A_TICK)
            for key, value in records[tick * A_TICK : (tick + 1) * A_TICK]:
                producer.produce(job.topic, value, key)
            producer.poll(0)
        last = worker.mark(len(records))
        producer.flush(60)
        listener.join()
        time.sleep(LAST_SAVE_SECONDS)
        rested = worker.mark(0)
        time.sleep(IDLE_SECONDS)
        idle = (worker.mark(0).cpu - rested.cpu) / IDLE_SECONDS
    if sorted(tick for tick, _ in arrivals) != list(range(ticks)):
        raise BenchmarkError(f"{len(arrivals):,} alarms came, not one for each of {ticks:,} ticks.")
    # From when it was due, so that a sender that is held up hides no delay.
    delays = [1000 * (at - began - tick * TICK) for tick, at in arrivals if tick >= UNTIMED_TICKS]
    sent, cpu, wall = np.subtract(last, first)
    return sent / wall, *np.percentile(delays, [50, 99]), 100 * cpu / wall, 100 * idle


def _records(ticks: int, realistic: bool, keys: int) -> list[tuple[bytes, bytes]]:
    """The last of each tick alarms, and its value says which tick. The rest are too mild to."""
    rng, count = np.random.default_rng(0), ticks * A_TICK
    ids, values = rng.integers(keys, size=count), rng.normal(0, 0.5, count).round(4)
    values[A_TICK - 1 :: A_TICK] = OUTLIER + np.arange(ticks)
    times = backlog.NEW_YEAR_MS + np.arange(count) * 1000 // RATE
    records = backlog.realistic(ids, values, times) if realistic else backlog.small(values)
    return list(zip(backlog.key_names(ids).to_pylist(), records.to_pylist(), strict=True))


def _listen(harness: Harness, job: Job, ticks: int, arrivals: list[tuple[int, float]]) -> None:
    settings = {**harness.cluster.connection.for_librdkafka(), "group.id": job.alarms}
    deadline = time.monotonic() + ticks * TICK + 60
    with closing(Consumer(settings | {"isolation.level": "read_committed"})) as consumer:
        consumer.assign([TopicPartition(job.alarms, number, 0) for number in range(PARTITIONS)])
        while len(arrivals) < ticks and time.monotonic() < deadline:
            if (message := consumer.poll(0.1)) and not message.error():
                tick = round(orjson.loads(message.value())["value"] - OUTLIER)
                arrivals.append((tick, time.monotonic()))
