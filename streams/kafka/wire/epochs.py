"""Asking where a leader's term ended, which shows whether a log has been cut (KIP-320)."""

from typing import Any

from aiokafka.protocol.api import RequestStruct, Response
from aiokafka.protocol.types import Array, Int16, Int32, Int64, Schema, String

from streams.kafka.wire.brokers import Address, Brokers, UnansweredError
from streams.records import Source

OFFSET_FOR_LEADER_EPOCH, VERSION = 23, 3
CONSUMER, ANY_EPOCH = -1, -1


class _Answer(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = OFFSET_FOR_LEADER_EPOCH, VERSION
    _ENDS = Array(("error", Int16), ("partition", Int32), ("epoch", Int32), ("end", Int64))
    SCHEMA = Schema(("throttle_ms", Int32), ("topics", Array(("name", String()), ("ends", _ENDS))))


class _Question(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, RESPONSE_TYPE = OFFSET_FOR_LEADER_EPOCH, VERSION, _Answer
    _ASKED = Array(("partition", Int32), ("current_epoch", Int32), ("epoch", Int32))
    SCHEMA = Schema(("replica", Int32), ("topics", Array(("name", String()), ("asked", _ASKED))))

    def prepare(self, versions: dict[int, tuple[int, int]]) -> Any:
        """What a connection calls, to choose among a request's versions."""
        oldest, newest = versions.get(self.API_KEY, (0, -1))
        if not oldest <= VERSION <= newest:
            raise NotImplementedError
        return self


async def end_of_epoch(brokers: Brokers, leader: Address, source: Source, epoch: int) -> int | None:
    """The offset after the last that this term still has in the log; None if that is not known."""
    question = _Question(CONSUMER, [(source.topic, [(source.partition, ANY_EPOCH, epoch)])])
    try:
        ((_, ((error, _, _, end),)),) = (await brokers.ask(leader, question)).topics
    except NotImplementedError:
        return None
    if error:
        raise UnansweredError(f"{source} has no leader just now")
    return None if end < 0 else int(end)
