"""Reading a group's offsets. librdkafka's admin client aborts if a broker fails meanwhile."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Collection, Iterable
from contextlib import closing
from functools import partial
from typing import Any

from aiokafka import errors
from aiokafka.protocol.admin import DescribeGroupsRequest
from aiokafka.protocol.api import RequestStruct, Response
from aiokafka.protocol.commit import OffsetFetchRequest
from aiokafka.protocol.group import HeartbeatRequest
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
from streams.kafka.transactions import Generation, Offsets
from streams.kafka.wire.brokers import Brokers, UnansweredError
from streams.records import Source

OFFSET_FETCH, FIRST_WITH_STABLE = 9, 7
UNSTABLE, RETRY_SECONDS = 88, 0.2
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
    """It blocks. Given a member's generation, it believes only a coordinator that knows of it.

    A coordinator that has been replaced may not have heard, and would give old offsets.
    """

    def __init__(
        self, connection: Connection, group: str, generation: Generation | None = None
    ) -> None:
        self._connection, self._group, self._generation = connection, group, generation

    def read(self, sources: Collection[Source], is_abandoned: Callable[[], bool] = bool) -> Offsets:
        request = OffsetFetchRequest(self._group, _by_topic(sources))
        deadline = time.monotonic() + REQUEST_SECONDS
        while True:
            try:
                answer = asyncio.run(self._ask(request))
                return self._offsets(
                    (topic, *at) for topic, partitions in answer.topics for at in partitions
                )
            except UnansweredError as error:
                if is_abandoned() or time.monotonic() > deadline:
                    cause = f'Cannot read the offsets of "{self._group}": {error}.'
                    raise ClusterError(cause, "Check the cluster, then try again.") from None
                time.sleep(RETRY_SECONDS)

    def read_stable(self, sources: Collection[Source]) -> Offsets | None:
        """None while a transaction has yet to decide on one of them. It asks only once."""
        topics = [
            (topic, partitions, dict[int, bytes]()) for topic, partitions in _by_topic(sources)
        ]
        answer = asyncio.run(self._ask(_StableQuestion(self._group, topics, True, {})))
        found = [
            (topic, partition, offset, note, code)
            for topic, partitions, _ in answer.topics
            for partition, offset, _, note, code, _ in partitions
        ]
        return None if any(code == UNSTABLE for *_, code in found) else self._offsets(found)

    async def _ask(self, request: Any) -> Any:
        with closing(Brokers(self._connection)) as brokers:
            found = await brokers.find_coordinator(self._group)
            self._check(found.error_code)
            ask = partial(brokers.ask, (found.host, found.port), seconds=ATTEMPT_SECONDS)
            if self._generation:
                await self._check_knows(ask, self._generation)
            answer = await ask(request)
            self._check(answer.error_code)
            return answer

    async def _check_knows(self, ask: Callable[[Any], Awaitable[Any]], own: Generation) -> None:
        """One that was replaced may begin a generation of the same number, but never settles it."""
        self._check((await ask(HeartbeatRequest(own.group, own.number, own.member))).error_code)
        ((code, _, state, *_),) = (await ask(DescribeGroupsRequest([own.group]))).groups
        self._check(code)
        if state != "Stable":
            raise UnansweredError("the group is rebalancing")

    def _offsets(self, found: Iterable[tuple[str, int, int, str | None, int]]) -> Offsets:
        offsets = {}
        for topic, partition, offset, note, code in found:
            self._check(code)
            if offset >= 0:
                # confluent-kafka ends a note with a NUL.
                offsets[Source(topic, partition)] = offset, (note or "").rstrip("\0")
        return offsets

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
