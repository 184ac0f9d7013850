"""Publishing what the engine puts out."""

import orjson

from streams.engine.engine import Output
from streams.engine.events import reject_headers
from streams.kafka.connection import Connection
from streams.kafka.writer import Writer
from streams.live.topics import Topics


class Outputs:
    def __init__(self, connection: Connection, topics: Topics) -> None:
        self._topics = topics
        self._writer = Writer(connection)
        for topic in (topics.alarms, topics.snapshots, topics.rejected):
            self._writer.prepare(topic)

    def send(self, output: Output) -> None:
        send, topics = self._writer.send, self._topics
        for topic, events in ((topics.alarms, output.alarms), (topics.snapshots, output.snapshots)):
            for event in events:
                send(topic, event["key"].encode(), orjson.dumps(event))
        for reject in output.rejects:
            send(topics.rejected, reject.key, reject.value, headers=reject_headers(reject))
        self._writer.check()

    def await_acknowledged(self) -> None:
        self._writer.flush()
