"""What a worker and its consumer group ask of each other."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from streams.live.resume import Commit
from streams.records import Batch, Source
from streams.state.restore import Tables


@dataclass(frozen=True, kw_only=True)
class Options:
    group: str
    state_dir: Path
    start_at_end: bool
    cache_bytes: int
    checkpoint_interval: float
    session_timeout: float
    standbys: int


@dataclass(frozen=True)
class Assignment:
    active: frozenset[Source]
    standby: frozenset[Source]
    unbroken: bool
    """No rebalance was missed, so no one else has owned the partitions that stay."""


class Member(Protocol):
    async def on_revoked(self) -> None: ...

    def on_assigned(self, assignment: Assignment) -> None: ...

    async def on_batch(self, batch: Batch) -> None: ...

    async def on_out_of_range(self, source: Source) -> None: ...

    def on_failure(self, error: BaseException) -> None: ...


class Group(Protocol):
    @property
    def tables(self) -> Tables: ...

    async def join(self, member: Member) -> None: ...

    async def leave(self) -> None: ...

    async def rejoin(self) -> None: ...

    async def check(self) -> None:
        """Raise if membership has failed for good."""

    async def fetch_from(self, source: Source, offset: int) -> None:
        """After an assignment, nothing is fetched until this is called."""

    async def commits(self, sources: Collection[Source]) -> dict[Source, Commit]: ...

    async def commit(self, offsets: Mapping[Source, int]) -> bool:
        """False if a rebalance got in the way."""

    def end_offset(self, source: Source) -> int | None: ...
