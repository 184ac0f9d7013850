"""Bytewax with recovery on, using its batch operators, and snapshotting as often as cusumer."""

from datetime import timedelta
from pathlib import Path
from typing import Any

import bytewax.operators as op
import orjson
from bytewax.connectors.kafka import KafkaSink, KafkaSinkMessage, KafkaSource
from bytewax.dataflow import Dataflow
from bytewax.recovery import RecoveryConfig, init_db_dir
from bytewax.run import cli_main

from benchmarks.contenders.job import SNAPSHOT_SECONDS, Job, Marks, cusum

job = Job.given()
marks = Marks(job)


class Detector(op.StatefulBatchLogic):
    def __init__(self, state: Any) -> None:
        self.state = state

    def on_batch(self, readings: list[Any]) -> tuple[list[Any], bool]:
        alarms = []
        for value, time in readings:
            self.state, alarmed = cusum(self.state, value)
            if alarmed:
                alarms.append((self.state[0], time))
        marks.add(len(readings))
        return alarms, self.RETAIN

    def snapshot(self) -> Any:
        return self.state


def parse(messages: list[Any]) -> list[tuple[str, Any]]:
    return [(m.key.decode(), job.reading(orjson.loads(m.value))) for m in messages]


def as_message(alarm: tuple[str, Any]) -> KafkaSinkMessage:
    key, (n, time) = alarm
    return KafkaSinkMessage(key.encode(), orjson.dumps({"key": key, "n": n, "time": time}))


settings = {"fetch.queue.backoff.ms": "5", "enable.metrics.push": "false"}
flow = Dataflow("cusum")
source = KafkaSource([job.brokers], [job.topic], batch_size=5000, add_config=settings)
values = op.flat_map_batch("parse", op.input("in", flow, source), parse)
alarms = op.map("encode", op.stateful_batch("detect", values, Detector), as_message)
op.output("out", alarms, KafkaSink([job.brokers], job.alarms))
init_db_dir(Path(job.folder), 1)
recovery = RecoveryConfig(Path(job.folder), backup_interval=timedelta(0))
cli_main(flow, epoch_interval=timedelta(seconds=SNAPSHOT_SECONDS), recovery_config=recovery)
