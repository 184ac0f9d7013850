"""Connections to a cluster's brokers, and which of them leads each partition."""

import asyncio
import random
from collections.abc import Iterable
from typing import Any

from aiokafka.conn import collect_hosts, create_conn
from aiokafka.errors import KafkaError
from aiokafka.protocol.metadata import MetadataRequest

from streams.kafka.connection import Connection
from streams.records import Source

REQUEST_SECONDS = 10.0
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
        answer = await self.ask_any(MetadataRequest(list(topics), allow_auto_topic_creation=False))
        addresses = {node: (host, port) for node, host, port, *_ in answer.brokers}
        if not addresses:  # It is only just starting.
            raise UnansweredError("no broker is known")
        first = [address for address in self._known[:1] if address in addresses.values()]
        self._known = first + random.sample(list(addresses.values()), len(addresses))
        for address in self._free.keys() - {*self._known, *self._bootstrap}:
            _close(self._free.pop(address))
        for _, topic, *_, partitions in answer.topics:
            self._leaders[topic] = {part[1]: addresses.get(part[2]) for part in partitions}

    async def ask_any(self, request: Any) -> Any:
        """The bootstrap addresses come last, and find a cluster whose brokers have all moved."""
        untried = list(dict.fromkeys([*self._known, *self._bootstrap]))
        asking: dict[asyncio.Task[Any], Address] = {}
        trouble: BaseException | None = None
        try:
            while untried or asking:
                if untried:
                    address = untried.pop(0)
                    asking[asyncio.ensure_future(self.ask(address, request))] = address
                done, _ = await asyncio.wait(
                    asking, timeout=HEAD_START_SECONDS, return_when=asyncio.FIRST_COMPLETED
                )
                for attempt in done:
                    address = asking.pop(attempt)
                    if not (trouble := attempt.exception()):
                        self._known = list(dict.fromkeys([address, *self._known]))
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


def _close(links: Iterable[Any]) -> None:
    for link in filter(None, links):
        link.close()
