"""Publishing what the engine puts out."""

import orjson

from streams.engine.engine import Output
from streams.engine.events import reject_headers
from streams.kafka.connection import Connection
from streams.kafka.writer import Writer
from streams.live.sender import SeriesTopic
from streams.live.topics import Topics

# The second agent takes a block before the last for a repeat, so none may overtake a lost one.
WITHOUT_GAPS = {"enable.gapless.guarantee": True, "message.timeout.ms": 0}


class Outputs:
    def __init__(self, connection: Connection, topics: Topics) -> None:
        self._topics = topics
        self._writer = Writer(connection)
        for topic in (topics.alarms, topics.snapshots, topics.rejected):
            self._writer.prepare(topic)
        self._series_writer = Writer(connection, WITHOUT_GAPS) if topics.series else None
        self._writers = list(filter(None, [self._writer, self._series_writer]))
        for series in topics.series.values():
            self._writers[-1].prepare(series.name)

    def series_topic(self, source_topic: str) -> SeriesTopic | None:
        writer, topic = self._series_writer, self._topics.series.get(source_topic)
        if not (writer and topic):
            return None

        def write(partition: int, key: bytes, value: bytes) -> None:
            writer.send(topic.name, key, value, partition=partition)

        return SeriesTopic(topic.partitions, write)

    def send(self, output: Output) -> None:
        send, topics = self._writer.send, self._topics
        for topic, events in ((topics.alarms, output.alarms), (topics.snapshots, output.snapshots)):
            for event in events:
                send(topic, event["key"].encode(), orjson.dumps(event))
        for reject in output.rejects:
            send(topics.rejected, reject.key, reject.value, headers=reject_headers(reject))
        for writer in self._writers:
            writer.check()

    def await_acknowledged(self) -> None:
        for writer in self._writers:
            writer.flush()
