"""What flows into the engine: batches of records, and the observations decoded from them."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from streams.byte_strings import take

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

NO_EPOCH = -1
MERGED = -1
"""The partition of observations that were made from all of a topic's."""


class Source(NamedTuple):
    """A partition of a topic. A file is partition 0 of a topic that bears its name."""

    topic: str
    partition: int

    def __str__(self) -> str:
        return f"{self.topic}/{self.partition}"


Headers = Sequence[tuple[str, bytes | None]]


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
    epoch: int = NO_EPOCH
    """Of the leader that took all its records."""

    def only(self, at: Sequence[int]) -> Self:
        rows = np.array(at, np.int64)
        return replace(
            self,
            keys=take(self.keys, rows),
            values=take(self.values, rows),
            offsets=self.offsets[rows],
            timestamps=self.timestamps[rows],
            headers=take(self.headers, rows) if self.headers else (),
        )

    def since(self, offset: int) -> Self:
        return self._within(min(offset, self.end), self.end) if offset > self.start else self

    def until(self, offset: int) -> Self:
        return self._within(self.start, offset) if offset < self.end else self

    def _within(self, start: int, end: int) -> Self:
        cut = slice(bisect_left(self.offsets, start), bisect_left(self.offsets, end))
        columns: Any = self.keys, self.values, self.offsets, self.timestamps, self.headers
        keys, values, offsets, timestamps, headers = (column[cut] for column in columns)
        return type(self)(
            self.source, start, end, keys, values, offsets, timestamps, headers, self.epoch
        )


Remark = Literal["filtered", "late", "closed", "wrong_clock", "over_limit", "unfit"]
"""What befell a reading on its way to a detector, short of a reject."""


class Silence(NamedTuple):
    """A key that has sent nothing for too long or, with `recovers`, its return."""

    key: bytes
    time: float
    since: float
    n: int
    recovers: int | None
    partition: int
    offset: int


class Passing(NamedTuple):
    """The times of records that make no observation, since they too show that time has passed."""

    times: Floats
    places: Integers
    """For each, how many of the batch's observations come before it."""


@dataclass(frozen=True)
class Observations:
    """One monitor's share of a batch, in the order to take them. Every array is C-contiguous."""

    keys: Sequence[bytes]
    """As `streams.series.keys` describes them."""
    values: Floats
    """A row for each key, inside the detector's support. A row of NaN is a tombstone."""
    times: Floats
    offsets: Integers
    timed: bool = True
    """False for a file with no times: `times` then only counts, and events show none."""
    selected: int = 0
    """Readings that were taken from records, whatever has since been made of them."""
    skipped: int = 0
    """Records that lack the monitored field, or one of the key's."""
    untimed: int = 0
    """Records that lack the time field, and so took the record's timestamp."""
    fields_seen: frozenset[str] = frozenset()
    """What some of the skipped records hold instead."""
    paths_found: frozenset[str] = frozenset()
    """Those of the monitor's paths that some record had."""
    remarks: Counter[Remark] = field(default_factory=Counter)
    elements: Integers | None = None
    """Where a record may make several: each one's place among them."""
    counters: Sequence[bytes] | None = None
    """Where records say which values are cumulative: as `streams.series.counters` packs that."""
    passing: Passing | None = None
    partitions: Integers | None = None
    """For series merged from several partitions: where each of `offsets` lies."""
    weights: Floats | None = None
    """What to multiply each value by for the detector, so that a day of 23 hours is no drop."""
    held_before: Floats | None = None
    """For the windows of a flag: how many readings each key's window before had."""
    silences: Sequence[Silence] = ()

    def only(self, kept: NDArray[np.bool_]) -> Self:
        arrays: dict[str, Any] = {
            n: x[kept] for n, x in vars(self).items() if isinstance(x, np.ndarray)
        }
        return replace(self, keys=take(self.keys, np.flatnonzero(kept)), **arrays)

    def counts_alone(self) -> Self:
        """With no observations, but all that was noted while selecting them."""
        return replace(self.only(np.zeros(len(self.keys), bool)), counters=None, passing=None)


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
    end: int = 0
    """The offset after it."""
