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

from benchmarks.contenders.job import Job, Marks, cusum

job = Job.given()
marks = Marks(job)


class Detector(op.StatefulBatchLogic):
    def __init__(self, state: Any) -> None:
        self.state = state

    def on_batch(self, values: list[float]) -> tuple[list[int], bool]:
        alarms = []
        for value in values:
            self.state, alarmed = cusum(self.state, value)
            if alarmed:
                alarms.append(self.state[0])
        marks.add(len(values))
        return alarms, self.RETAIN

    def snapshot(self) -> Any:
        return self.state


def parse(messages: list[Any]) -> list[tuple[str, float]]:
    return [(message.key.decode(), orjson.loads(message.value)["value"]) for message in messages]


def as_message(alarm: tuple[str, int]) -> KafkaSinkMessage:
    return KafkaSinkMessage(alarm[0].encode(), orjson.dumps({"key": alarm[0], "n": alarm[1]}))


settings = {"fetch.queue.backoff.ms": "5", "enable.metrics.push": "false"}
flow = Dataflow("cusum")
source = KafkaSource([job.brokers], [job.topic], batch_size=5000, add_config=settings)
values = op.flat_map_batch("parse", op.input("in", flow, source), parse)
alarms = op.map("encode", op.stateful_batch("detect", values, Detector), as_message)
op.output("out", alarms, KafkaSink([job.brokers], job.alarms))
init_db_dir(Path(job.folder), 1)
recovery = RecoveryConfig(Path(job.folder), backup_interval=timedelta(0))
cli_main(flow, epoch_interval=timedelta(seconds=10), recovery_config=recovery)
