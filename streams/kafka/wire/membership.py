"""A member of a consumer group: it joins, sends heartbeats, and joins again whatever happens."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from aiokafka import errors
from aiokafka.coordinator.protocol import ConsumerProtocol
from aiokafka.protocol.commit import OffsetCommitRequest
from aiokafka.protocol.group import (
    HeartbeatRequest,
    JoinGroupRequest,
    LeaveGroupRequest,
    SyncGroupRequest,
)

from streams.errors import RunError
from streams.kafka.transactions import Generation, Offsets
from streams.kafka.wire.brokers import REQUEST_SECONDS, Address, Brokers, UnansweredError

log = logging.getLogger(__name__)

HEARTBEATS_A_SESSION = 10
REBALANCE_SECONDS = 120.0
"""Long enough for every member to save its state."""
RETRY_SECONDS, LOOKUP_SECONDS = 0.2, 2.0
REBALANCING = errors.RebalanceInProgressError.errno
FORGOTTEN = errors.UnknownMemberIdError.errno
OUTDATED = errors.IllegalGenerationError.errno
NEEDS_ID = errors.MemberIdRequired.errno
HOPELESS = {
    error.errno
    for error in (
        errors.GroupAuthorizationFailedError,
        errors.InconsistentGroupProtocolError,
        errors.InvalidSessionTimeoutError,
        errors.InvalidGroupIdError,
    )
}


@dataclass(frozen=True)
class Listener:
    revoked: Callable[[], Awaitable[None]]
    assigned: Callable[[Generation], Awaitable[None]]


class Membership:
    def __init__(
        self,
        brokers: Brokers,
        group: str,
        session_seconds: float,
        assignor: Any,
        listener: Listener,
    ) -> None:
        self._brokers, self._group, self._session = brokers, group, session_seconds
        self._assignor, self._listener = assignor, listener
        self._topics: set[str] = set()
        self._coordinator: Address | None = None
        self._member, self._number = "", -1
        self._must_join = asyncio.Event()

    def subscribe(self, topics: set[str]) -> None:
        if topics != self._topics:
            self._topics = topics
            self.rejoin()

    def rejoin(self) -> None:
        self._must_join.set()

    async def run(self) -> None:
        """Until it is cancelled. Heartbeats go on while the listener works."""
        await self._must_join.wait()
        while True:
            while not await self._try(self._join()):
                await asyncio.sleep(RETRY_SECONDS)
            heart = asyncio.create_task(self._beat())
            try:
                await self._listener.assigned(Generation(self._group, self._member, self._number))
                await self._must_join.wait()
                await self._listener.revoked()
            finally:
                if not heart.cancel():
                    heart.result()

    async def leave(self) -> None:
        if self._member:
            await self._try(self._ask(LeaveGroupRequest(self._group, self._member)))

    async def commit(self, offsets: Offsets) -> None:
        """Outside any transaction, for the embedded broker, which forgets offsets sent in one."""
        topics = [(at.topic, [(at.partition, *commit)]) for at, commit in offsets.items()]
        await self._try(
            self._ask(OffsetCommitRequest(self._group, self._number, self._member, -1, topics))
        )

    async def _join(self) -> bool:
        self._must_join.clear()
        protocols = [(self._assignor.name, self._assignor.metadata(self._topics).encode())]
        session_ms, rebalance_ms = (round(1000 * s) for s in (self._session, self._patience))
        member = self._member, None, ConsumerProtocol.PROTOCOL_TYPE, protocols
        joined = await self._wait_for(
            JoinGroupRequest(self._group, session_ms, rebalance_ms, *member)
        )
        if joined.error_code in (0, NEEDS_ID):
            self._member, self._number = joined.member_id, joined.generation_id
        if joined.error_code == NEEDS_ID:
            return await self._join()
        if joined.error_code:
            return False
        shares = await self._assign(joined.members) if joined.leader_id == self._member else []
        synced = await self._wait_for(
            SyncGroupRequest(self._group, self._number, self._member, None, shares)
        )
        if synced.error_code or not synced.member_assignment:
            return False
        self._assignor.on_assignment(ConsumerProtocol.ASSIGNMENT.decode(synced.member_assignment))
        return True

    async def _assign(self, members: list[tuple[Any, ...]]) -> list[tuple[str, bytes]]:
        wishes = {member[0]: ConsumerProtocol.METADATA.decode(member[-1]) for member in members}
        await self._brokers.refresh({t for wish in wishes.values() for t in wish.subscription})
        # A broker that has just started may not know them yet, and they would go unassigned.
        if not all(map(self._brokers.partitions_for_topic, self._topics)):
            raise UnansweredError("a topic is not known")
        shares: Mapping[str, Any] = self._assignor.assign(self._brokers, wishes)
        return [(member, share.encode()) for member, share in shares.items()]

    async def _beat(self) -> None:
        try:
            while True:
                await asyncio.sleep(self._session / HEARTBEATS_A_SESSION)
                request = HeartbeatRequest(self._group, self._number, self._member)
                answer = await self._try(self._ask(request, max(self._session / 3, 2.0)))
                if answer and answer.error_code:
                    self.rejoin()
        finally:
            if not (task := asyncio.current_task()) or not task.cancelling():
                self.rejoin()

    @property
    def _patience(self) -> float:
        return max(self._session, REBALANCE_SECONDS)

    async def _wait_for(self, request: Any) -> Any:
        """An answer that may take as long as the slowest member, if the coordinator stays."""
        asking = asyncio.ensure_future(self._ask(request, self._patience + REQUEST_SECONDS))
        try:
            while not (await asyncio.wait([asking], timeout=LOOKUP_SECONDS))[0]:
                with suppress(UnansweredError):
                    if self._coordinator not in (None, await self._find_coordinator()):
                        self._coordinator = None
                        break
            else:
                return asking.result()
        finally:
            asking.cancel()
        raise UnansweredError("the coordinator has moved")

    async def _ask(self, request: Any, seconds: float = REQUEST_SECONDS) -> Any:
        """Of the errors in an answer, only those that call for joining again are returned."""
        self._coordinator = self._coordinator or await self._find_coordinator()
        answer = await self._brokers.ask(self._coordinator, request, seconds)
        if (code := getattr(answer, "error_code", 0)) == FORGOTTEN:
            self._member = ""
        if code not in (0, REBALANCING, FORGOTTEN, OUTDATED, NEEDS_ID):
            raise self._failure(code)
        return answer

    async def _find_coordinator(self) -> Address:
        found = await self._brokers.find_coordinator(self._group)
        if found.error_code:
            raise self._failure(found.error_code)
        return found.host, found.port

    async def _try(self, work: Awaitable[Any]) -> Any:
        try:
            return await work
        except UnansweredError as error:
            log.debug("The group's coordinator did not answer: %s", error)
            self._coordinator = None
            return None

    def _failure(self, code: int) -> Exception:
        name = errors.for_code(code).__name__
        if code not in HOPELESS:
            return UnansweredError(name)
        return RunError(
            f'The consumer group "{self._group}" failed: {name}. Check that only cusumer uses that '
            "name, that this user may read the group and its topics, and that the broker allows "
            "the session_timeout."
        )
