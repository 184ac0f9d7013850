"""From one assignment until it is revoked: taking partitions up, and following standbys."""

import asyncio
import logging

from streams.kafka import barrier
from streams.kafka.admin import ClusterError
from streams.kafka.transactions import LostError
from streams.live.membership import Assignment, Group
from streams.live.ownership import Ownership
from streams.live.watchdog import Watchdog
from streams.live.writing import Writing, happens
from streams.records import Source
from streams.state.restore import CorruptTablesError

log = logging.getLogger(__name__)

ROUND_SECONDS = 2.0


class Tenure:
    def __init__(
        self,
        assignment: Assignment,
        ownership: Ownership,
        writing: Writing,
        group: Group,
        watchdog: Watchdog,
    ) -> None:
        self.over = asyncio.Event()
        self._assignment, self._ownership, self._writing = assignment, ownership, writing
        self._group, self._watchdog = group, watchdog
        self._trouble: str | None = "It is restoring its partitions."
        self._rebuilt: set[str] = set()
        ownership.restorer.abandon.clear()
        ownership.keep_only(assignment)

    @property
    def unready(self) -> str | None:
        return "It is joining its group again." if self._writing.is_lost else self._trouble

    def end(self) -> None:
        self.over.set()
        self._ownership.restorer.abandon.set()

    async def hold(self) -> None:
        while not self.over.is_set():
            try:
                await self._round()
            except (ClusterError, LostError) as error:
                self._complain(f"It cannot take up its partitions yet: {str(error).rstrip('.')}.")
            except CorruptTablesError as damage:
                await self._rebuild(damage)
                continue
            await happens(self.over, ROUND_SECONDS)

    async def _round(self) -> None:
        ownership = self._ownership
        if not self._trouble:
            if ownership.standby:
                await asyncio.to_thread(ownership.follow)
            return
        await self._writing.start(self._assignment)
        self._fetch()
        obstacles = await self._take_up(self._assignment.active - ownership.active.keys())
        if self.over.is_set() or self._writing.is_lost:
            return
        if obstacles:
            source, obstacle = min(obstacles.items())
            self._complain(f"{source} is not being watched: {obstacle} Check the cluster.")
        else:
            self._trouble = None
            log.info("Ready: %d active, %d standby.", len(ownership.active), len(ownership.standby))

    async def _take_up(self, wanted: frozenset[Source]) -> dict[Source, str]:
        """Returns why some cannot be had."""
        if not wanted:
            return {}
        ownership, generation = self._ownership, self._assignment.generation
        with self._watchdog.waiting_for(
            "earlier owners' transactions to end", allowance=barrier.SECONDS
        ):
            settlement = await asyncio.to_thread(
                ownership.settle, wanted, generation, self._writing.owner
            )
        await self._writing.take_up(await asyncio.to_thread(ownership.take_over, settlement))
        self._fetch()
        return settlement.obstacles

    def _fetch(self) -> None:
        for source, partition in self._ownership.active.items():
            self._group.fetch_from(source, partition.position)

    async def _rebuild(self, damage: CorruptTablesError) -> None:
        if damage.topic in self._rebuilt:  # It is the disk that is at fault, not what is on it.
            raise damage
        log.warning(
            "Rebuilding the local state of %s from its changelog: %s.", damage.topic, damage.cause
        )
        self._rebuilt.add(damage.topic)
        self._trouble = "It is rebuilding its state."
        await self._writing.let_go()
        self._group.tables.discard(damage.topic)

    def _complain(self, trouble: str) -> None:
        if trouble != self._trouble and not self.over.is_set():
            log.warning("%s Still trying.", trouble)
        self._trouble = trouble
