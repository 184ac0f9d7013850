"""A request fails while others are behind it. librdkafka's idempotence does not cover that."""

from itertools import count
from threading import Event

import pytest

from streams.kafka import reader
from streams.kafka.transactions import Transactor
from streams.kafka.writer import Writer
from tests.commands import wait_for

pytestmark = [pytest.mark.own_kafka, pytest.mark.xdist_group("distant-node")]

PRODUCE = b"\0\0"
AT_ONCE = {"linger.ms": 0}
OVERTAKING_SECONDS = 0.3


class Stray:
    """The next write to a topic is held up, then refused as by a broker that does not lead yet."""

    def __init__(self, relay, topic):
        self._topic, self._held, self.release = topic.encode(), Event(), Event()
        relay.on_request = self._misaddress

    def hold(self):
        """For long enough that what was just sent is in a request of its own, if it may be."""
        assert self._held.wait(60)
        self.release.wait(OVERTAKING_SECONDS)

    def _misaddress(self, request):
        if not request.startswith(PRODUCE) or self._topic not in request or self._held.is_set():
            return request
        self._held.set()
        self.release.wait(60)
        return request.replace(self._topic, self._topic.upper())


def written(node, topic):
    ends = node.cluster.end_offsets(topic.sources)
    found = [[] for _ in topic.sources]
    for batch in reader.read(node.connection, {at: range(end) for at, end in ends.items()}):
        found[batch.source.partition] += batch.values
    return found


def test_a_first_record_that_is_refused_is_not_overtaken_and_lost(distant_node, unique):
    topic, writer = distant_node.cluster.ensure(unique, 1), Writer(distant_node.connection, AT_ONCE)
    stray = Stray(distant_node.relay, unique)
    for value in (b"first", b"second"):
        writer.send(unique, None, value)
        stray.hold()
    stray.release.set()
    writer.flush()

    assert written(distant_node, topic) == [[b"first", b"second"]]


def test_nor_is_it_in_a_transaction(distant_node, unique):
    topic = distant_node.cluster.ensure(unique, 1)
    writer = Transactor(distant_node.connection, "writer", 60, AT_ONCE)
    stray = Stray(distant_node.relay, unique)
    writer.begin()
    for value in (b"first", b"second"):
        writer.add(unique, [(b"key", value)], partition=0)
        stray.hold()
    stray.release.set()
    writer.commit()

    assert wait_for(lambda: written(distant_node, topic)[0], "the commit") == [b"first", b"second"]


def test_a_refusal_and_then_a_lost_answer_repeat_no_record(distant_node, unique):
    topic, writer = distant_node.cluster.ensure(unique, 2), Writer(distant_node.connection, AT_ONCE)
    writer.send(unique, None, b"first", partition=0)
    writer.flush()
    stray, answers = Stray(distant_node.relay, unique), count(1)
    for partition, value in [(0, b"second"), (0, b"third"), (1, b"elsewhere")]:
        writer.send(unique, None, value, partition=partition)
        stray.hold()

    def lose_the_third(answer):
        return None if unique.encode() in answer.lower() and next(answers) == 3 else answer

    distant_node.relay.on_answer = lose_the_third
    stray.release.set()
    writer.flush()

    assert next(answers) > 3, "an answer was to be lost"
    assert written(distant_node, topic) == [[b"first", b"second", b"third"], [b"elsewhere"]]
