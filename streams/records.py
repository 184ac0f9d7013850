"""What flows into the engine: batches of records, and the observations decoded from them."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray


class Source(NamedTuple):
    """A partition of a topic. A file is partition 0 of a topic that bears its name."""

    topic: str
    partition: int

    def __str__(self) -> str:
        return f"{self.topic}/{self.partition}"


Headers = Sequence[tuple[str, bytes | None]]


class LazyHeaders(Sequence[Headers]):
    """Taken from a client's records only when asked for, since few monitors read headers."""

    def __init__(self, records: Sequence[Any], take: Callable[[Any], Any]) -> None:
        self._records, self._take = records, take

    def __len__(self) -> int:
        return len(self._records)

    def __getitem__(self, at: Any) -> Any:
        if isinstance(at, slice):
            return LazyHeaders(self._records[at], self._take)
        return self._take(self._records[at]) or ()


@dataclass(frozen=True)
class Batch:
    """All the records of one partition from offset `start` up to `end`, as columns."""

    source: Source
    start: int
    end: int
    keys: Sequence[bytes | None]
    values: Sequence[bytes | None]
    offsets: NDArray[np.int64]
    timestamps: NDArray[np.int64]
    """Milliseconds since 1970."""
    headers: Sequence[Headers] = ()
    """For each record; or empty, if none has any."""

    def since(self, offset: int) -> Self:
        if offset <= self.start:
            return self
        cut = bisect_left(self.offsets, offset)
        columns = self.keys[cut:], self.values[cut:], self.offsets[cut:], self.timestamps[cut:]
        return type(self)(
            self.source, min(offset, self.end), self.end, *columns, self.headers[cut:]
        )


@dataclass(frozen=True)
class Observations:
    """One monitor's share of a batch, in offset order. Every array is C-contiguous."""

    keys: Sequence[bytes]
    """Valid UTF-8."""
    values: NDArray[np.float64]
    """A row for each key, inside the detector's support. A row of NaN is a tombstone."""
    times: NDArray[np.float64]
    offsets: NDArray[np.int64]
    timed: bool = True
    """False for a file with no times: `times` then only counts, and events show none."""
    skipped: int = 0
    """Records that lack the monitored field."""
    untimed: int = 0
    """Records that lack the time field, and so took the record's timestamp."""
    fields_seen: frozenset[str] = frozenset()
    """What some of the skipped records hold instead."""


Reason = Literal["bad_key", "bad_json", "binary", "too_large", "bad_value", "bad_time", "bad_row"]


@dataclass(frozen=True)
class Reject:
    """A record that could not be read, whole. For a file's row, `offset` is its line."""

    source: Source
    offset: int
    key: bytes | None
    value: bytes | None
    reason: Reason
    detail: str


@dataclass(frozen=True)
class Decoded:
    """A batch or a chunk of a file, with observations by monitor name."""

    source: Source
    records: int
    observations: dict[str, Observations]
    rejects: list[Reject] = field(default_factory=list)
