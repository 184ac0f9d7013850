"""An alarm as incidents see it."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from hashlib import blake2b
from typing import Annotated, Any, Self, TypeVar

import orjson
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

Event = dict[str, Any]
Item = TypeVar("Item")

UNTIMED_STEP = 60.0
"""With no times, an observation counts as this many seconds."""
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
FIRST_SECOND, LAST_SECOND = -62_135_596_800.0, 253_402_300_799.0

_Level = float | list[float | None] | None
_Count = Annotated[int, Field(ge=0, lt=2**62)]


class _Change(BaseModel):
    model_config = ConfigDict(strict=True)
    time: AwareDatetime | None
    before: _Level
    after: _Level


class _Needed(BaseModel):
    """The fields that incidents rest on. Anyone may have written to the topic."""

    model_config = ConfigDict(strict=True)
    id: str
    monitor: str
    key: str
    labels: dict[str, str] | None = None
    type: str
    aspect: str | None = None
    direction: str | None
    time: AwareDatetime | None
    n: _Count
    recovers: _Count | None = None
    change: _Change


@dataclass(frozen=True)
class Alarm:
    event: Event
    series: str
    time: float
    heard: float
    """When it was published; in a replay, its own time."""

    @classmethod
    def of(cls, event: Event, heard: float | None = None) -> Self:
        if event["time"]:
            time = seconds_of(event["time"])
        else:
            time = event["n"] * UNTIMED_STEP if heard is None else heard
        series = series_of(event["monitor"], event["key"], event.get("labels"))
        return cls(event, series, time, time if heard is None else heard)

    @classmethod
    def read(cls, payload: bytes, heard: float) -> Self:
        """Raises ValueError for a record that is no alarm."""
        _Needed.model_validate_json(payload)
        alarm = cls.of(orjson.loads(payload), heard)
        if alarm.began < FIRST_SECOND:
            raise ValueError("it began before the year 1")
        return alarm

    @property
    def monitor(self) -> str:
        return str(self.event["monitor"])

    @property
    def labels(self) -> dict[str, str]:
        return self.event.get("labels") or {}

    @property
    def kind(self) -> str:
        return str(self.event["type"])

    @property
    def is_recovery(self) -> bool:
        return self.event.get("recovers") is not None

    @property
    def began(self) -> float:
        began = self.event["change"]["time"]
        return min(seconds_of(began), self.time) if began else self.time

    @property
    def order(self) -> tuple[float, int, bool, str]:
        """By time, and the same however the alarms arrived."""
        return self.time, self.event["n"], self.is_recovery, self.event["id"]

    @property
    def size(self) -> float:
        change = self.event["change"]
        return size_of_move(change["before"], change["after"])


def series_of(monitor: str, key: str, labels: Mapping[str, str] | None) -> str:
    """Labels tell apart two series whose keys join alike."""
    return orjson.dumps([monitor, key, labels or {}], option=orjson.OPT_SORT_KEYS).decode()


def size_of_move(before: Any, after: Any) -> float:
    """In the value's units. A silence has no levels, and outranks any move."""
    if before is None and after is None:
        return math.inf
    pairs = zip(*(x if isinstance(x, list) else [x] for x in (before, after)), strict=False)
    return math.hypot(*(b - a for a, b in pairs if a is not None and b is not None))


def in_turns(items: Iterable[Item], monitor: Callable[[Item], str]) -> list[Item]:
    """Each monitor's first, then each one's second: their units cannot be compared."""
    taken: defaultdict[str, int] = defaultdict(int)

    def turn(item: Item) -> int:
        taken[monitor(item)] += 1
        return taken[monitor(item)]

    return sorted(items, key=turn)


def digest(*parts: object) -> str:
    return blake2b(orjson.dumps(parts, option=orjson.OPT_SORT_KEYS), digest_size=8).hexdigest()


def seconds_of(time: str) -> float:
    return datetime.fromisoformat(time).timestamp()


def time_of(seconds: float) -> str:
    moment = EPOCH + timedelta(milliseconds=round(1000 * min(seconds, LAST_SECOND)))
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
