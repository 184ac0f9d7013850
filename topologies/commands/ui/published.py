"""Alarms and snapshots as read back from their topics, where anyone may have written."""

from contextlib import suppress
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from streams.formats.payloads import MAX_KEY_BYTES
from streams.incidents.alarm import seconds_of, series_of
from streams.records import Source

Name = Annotated[str, Field(max_length=256)]
Key = Annotated[str, Field(max_length=MAX_KEY_BYTES)]
Time = Annotated[str, Field(pattern=r"^[0-9-]{10}T[0-9:.]{12}Z$")] | None
Count = Annotated[int, Field(ge=0, lt=2**62)]
Level = float | list[float | None] | None


class Published(BaseModel):
    """Fields that a later release adds are ignored."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Position(Published):
    topic: Name
    partition: Annotated[int, Field(ge=0, lt=2**31)]
    offset: Count

    def precedes(self, other: "Position") -> bool:
        """True also for the same record."""
        return self.source == other.source and self.offset <= other.offset

    @property
    def source(self) -> Source:
        return Source(self.topic, self.partition)


class Change(Published):
    time: Time
    n: int
    before: Level
    after: Level


class OfSeries(Published):
    monitor: Name
    key: Key
    labels: dict[str, str] | None = None

    @cached_property
    def series(self) -> str:
        return series_of(self.monitor, self.key, self.labels)


class Snapshot(OfSeries):
    time: Time
    n: Count
    statistic: float
    threshold: Annotated[float, Field(gt=0)]
    phase: Literal["warmup", "watching"]
    source: Position

    @property
    def nearness(self) -> float:
        return self.statistic / self.threshold


class Alarm(OfSeries):
    id: Annotated[str, Field(max_length=4 * MAX_KEY_BYTES)]
    detector: Name
    type: Name
    aspect: Name | None = None
    recovers: Count | None = None
    direction: Literal["up", "down"] | None
    time: Time
    n: Count
    value: Level
    statistic: float | None
    threshold: Annotated[float, Field(gt=0)]
    change: Change
    source: Position

    @cached_property
    def seconds(self) -> float | None:
        with suppress(ValueError):
            return seconds_of(self.time or "")
        return None

    @model_validator(mode="after")
    def _follows_its_change(self) -> Self:
        if not -(2**62) < self.change.n <= self.n:
            raise ValueError("the change comes after its alarm")
        return self
