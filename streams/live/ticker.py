"""Letting time pass on idle partitions. This is the only place where the wall clock counts."""

import asyncio
import logging
import time
from collections import defaultdict

from streams.kafka.admin import ClusterError
from streams.kafka.cluster import Cluster, End
from streams.live.ownership import Ownership
from streams.live.sender import Sender
from streams.live.source_partition import SourcePartition
from streams.records import Source

log = logging.getLogger(__name__)

ROUND_SECONDS = 0.25
BLIND_SECONDS = 5.0
"""A round that takes longer means that the worker was frozen, or that Kafka was away."""


class Ticker:
    def __init__(self, ownership: Ownership, cluster: Cluster) -> None:
        self._ownership, self._cluster = ownership, cluster

    async def run(self) -> None:
        while True:
            began = time.monotonic()
            await asyncio.sleep(ROUND_SECONDS)
            now = time.monotonic()
            ends = await self._ends(
                {source for source, sender in self._senders() if sender.tick_due(now)}
            )
            if ends is None or time.monotonic() - began > BLIND_SECONDS:
                for _, sender in self._senders():
                    sender.start_waiting_again()
            else:
                self._tick(ends, now)

    async def _ends(self, sources: set[Source]) -> dict[Source, End] | None:
        """From the broker itself: a fetch that has stalled must not pass for a quiet topic."""
        try:
            return await asyncio.to_thread(self._cluster.known_ends, sources) if sources else {}
        except ClusterError as error:
            log.warning("%s Until Kafka answers, no silence is reported.", error.cause)
            return None

    def _tick(self, ends: dict[Source, End], now: float) -> None:
        idle: dict[str, list[tuple[Source, Sender]]] = defaultdict(list)
        for source, sender in self._senders():
            is_read = source in ends and sender.next_offset >= ends[source].offset
            if is_read and sender.tick_due(now):
                idle[sender.monitor.name].append((source, sender))
        for senders in idle.values():
            ticks = [sender.tick(at.partition, ends[at].epoch, now) for at, sender in senders]
            senders[0][1].broadcast(ticks)

    def _senders(self) -> list[tuple[Source, Sender]]:
        partitions = self._ownership.active.values()
        sources = (partition for partition in partitions if isinstance(partition, SourcePartition))
        return [(partition.source, sender) for partition in sources for sender in partition.senders]
