"""A real worker on the embedded broker, with a way to feed it and to read its alarms."""

import os
import subprocess
import sys
import time
import tomllib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import orjson

from detectors.bases.detector import DEFAULT_ARL
from streams.engine.events import Event
from streams.errors import RunError
from streams.kafka.cluster import Cluster
from streams.kafka.connection import Connection
from streams.kafka.embedded import embedded_broker
from streams.kafka.reader import Reader
from streams.kafka.writer import Writer
from topologies.config.loading import Config
from topologies.config.settings import Settings

NAME, TOPIC = "demo", "pumps"
PATIENCE_SECONDS = 300
CONFIG = """\
name = "{name}"

[kafka]
brokers = "{brokers}"

[worker]
port = 0
state_dir = "state"

[[monitor]]
name = "temperature"
topic = "{topic}"
value = "celsius"
arl = {arl}
snapshot_every = 25
"""


class Pipeline:
    def __init__(self, folder: Path, brokers: str) -> None:
        text = CONFIG.format(name=NAME, brokers=brokers, topic=TOPIC, arl=DEFAULT_ARL)
        # Both here and in the worker, the user's CUSUMER_* settings must not lead to their cluster.
        self.config = Config(folder / "demo.toml", Settings.model_validate(tomllib.loads(text)))
        self.config.path.write_text(text)
        environment = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith("CUSUMER_") or name == "CUSUMER_CACHE_DIR"
        }
        connection = Connection(brokers=brokers)
        self._cluster = Cluster(connection)
        self._sources = self._cluster.ensure(TOPIC).sources
        self._alarms_read = dict.fromkeys(self._cluster.ensure(f"{NAME}-alarms").sources, 0)
        self._writer, self._reader = Writer(connection), Reader(connection, group=NAME)
        self._writer.prepare(TOPIC)
        self._log = folder / "worker.log"
        with self._log.open("w") as log:
            command = [sys.executable, "-P", "-m", "topologies", "run", str(self.config.path)]
            self._worker = subprocess.Popen(command, stderr=log, env=environment)

    def close(self) -> None:
        self._worker.kill()
        self._worker.wait()
        self._reader.close()

    def send(self, readings: dict[str, float]) -> None:
        for key, celsius in readings.items():
            self._writer.send(TOPIC, key.encode(), orjson.dumps({"celsius": celsius}))

    def new_alarms(self) -> list[Event]:
        self._check_worker()
        ends = self._cluster.end_offsets(self._alarms_read)
        ranges = {source: range(read, ends[source]) for source, read in self._alarms_read.items()}
        self._alarms_read = ends
        batches = self._reader.read(ranges)
        alarms = [orjson.loads(value) for batch in batches for value in batch.values if value]
        return sorted(alarms, key=lambda alarm: alarm["n"])

    def await_checkpoint(self) -> None:
        """Until the worker has dealt with all that was sent; at first, until it is ready."""
        self._writer.flush()
        ends, deadline = (
            self._cluster.end_offsets(self._sources),
            time.monotonic() + PATIENCE_SECONDS,
        )
        while self._reader.group_offsets(self._sources) != ends:
            self._check_worker(overdue=time.monotonic() > deadline)
            time.sleep(0.2)

    def _check_worker(self, overdue: bool = False) -> None:
        if overdue or self._worker.poll() is not None:
            last_words = self._log.read_text().strip().rpartition("\n")[2]
            raise RunError(f"The demo's worker has stopped. Its log ends: {last_words}")


@contextmanager
def running() -> Iterator[Pipeline]:
    with (
        TemporaryDirectory(prefix="cusumer-demo-") as folder,
        embedded_broker() as brokers,
        closing(Pipeline(Path(folder), brokers)) as pipeline,
    ):
        yield pipeline
