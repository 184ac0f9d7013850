"""Quix Streams with RocksDB state and its changelog, checkpointing as often as cusumer does."""

from typing import Any

from quixstreams import Application

from benchmarks.contenders.job import SNAPSHOT_SECONDS, Job, Marks, cusum

job = Job.given()
marks = Marks(job)
quiet = {"enable.metrics.push": False}
app = Application(
    job.brokers,
    consumer_group=job.name,
    auto_offset_reset="earliest",
    commit_interval=SNAPSHOT_SECONDS,
    state_dir=job.folder,
    loglevel="WARNING",
    consumer_extra_config={"fetch.queue.backoff.ms": 5, **quiet},
    producer_extra_config={"linger.ms": 20, "compression.type": "lz4", **quiet},
)


def detect(record: Any, key: bytes, timestamp: int, headers: Any, state: Any) -> Any:
    value, time = job.reading(record)
    charts, alarmed = cusum(state.get("charts"), value)
    state.set("charts", charts)
    marks.add()
    return [{"key": key.decode(), "n": charts[0], "time": time}] if alarmed else []


frame = app.dataframe(app.topic(job.topic))
frame.apply(detect, stateful=True, metadata=True, expand=True).to_topic(app.topic(job.alarms))
app.run()
