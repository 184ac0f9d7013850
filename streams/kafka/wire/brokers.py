"""Connections to a cluster's brokers, and which of them leads each partition."""

import asyncio
import random
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from aiokafka.conn import collect_hosts, create_conn
from aiokafka.errors import KafkaError
from aiokafka.protocol.coordination import FindCoordinatorRequest
from aiokafka.protocol.metadata import MetadataRequest

from streams.kafka.connection import Connection
from streams.records import Source

REQUEST_SECONDS, OPINION_SECONDS = 10.0, 4.0
GROUP = 0
HEAD_START_SECONDS = 0.5
"""How long one broker has to answer before the next is asked too."""

Address = tuple[str, int]


class UnansweredError(Exception):
    """No answer came. Trying again may help."""


class Brokers:
    def __init__(self, connection: Connection) -> None:
        self._settings = connection.for_aiokafka()
        hosts = collect_hosts(self._settings.pop("bootstrap_servers"))
        self._bootstrap: list[Address] = [(host, port) for host, port, _ in hosts]
        self._known: list[Address] = []
        self._free: dict[Address, list[Any]] = {}
        self._leaders: dict[str, dict[int, Address | None]] = {}

    def leader(self, source: Source) -> Address | None:
        return self._leaders.get(source.topic, {}).get(source.partition)

    def partitions_for_topic(self, topic: str) -> set[int]:
        """As an assignor asks it."""
        return set(self._leaders.get(topic, ()))

    async def refresh(self, topics: Iterable[str]) -> None:
        answer = await self._ask_any(_metadata_of(topics))
        if not (addresses := _addresses(answer)):  # It is only just starting.
            raise UnansweredError("no broker is known")
        self._known = list(addresses.values())
        for address in self._free.keys() - {*self._known, *self._bootstrap}:
            _close(self._free.pop(address))
        self._leaders |= _leaders(answer)

    async def is_agreed_leader(self, address: Address, source: Source) -> bool:
        """By most of the brokers that it knows. One that was replaced may not have heard."""
        request = _metadata_of([source.topic])
        peers = _addresses(await self.ask(address, request)).values()

        async def agrees(peer: Address) -> bool:
            with suppress(UnansweredError):
                leaders = _leaders(await self.ask(peer, request, OPINION_SECONDS))
                return leaders.get(source.topic, {}).get(source.partition) == address
            return False

        asking, votes = [asyncio.ensure_future(agrees(peer)) for peer in peers], 0
        try:
            for opinion in asyncio.as_completed(asking):
                if 2 * (votes := votes + await opinion) > len(peers):
                    return True
            return False
        finally:
            for attempt in asking:
                attempt.cancel()

    async def find_coordinator(self, group: str) -> Any:
        if not self._known:
            await self.refresh([])
        return await self._ask_any(FindCoordinatorRequest(group, GROUP))

    async def _ask_any(self, request: Any) -> Any:
        """At random, so that a broker whose view is out of date cannot mislead for long.

        The bootstrap addresses come last, and find a cluster whose brokers have all moved.
        """
        untried = list(dict.fromkeys([*_shuffled(self._known), *_shuffled(self._bootstrap)]))
        asking: set[asyncio.Task[Any]] = set()
        trouble: BaseException | None = None
        try:
            while untried or asking:
                if untried:
                    asking.add(asyncio.ensure_future(self.ask(untried.pop(0), request)))
                done, asking = await asyncio.wait(
                    asking, timeout=HEAD_START_SECONDS, return_when=asyncio.FIRST_COMPLETED
                )
                for attempt in sorted(done, key=lambda task: bool(task.exception())):
                    if not (trouble := attempt.exception()):
                        return attempt.result()
        finally:
            for attempt in asking:
                attempt.cancel()
        raise trouble or UnansweredError("no broker is known")

    async def ask(self, address: Address, request: Any, seconds: float = REQUEST_SECONDS) -> Any:
        """A broker answers one request at a time, so each has a connection to itself."""
        free, link = self._free.setdefault(address, []), None
        while free and not (link := free.pop()).connected():
            link = None
        try:
            async with asyncio.timeout(seconds):
                link = link or await create_conn(
                    *address, **self._settings, request_timeout_ms=10**9
                )
                answer = await link.send(request)
        except (KafkaError, OSError) as error:
            _close([link])
            raise UnansweredError(
                f"{address[0]}:{address[1]}: {str(error) or 'no answer'}"
            ) from None
        except BaseException:
            _close([link])
            raise
        self._free.setdefault(address, []).append(link)
        return answer

    def close(self) -> None:
        while self._free:
            _close(self._free.popitem()[1])


def _metadata_of(topics: Iterable[str]) -> Any:
    return MetadataRequest(list(topics), allow_auto_topic_creation=False)


def _addresses(metadata: Any) -> dict[int, Address]:
    return {node: (host, port) for node, host, port, *_ in metadata.brokers}


def _leaders(metadata: Any) -> dict[str, dict[int, Address | None]]:
    addresses = _addresses(metadata)
    return {
        topic: {part[1]: addresses.get(part[2]) for part in partitions}
        for _, topic, *_, partitions in metadata.topics
    }


def _shuffled(addresses: list[Address]) -> list[Address]:
    return random.sample(addresses, len(addresses))


def _close(links: Iterable[Any]) -> None:
    for link in filter(None, links):
        link.close()
