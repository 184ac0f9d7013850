"""What a worker and its consumer group ask of each other."""

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from streams.kafka.transactions import Generation, Offsets
from streams.kafka.wire.fetcher import Missing, Position
from streams.records import Batch, Source
from streams.state.restore import Tables


@dataclass(frozen=True, kw_only=True)
class Options:
    group: str
    state_dir: Path
    start_at_end: bool
    cache_bytes: int
    checkpoint_interval: float | None
    """None leaves it to the cost of saving."""
    session_timeout: float
    standbys: int


@dataclass(frozen=True)
class Assignment:
    active: frozenset[Source]
    standby: frozenset[Source]
    generation: Generation
    unbroken: bool
    """No rebalance was missed, so no one else has owned the partitions that stay."""


class Member(Protocol):
    async def on_revoked(self) -> None: ...

    def on_assigned(self, assignment: Assignment) -> None: ...

    async def on_batch(self, batch: Batch) -> None: ...

    async def on_missing(self, missing: Missing) -> None: ...

    def on_failure(self, error: BaseException) -> None: ...


class Group(Protocol):
    @property
    def tables(self) -> Tables: ...

    async def join(self, member: Member) -> None: ...

    async def leave(self) -> None: ...

    def rejoin(self) -> None: ...

    def check(self) -> None:
        """Raise if membership has failed for good."""

    def fetch_from(self, source: Source, position: Position) -> None:
        """After an assignment, nothing is fetched until this is called."""

    async def commit(self, offsets: Offsets) -> None:
        """Outside any transaction."""

    @property
    def trouble(self) -> str | None:
        """Why the last fetch failed, if it did."""
