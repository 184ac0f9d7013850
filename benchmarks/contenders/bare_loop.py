"""The ceiling: read and parse each record, and do nothing with it."""

import gc
import signal

import orjson
from confluent_kafka import Consumer

from benchmarks.contenders.job import Job, Marks

job = Job.given()
marks = Marks(job)
consumer = Consumer(
    {
        "bootstrap.servers": job.brokers,
        "group.id": job.name,
        "auto.offset.reset": "earliest",
        "fetch.queue.backoff.ms": 5,
        "enable.metrics.push": False,
    }
)
consumer.subscribe([job.topic])
gc.freeze()
gc.set_threshold(200_000, 20, 20)
while marks.seen < job.records:
    messages = consumer.consume(10_000, 0.02)
    for message in messages:
        message.key(), orjson.loads(message.value())["value"]
    marks.add(len(messages))
signal.pause()
