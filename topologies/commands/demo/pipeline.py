"""A real worker and notifier on the embedded broker, and a way to feed them."""

import os
import subprocess
import sys
import time
import tomllib
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from itertools import cycle
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import orjson

from streams.errors import RunError
from streams.kafka.cluster import Cluster
from streams.kafka.connection import Connection
from streams.kafka.embedded import embedded_broker
from streams.kafka.reader import Reader
from streams.kafka.writer import Writer
from topologies.config.loading import Config
from topologies.config.settings import Settings

NAME, TOPIC = "demo", "requests"
PATIENCE_SECONDS = 300
WATCHING = f"""\
[[monitor]]
name = "latency"
topic = "{TOPIC}"
time = "time"
key = ["service", "route"]
value = "ms"
every = "10s"
aggregate = "p50"
"""
PLUMBING = """\
snapshot_every = 6

[incidents]
min_keys = 2

[[notify]]
webhook = "{webhook}"

[kafka]
brokers = "{brokers}"

[worker]
state_dir = "state"
"""


class Pipeline:
    def __init__(self, folder: Path, brokers: str, webhook: str) -> None:
        text = f'name = "{NAME}"\n{WATCHING}{PLUMBING.format(brokers=brokers, webhook=webhook)}'
        # Neither here nor in the commands may the user's CUSUMER_* settings lead to their cluster.
        self.config = Config(folder / "demo.toml", Settings.model_validate(tomllib.loads(text)))
        self.config.path.write_text(text)
        connection = Connection(brokers=brokers)
        self._cluster = Cluster(connection)
        self._sources = self._cluster.ensure(TOPIC).sources
        self._cluster.ensure(f"{NAME}-alarms")
        self._turns = cycle(self._sources)
        self._writer, self._reader = Writer(connection), Reader(connection, group=NAME)
        self._writer.prepare(TOPIC)
        self._commands = {command: self._start(command) for command in ("run", "notify")}

    def close(self) -> None:
        for process in self._commands.values():
            process.kill()
            process.wait()
        self._reader.close()

    def send(self, records: Iterable[dict[str, Any]]) -> None:
        self._check_commands()
        for record, source in zip(records, self._turns, strict=False):
            self._writer.send(TOPIC, None, orjson.dumps(record), partition=source.partition)

    def await_worker(self) -> None:
        """Until it has read all that was sent; at first, until it is ready."""
        self._writer.flush()
        ends = self._cluster.end_offsets(self._sources)
        self.wait(lambda: self._reader.group_offsets(self._sources) == ends, "its worker")

    def wait(self, condition: Callable[[], object], what: str) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not condition():
            self._check_commands()
            if time.monotonic() > deadline:
                endings = " ".join(map(self._log_ending, self._commands))
                raise RunError(f"The demo has given up waiting for {what}. {endings}")
            time.sleep(0.2)

    def _start(self, command: str) -> subprocess.Popen[bytes]:
        environment = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith("CUSUMER_") or name == "CUSUMER_CACHE_DIR"
        }
        arguments = ["-P", "-m", "topologies", command, str(self.config.path), "--port", "0"]
        with self._log(command).open("w") as log:
            return subprocess.Popen(
                [sys.executable, *arguments], stderr=log, env=environment | {"no_proxy": "*"}
            )

    def _check_commands(self) -> None:
        for command, process in self._commands.items():
            if process.poll() is not None:
                raise RunError(f"Part of the demo has stopped. {self._log_ending(command)}")

    def _log(self, command: str) -> Path:
        return self.config.path.with_name(f"{command}.log")

    def _log_ending(self, command: str) -> str:
        last_line = self._log(command).read_text().strip().rpartition("\n")[2]
        return f"The log of `{command}` ends: {last_line}"


@contextmanager
def running(webhook: str) -> Iterator[Pipeline]:
    with (
        TemporaryDirectory(prefix="cusumer-demo-") as folder,
        embedded_broker() as brokers,
        closing(Pipeline(Path(folder), brokers, webhook)) as pipeline,
    ):
        yield pipeline
