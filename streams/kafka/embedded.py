"""librdkafka's mock cluster: a broker inside this process, on loopback.

It makes a topic of four partitions on first use and keeps only the last few megabytes of each, so
it suits the demo and light tests, and proves nothing about durability.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from confluent_kafka import Producer

from streams.kafka.connection import librdkafka_log


@contextmanager
def embedded_broker() -> Iterator[str]:
    """Yields its address."""
    host = Producer({"test.mock.num.brokers": 1, "logger": librdkafka_log})
    try:
        (broker,) = host.list_topics(timeout=10).brokers.values()
        yield f"{broker.host}:{broker.port}"
    finally:
        host.close()
