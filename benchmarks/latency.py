"""From a record's sending to its alarm's arrival under a steady load, and the cost of no load."""

import time
from contextlib import closing
from threading import Event, Thread

import numpy as np
import orjson
from confluent_kafka import Consumer, TopicPartition

from benchmarks.harness import PARTITIONS, Harness, python
from benchmarks.tables import show
from streams.kafka.writer import Writer

RATE, TICK, SECONDS, IDLE_SECONDS = 20_000, 0.01, 30, 15


def benchmark(harness: Harness, repeats: int) -> None:
    rows = []
    for keys in (1000, 100_000):
        runs = np.array([_measure(harness, keys) for _ in range(repeats)])
        rows.append((f"{keys:,}", *np.median(runs, axis=0).tolist(), float(runs[:, 1].max())))
    header = ["Keys", "Median ms", "p99 ms", "% of a core", "% when idle", "Worst run's p99 ms"]
    show(f"CUSUM at a steady {RATE:,} records a second, for {SECONDS} s", header, rows)


def _measure(harness: Harness, keys: int) -> tuple[float, float, float, float]:
    topic, delays, done = harness.topic(), [], Event()
    writer = Writer(harness.cluster.connection, {"linger.ms": 5})
    with harness.running(python("ours", "run", "cusum"), topic, 10**9, warmup=1) as run:
        writer.send(topic, b"first", b"0")
        writer.flush()
        run.next_mark()
        listener = Thread(target=_listen, args=(harness, run.job.alarms, delays, done))
        listener.start()
        time.sleep(2)
        began = run.cpu_seconds()
        _send(writer, topic, keys)
        busy = run.cpu_seconds() - began
        time.sleep(3)
        done.set()
        listener.join()
        began = run.cpu_seconds()
        time.sleep(IDLE_SECONDS)
        idle = run.cpu_seconds() - began
    if len(delays) != round(SECONDS / TICK):
        raise SystemExit(f"{len(delays)} alarms came, not one for each tick.")
    median, p99 = np.percentile(delays, [50, 99]).tolist()
    return median, p99, 100 * busy / SECONDS, 100 * idle / IDLE_SECONDS


def _send(writer: Writer, topic: str, keys: int) -> None:
    """The last record of each tick alarms, and the noise is too mild for any other to."""
    rng, began = np.random.default_rng(0), time.monotonic()
    for tick in range(round(SECONDS / TICK)):
        time.sleep(max(0, began + tick * TICK - time.monotonic()))
        values = [*rng.normal(0, 0.5, round(RATE * TICK) - 1).round(3).tolist(), 50]
        for key, value in zip(rng.integers(keys, size=len(values)).tolist(), values, strict=True):
            writer.send(topic, b"device-%d" % key, orjson.dumps({"value": value}))
    writer.flush()


def _listen(harness: Harness, topic: str, delays: list[float], done: Event) -> None:
    settings = {**harness.cluster.connection.for_librdkafka(), "group.id": topic}
    with closing(Consumer(settings)) as consumer:
        consumer.assign([TopicPartition(topic, partition, 0) for partition in range(PARTITIONS)])
        while not done.is_set():
            if message := consumer.poll(0.1):
                sent = np.datetime64(orjson.loads(message.value())["time"][:-1], "ms")
                delays.append(1000 * time.time() - int(sent.astype(np.int64)))
