"""What is written at least once: snapshots, rejects and the blocks of series topics."""

import math

import orjson

from streams.engine.engine import Output
from streams.engine.events import reject_headers
from streams.kafka.connection import Connection
from streams.kafka.pace import Pace
from streams.kafka.transactions import STALL_SECONDS, LostError
from streams.kafka.writer import CountingWriter, batching
from streams.live.sender import SeriesTopic
from streams.live.topics import Topics
from streams.records import Reject

# The second agent takes a block before the last for a repeat, so none may overtake a lost one.
WITHOUT_GAPS = {"enable.gapless.guarantee": True, "linger.ms": 5}
# A request carries one partition's records, so events gather until the next offsets are published.
UNHURRIED = {"linger.ms": 1000}
ROOM_FOR_HEADERS = 8192
MOST_BYTES_UNPUBLISHED = 32 << 20


class Outputs:
    def __init__(self, connection: Connection, topics: Topics) -> None:
        self.pace = Pace(MOST_BYTES_UNPUBLISHED)
        """Of all that waits for the next published offset, alarms too."""
        self._topics = topics
        events, series = (
            [topics.snapshots, topics.rejected],
            [t.name for t in topics.series.values()],
        )
        self._writers = []
        for names, settings in ((events, UNHURRIED), (series, WITHOUT_GAPS)):
            if names:
                self._writers.append(
                    CountingWriter(connection, batching(topics.limit(*names)) | settings, self.pace)
                )
            for name in names:
                self._writers[-1].prepare(name)

    def series_topic(self, source_topic: str) -> SeriesTopic | None:
        if not (topic := self._topics.series.get(source_topic)):
            return None

        def write(partition: int, key: bytes, value: bytes) -> None:
            self._writers[-1].send(topic.name, key, value, partition=partition)

        return SeriesTopic(
            topic.partitions, write, batching(self._topics.limit(topic.name))["batch.size"]
        )

    def send(self, output: Output) -> None:
        """All but its alarms."""
        for event in output.snapshots:
            self._writers[0].send(
                self._topics.snapshots, event["key"].encode(), orjson.dumps(event)
            )
        for reject in output.rejects:
            self._send_reject(reject)

    def seal(self) -> None:
        for writer in self._writers:
            writer.seal()

    def await_sealed(self) -> None:
        """Until Kafka has acknowledged all that was sent before the last `seal`. It blocks."""
        if not all(writer.await_sealed(STALL_SECONDS) for writer in self._writers):
            raise LostError(f"Kafka has left records unacknowledged for {STALL_SECONDS:.0f} s")

    def _send_reject(self, reject: Reject) -> None:
        """One that its topic cannot hold is cut short, lest it stop the worker for good."""
        topic, key, value, headers = (
            self._topics.rejected,
            reject.key,
            reject.value,
            reject_headers(reject),
        )
        room = self._topics.limits.get(topic, math.inf) - ROOM_FOR_HEADERS
        if 0 < room < len(key or b"") + len(value or b""):
            headers["cut_from"] = str(len(value or b""))
            key, value = (part and part[: int(room) // 2] for part in (key, value))
        self._writers[0].send(topic, key, value, headers=headers)
