"""Reading a group's offsets. librdkafka's admin client aborts if a broker fails meanwhile."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Collection
from contextlib import closing
from typing import Any

from aiokafka import errors
from aiokafka.protocol.api import RequestStruct, Response
from aiokafka.protocol.commit import OffsetFetchRequest
from aiokafka.protocol.coordination import FindCoordinatorRequest
from aiokafka.protocol.types import (
    Boolean,
    CompactArray,
    CompactString,
    Int16,
    Int32,
    Int64,
    Schema,
    TaggedFields,
)

from streams.errors import InputError
from streams.kafka.admin import ATTEMPT_SECONDS, REQUEST_SECONDS, ClusterError
from streams.kafka.connection import Connection
from streams.kafka.transactions import Offsets
from streams.kafka.wire.brokers import Brokers, UnansweredError
from streams.records import Source

OFFSET_FETCH, FIRST_WITH_STABLE = 9, 7
GROUP, RETRY_SECONDS = 0, 0.2
NOT_ALLOWED = errors.GroupAuthorizationFailedError.errno, errors.TopicAuthorizationFailedError.errno
_NAME, _TAGS = ("name", CompactString()), ("tags", TaggedFields)


class _StableAnswer(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = OFFSET_FETCH, FIRST_WITH_STABLE
    _FOUND = CompactArray(
        *(("partition", Int32), ("offset", Int64), ("epoch", Int32)),
        *(("note", CompactString()), ("error_code", Int16), _TAGS),
    )
    _TOPICS = CompactArray(_NAME, ("partitions", _FOUND), _TAGS)
    SCHEMA = Schema(("throttle_ms", Int32), ("topics", _TOPICS), ("error_code", Int16), _TAGS)


class _StableQuestion(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, RESPONSE_TYPE = OFFSET_FETCH, FIRST_WITH_STABLE, _StableAnswer
    FLEXIBLE_VERSION = True
    _TOPICS = CompactArray(_NAME, ("partitions", CompactArray(Int32)), _TAGS)
    SCHEMA = Schema(_NAME, ("topics", _TOPICS), ("require_stable", Boolean), _TAGS)

    def prepare(self, versions: dict[int, tuple[int, int]]) -> Any:
        """What a connection calls, to choose among a request's versions."""
        if versions[OFFSET_FETCH][1] < FIRST_WITH_STABLE:
            raise InputError("This cluster is too old for a worker. It needs Kafka 2.5 or later.")
        return self


class GroupOffsets:
    """It blocks."""

    def __init__(self, connection: Connection, group: str) -> None:
        self._connection, self._group = connection, group

    def read(self, sources: Collection[Source]) -> Offsets:
        request = OffsetFetchRequest(self._group, _by_topic(sources))
        deadline = time.monotonic() + REQUEST_SECONDS
        while True:
            try:
                answer = asyncio.run(self._ask(request))
                found = [(topic, *at) for topic, partitions in answer.topics for at in partitions]
                for *_, code in found:
                    self._check(code)
                return {
                    # confluent-kafka ends a note with a NUL.
                    Source(topic, partition): (offset, (note or "").rstrip("\0"))
                    for topic, partition, offset, note, _ in found
                    if offset >= 0
                }
            except UnansweredError as error:
                if time.monotonic() > deadline:
                    cause = f'Cannot read the offsets of "{self._group}": {error}.'
                    raise ClusterError(cause, "Check the cluster, then try again.") from None
                time.sleep(RETRY_SECONDS)

    def are_stable(self, sources: Collection[Source]) -> bool:
        """False while some transaction has yet to decide on one of them, or Kafka does not say."""
        topics = [
            (topic, partitions, dict[int, bytes]()) for topic, partitions in _by_topic(sources)
        ]
        try:
            answer = asyncio.run(self._ask(_StableQuestion(self._group, topics, True, {})))
        except UnansweredError:
            return False
        return not any(code for _, partitions, _ in answer.topics for *_, code, _ in partitions)

    async def _ask(self, request: Any) -> Any:
        with closing(Brokers(self._connection)) as brokers:
            found = await brokers.ask_any(FindCoordinatorRequest(self._group, GROUP))
            self._check(found.error_code)
            answer = await brokers.ask((found.host, found.port), request, ATTEMPT_SECONDS)
            self._check(answer.error_code)
            return answer

    def _check(self, code: int) -> None:
        if code in NOT_ALLOWED:
            raise InputError(
                f'Cannot read the offsets of "{self._group}". Grant this user the right to read '
                "that group and its topics."
            )
        if code:
            raise UnansweredError(errors.for_code(code).__name__)


def _by_topic(sources: Collection[Source]) -> list[tuple[str, list[int]]]:
    partitions = defaultdict(list)
    for source in sources:
        partitions[source.topic].append(source.partition)
    return list(partitions.items())
