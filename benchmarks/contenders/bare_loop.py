"""Read and parse each record, and only count the outliers, to show that it did."""

import gc
import signal

import orjson
from confluent_kafka import Consumer

from benchmarks.contenders.job import OUTLIER, Job, Marks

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
outliers, far, realistic = 0, OUTLIER / 2, job.realistic
while marks.seen < job.records:
    messages = consumer.consume(10_000, 0.02)
    for message in messages:
        message.key()
        record = orjson.loads(message.value())
        if (record["readings"]["temp"] if realistic else record["value"]) > far:
            outliers += 1
    marks.add(len(messages))
print(outliers, flush=True)
signal.pause()
