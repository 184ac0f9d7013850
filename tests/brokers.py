"""Brokers for tests: in a container, else local Apache Kafka, else the embedded one."""

import os
import shutil
import subprocess
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from confluent_kafka import KafkaException

from streams.kafka.cluster import Cluster
from streams.kafka.connection import Connection
from streams.kafka.embedded import embedded_broker

START = Path(__file__).parents[1] / "deploy/local-kafka/start"
HAS_LOCAL_KAFKA = bool(shutil.which("java") and shutil.which("mvn"))


@dataclass
class Broker:
    kind: str
    address: str

    def __post_init__(self):
        self.connection = Connection(brokers=self.address)
        self.cluster = Cluster(self.connection)


def if_answered(ask, *arguments):
    """None while a coordinator is moving or loading."""
    with suppress(KafkaException):
        return ask(*arguments)
    return None


def chosen_kind():
    """TEST_BROKER may name a kind, or the host:port of a local broker that is running already."""
    if choice := os.environ.get("TEST_BROKER"):
        return choice
    if _docker_runs():
        return "container"
    return "local" if HAS_LOCAL_KAFKA else "embedded"


def _docker_runs():
    try:
        return subprocess.run(["docker", "info"], capture_output=True, timeout=10).returncode == 0
    except (OSError, subprocess.TimeoutExpired):
        return False


@contextmanager
def start_broker(kind):
    starters = {"container": _container, "local": local_kafka, "embedded": embedded_broker}
    if kind in starters:
        with starters[kind]() as address:
            yield Broker(kind, address)
    else:
        yield Broker("running", kind)


@contextmanager
def local_kafka(**environment):
    environment = os.environ | {name: str(value) for name, value in environment.items()}
    with subprocess.Popen([START], stdout=subprocess.PIPE, text=True, env=environment) as process:
        try:
            address = process.stdout.readline().strip()
            assert address, "Apache Kafka did not start; its log is on standard error"
            yield address
        finally:
            process.terminate()


@contextmanager
def _container():
    from testcontainers.kafka import KafkaContainer

    container = (
        KafkaContainer("confluentinc/cp-kafka:7.9.0")
        .with_kraft()
        .with_env("KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR", "1")
        .with_env("KAFKA_TRANSACTION_STATE_LOG_MIN_ISR", "1")
        .with_env("KAFKA_GROUP_MIN_SESSION_TIMEOUT_MS", "1000")
        .with_env("KAFKA_LOG_CLEANER_BACKOFF_MS", "1000")
    )
    with container:
        yield container.get_bootstrap_server()
