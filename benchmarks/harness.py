"""A broker, the backlogs on it, and the check that a contender did its work."""

import os
import subprocess
import sys
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import orjson
from confluent_kafka.admin import AdminClient

from benchmarks.backlog import Alarms, Backlog
from benchmarks.contenders.job import PARTITIONS, Job
from benchmarks.processes import ROOT, BenchmarkError
from benchmarks.wire import Link
from streams.kafka import reader
from streams.kafka.cluster import Cluster
from streams.kafka.connection import Connection

DATA = ROOT / "build/bench-kafka"


class Harness:
    def __init__(self, brokers: str, scale: float = 1.0, repeats: int = 1) -> None:
        self.brokers, self.scale, self.repeats = brokers, scale, repeats
        self.cluster = Cluster(Connection(brokers=brokers))
        self._admin = AdminClient(self.cluster.connection.for_librdkafka())

    def scaled(self, number: int) -> int:
        return max(round(number * self.scale), 1)

    def topic(self, name: str, config: dict[str, str] | None = None) -> str:
        self.cluster.ensure(name, PARTITIONS, {"retention.ms": "-1", **(config or {})})
        self.ends(name)  # It waits for leaders.
        return name

    def ends(self, topic: str) -> dict[int, int]:
        ends = self.cluster.end_offsets(self.cluster.require(topic).sources)
        return {source.partition: end for source, end in ends.items()}

    def loaded(self, backlog: Backlog) -> str:
        """Its topic, which later runs find ready."""
        topic = self.topic(backlog.topic)
        if not any(self.ends(topic).values()):
            try:
                with closing(Link(self.brokers, topic)) as link:
                    backlog.write(link)
            except BaseException:
                self._delete(topic)
                raise
        if sum(self.ends(topic).values()) != backlog.records:
            raise BenchmarkError(f"The topic {topic} is half loaded. Delete {DATA}.")
        return topic

    @contextmanager
    def job(self, backlog: Backlog | None = None) -> Iterator[Job]:
        """With a name, a folder and topics of its own. With no backlog, its source is empty."""
        name = f"bench-{uuid.uuid4().hex[:8]}"
        topic = self.loaded(backlog) if backlog else self.topic(f"{name}-source")
        self.topic(f"{name}-alarms")
        work = (backlog.records, backlog.realistic) if backlog else (0, False)
        try:
            with TemporaryDirectory() as folder:
                yield Job(self.brokers, topic, name, folder, *work)
        finally:
            self._delete(name)

    def records(self, topic: str) -> Iterator[tuple[int, bytes, bytes]]:
        """The partition, key and value of each that is committed, or is just being."""
        ends = self.cluster.end_offsets(self.cluster.require(topic).sources, committed=False)
        for batch in reader.read(self.cluster.connection, {s: range(e) for s, e in ends.items()}):
            for key, value in zip(batch.keys, batch.values, strict=True):
                yield batch.source.partition, key, value

    def alarms(self, job: Job) -> list[dict[str, Any]]:
        return [orjson.loads(value) for *_, value in self.records(job.alarms)]

    def await_alarms(self, job: Job, expected: Alarms) -> None:
        deadline = time.monotonic() + 30
        while len(raised := self.alarms(job)) < len(expected) and time.monotonic() < deadline:
            time.sleep(0.3)
        check_alarms(raised, expected)

    def _delete(self, prefix: str) -> None:
        if own := [t for t in self._admin.list_topics(timeout=60).topics if t.startswith(prefix)]:
            for deletion in self._admin.delete_topics(own).values():
                deletion.result()


def check_alarms(raised: Iterable[dict[str, Any]], expected: Alarms) -> None:
    """Each must be there once, and no other."""
    found = [(alarm["key"], alarm["n"]) for alarm in raised]
    if not expected:
        raise BenchmarkError("The backlog is too short to check. Raise --scale.")
    if sorted(found) != sorted(expected):
        raise BenchmarkError(
            f"Of {len(expected):,} alarms it missed {len(expected - set(found)):,}, and it raised "
            f"{len(found) - len(expected & set(found)):,} more."
        )


def stored_bytes(folders: Iterable[Path]) -> int:
    """Of Kafka's logs or RocksDB's tables, without the indexes that are made at full size."""
    files = (path for folder in folders for path in folder.rglob("*"))
    return sum(path.stat().st_size for path in files if path.suffix in (".log", ".sst"))


@contextmanager
def local_broker() -> Iterator[str]:
    start, environment = ROOT / "deploy/local-kafka/start", os.environ | {"KAFKA_DATA": str(DATA)}
    with subprocess.Popen([start], stdout=subprocess.PIPE, text=True, env=environment) as broker:
        try:
            if not (address := broker.stdout.readline().strip()):
                raise SystemExit(f"Kafka did not start. Is another benchmark using {DATA}?")
            yield address
        finally:
            broker.terminate()


def python(module: str, *arguments: str, interpreter: str = sys.executable) -> list[str]:
    return [interpreter, "-m", f"benchmarks.contenders.{module}", *arguments]
