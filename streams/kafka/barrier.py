"""Where the partitions of a compacted topic truly end.

A broker that wakes from a freeze, or is cut off from its controller, answers as if it still led,
with an end that is out of date. It cannot get a write acknowledged, so a write's offset is proof.
"""

import time
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from confluent_kafka import KafkaException, Message, Producer

from streams.errors import CusumerError
from streams.kafka.admin import ClusterError, failure
from streams.kafka.connection import Connection
from streams.kafka.transactions import REFUSED, TOO_LARGE
from streams.kafka.writer import SOCKET_MILLISECONDS, refusal
from streams.records import Source

KEY = b"\0barrier"
"""It is written as a tombstone, which readers pass over and compaction removes."""
SECONDS, POLL_SECONDS = 30.0, 0.1
SETTINGS = {
    "acks": "all",
    "linger.ms": 0,
    "retries": 4,
    "socket.timeout.ms": SOCKET_MILLISECONDS,
    "topic.metadata.refresh.interval.ms": 1000,
}


class Proof(NamedTuple):
    ends: dict[Source, int]
    """All that was written before the proof was sought lies before them."""
    obstacles: dict[Source, str]
    """For each of the other partitions, a sentence on why it took no write."""


def prove_ends(
    connection: Connection, sources: Collection[Source], is_abandoned: Callable[[], bool] = bool
) -> Proof:
    ends, causes = {}, dict.fromkeys(sources, "Kafka has not answered")
    for report in _write(connection, sources, is_abandoned) if sources else ():
        source = Source(report.topic(), report.partition())
        if not (error := report.error()):
            if (offset := report.offset()) is not None:
                ends[source] = offset
        elif error.code() in REFUSED | TOO_LARGE:
            raise refusal(source.topic, error)
        else:
            causes[source] = error.str()
    return Proof(ends, {at: f"{at} takes no writes ({causes[at]})." for at in causes.keys() - ends})


def proven_end(connection: Connection, source: Source) -> int:
    ends, obstacles = prove_ends(connection, [source])
    if obstacles:
        raise ClusterError(obstacles[source], "Check the cluster, then try again.")
    return ends[source]


def _write(
    connection: Connection, sources: Collection[Source], is_abandoned: Callable[[], bool]
) -> list[Any]:
    """The delivery reports that came in time."""
    try:
        producer = Producer(connection.for_librdkafka() | SETTINGS)
    except CusumerError as error:  # The issuer of tokens may come back.
        raise ClusterError(str(error), "") from None
    deadline, reports = time.monotonic() + SECONDS, list[Message]()
    try:
        for topic in {source.topic for source in sources}:
            producer.list_topics(topic, timeout=SECONDS)  # Or its record waits a second for that.
        for topic, partition in sources:
            producer.produce(topic, None, KEY, partition, lambda _, sent: reports.append(sent))
    except KafkaException as error:
        raise failure(f"write to {min(sources)}", error) from None
    while producer.flush(POLL_SECONDS) and time.monotonic() < deadline and not is_abandoned():
        pass
    answered = reports.copy()
    producer.purge()
    producer.poll(0)
    return answered
