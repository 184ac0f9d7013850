"""The guard against a deaf worker: lag by the brokers' own word, not by the last fetch."""

import asyncio
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from streams.kafka.admin import ClusterError
from streams.kafka.cluster import Cluster
from streams.live.membership import Group
from streams.live.partition import Partition
from streams.live.watchdog import STALLED, Watchdog
from streams.records import Source

ROUND_SECONDS = 2.0
SHARE_EXCUSED = 0.9
"""Of the time spent on other work, as a worker with a backlog takes its partitions in turn."""


class LagGuard:
    def __init__(
        self, active: Mapping[Source, Partition], cluster: Cluster, group: Group, watchdog: Watchdog
    ) -> None:
        self.busy_seconds = 0.0
        """The worker adds to it."""
        self._active, self._cluster, self._group, self._watchdog = active, cluster, group, watchdog
        self._ends: dict[Source, int] = {}
        self._reached: dict[Source, int] = {}
        self._blind: set[Source] = set()
        self._pauses = 0

    def lags(self) -> dict[Source, float]:
        """NaN where it cannot tell."""
        return {
            source: math.nan
            if source in self._blind
            else max(0, self._ends[source] - partition.next_offset)
            for source, partition in self._active.items()
            if source in self._ends or source in self._blind
        }

    @contextmanager
    def paused(self) -> Iterator[None]:
        """While the worker waits for something that it has told the watchdog of."""
        self._pauses += 1
        try:
            yield
        finally:
            self._pauses -= 1

    async def run(self) -> None:
        while True:
            await asyncio.sleep(ROUND_SECONDS)
            asked, cause = set(self._active), "it has no leader"
            for source in asked:  # Asking may itself hang.
                self._cannot_tell(source, "Kafka has not answered")
            try:
                ends = await asyncio.to_thread(self._cluster.known_ends, asked)
            except ClusterError as error:
                ends, cause = {}, error.cause
            self._ends = {source: end.offset for source, end in ends.items()}
            self._blind = asked - ends.keys()
            self._judge(asked | self._reached.keys(), cause)

    def _judge(self, sources: set[Source], cause: str) -> None:
        excused, self.busy_seconds = SHARE_EXCUSED * self.busy_seconds, 0.0
        before, self._reached = (
            self._reached,
            {s: part.next_offset for s, part in self._active.items()},
        )
        for source in sources:
            if source in self._blind and source in self._reached:
                self._cannot_tell(source, cause)
            else:
                self._watchdog.end(("blind", source))
            reached = self._reached.get(source)
            if (
                self._pauses
                or reached is None
                or reached != before.get(source)
                or self._ends.get(source, 0) <= reached
            ):
                self._watchdog.end(("behind", source))
                continue
            trouble = (
                f" The last fetch failed: {self._group.trouble}." if self._group.trouble else ""
            )
            behind = f"{self._ends[source] - reached:,} offsets behind on {source}"
            complaint = f"It is {behind}, and has read nothing there for {{}} s.{trouble}"
            self._watchdog.begin(("behind", source), complaint, STALLED)
            self._watchdog.excuse(("behind", source), excused)

    def _cannot_tell(self, source: Source, cause: str) -> None:
        complaint = (
            f"For {{}} s it cannot tell whether it is behind on {source}: {cause.rstrip('.')}."
        )
        self._watchdog.begin(("blind", source), complaint)
