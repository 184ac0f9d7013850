"""Times as records carry them, and as events show them. Inside, a time is seconds since 1970."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from operator import itemgetter
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from streams.byte_strings import ByteStrings
from streams.errors import quoted
from streams.formats.spelled_times import AmbiguousDateError, DateOrder, read_spelled
from streams.formats.time_texts import read_column, read_texts
from streams.formats.zones import EPOCH, AmbiguousZoneError, Seconds, moments_shown

EARLIEST, LATEST = -62_135_596_800.0, 253_402_300_799.0  # The years 1 to 9999.
EPOCH_UTC = EPOCH.replace(tzinfo=UTC)
# As seconds this is the year 5138, and as milliseconds 1973: so a count's size tells its unit.
UNIT_LIMIT = 1e11
COUNT = re.compile(r"[+-]?\d+([.,]\d*)?([eE][+-]?\d+)?", re.ASCII)
COMPACT_DATE = re.compile(r"((?:19|20)\d{6})(\d{6})?", re.ASCII)
SHORTEST_SPLIT = 32

Written = tuple[Seconds, NDArray[np.bool_]]
"""Times as if all were in UTC, and which of them are a clock's reading with no zone."""


@dataclass(frozen=True)
class TimeFormat:
    """`date_order` settles dates such as 01/02/2026. A time with no zone is in `zone`, or UTC."""

    date_order: DateOrder | None = None
    zone: ZoneInfo | None = None

    def parse(self, value: object) -> float:
        """Raises ValueError, whose message continues "the time ..."."""
        seconds, local = math.nan, False
        try:
            seconds, local = self._one(value)
        except AmbiguousDateError:
            raise AmbiguousDateError(
                f'{quoted(value)} could have the day or the month first: set date_order to "dmy" '
                'or "mdy"'
            ) from None
        except AmbiguousZoneError as name:
            raise AmbiguousZoneError(
                f"{quoted(value)} is in {name}, which stands for several zones: set timezone to "
                'the one that is meant, by a name such as "America/Chicago"'
            ) from None
        except (ValueError, OverflowError):
            pass
        if local and self.zone:
            seconds = float(self._placed(np.array([seconds]), np.array([local]))[0][0])
        if EARLIEST <= seconds <= LATEST:
            return seconds
        raise ValueError(
            f"{quoted(value)} is neither a date, such as 2026-03-01T12:00Z, nor a count since 1970"
        )

    def parse_many(self, values: Sequence[object], near: Seconds | None = None) -> Seconds:
        """Exactly what `parse` gives for each value, and NaN where it raises.

        A local time that occurs twice is the first, unless the second is closer to its `near`,
        which is in seconds since 1970.
        """
        return _nearer(*self.meanings(values), near)

    def parse_texts(self, texts: ByteStrings, near: Seconds | None = None) -> Seconds:
        """As `parse_many`, if all are dates of one common kind. It raises ValueError otherwise."""
        seconds, local = read_column(texts)
        if not (local and self.zone):
            return seconds
        return _nearer(*self._placed(seconds, np.full(len(texts), local)), near)

    def parse_counts(self, counts: NDArray[np.float64]) -> Seconds:
        """As `parse_many`. It raises ValueError if one may be a date, such as 20260304."""
        return _in_range(_from_counts(_unless_dates(counts)))

    def meanings(self, values: Sequence[object]) -> tuple[Seconds, Seconds]:
        """The first and last moment that each may mean. They differ as summer time ends."""
        return self._placed(*self._many(values))

    def _placed(self, seconds: Seconds, local: NDArray[np.bool_]) -> tuple[Seconds, Seconds]:
        first = last = _in_range(seconds)
        if self.zone and (local := local & ~np.isnan(first)).any():
            last = first.copy()
            first[local], last[local] = map(_in_range, moments_shown(first[local], self.zone))
        return first, last

    def _many(self, values: Sequence[object]) -> Written:
        with suppress(ValueError, TypeError, IndexError, OverflowError):
            seconds, local = _all_alike(values)
            return seconds, np.full(len(values), local)
        if len(values) > SHORTEST_SPLIT:
            # An odd value then slows only its neighbours.
            step = max(SHORTEST_SPLIT, len(values) // SHORTEST_SPLIT)
            parts = [self._many(values[i : i + step]) for i in range(0, len(values), step)]
            return np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts])
        read: list[tuple[float, bool]] = []
        for i, value in enumerate(values):
            repeated = i and isinstance(value, str) and value == values[i - 1]
            read.append(read[-1] if repeated else self._or_nan(value))
        pairs = np.array(read, np.float64).reshape(-1, 2)
        return pairs[:, 0], pairs[:, 1] > 0

    def _or_nan(self, value: object) -> tuple[float, bool]:
        try:
            return self._one(value)
        except (ValueError, OverflowError):
            return math.nan, False

    def _one(self, value: object) -> tuple[float, bool]:
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            return math.nan, False
        if isinstance(value, float):
            return _from_count(value), False
        text = str(value).strip()
        if compact := COMPACT_DATE.fullmatch(text):
            with suppress(ValueError):
                return _since_epoch(datetime.fromisoformat(f"{compact[1]}T{compact[2] or '00'}"))
        if COUNT.fullmatch(text):
            return _from_count(float(text.replace(",", "."))), False
        with suppress(ValueError):
            # Python passes over whatever follows a sixth decimal, even a zone's name.
            if (moment := datetime.fromisoformat(text)).tzinfo or text[-1].isdigit():
                return _since_epoch(moment)
        return _since_epoch(read_spelled(text, self.date_order, self.zone))


def _since_epoch(moment: datetime) -> tuple[float, bool]:
    return (moment - (EPOCH_UTC if moment.tzinfo else EPOCH)).total_seconds(), not moment.tzinfo


def _nearer(first: Seconds, last: Seconds, near: Seconds | None) -> Seconds:
    if near is None or first is last:
        return first
    return np.where(abs(last - near) < abs(first - near), last, first)


def _in_range(seconds: Seconds) -> Seconds:
    return np.where((seconds >= EARLIEST) & (seconds <= LATEST), seconds, math.nan)


def _from_count(count: float) -> float:
    for per_second in (1.0, 1e3, 1e6, 1e9):
        if abs(count) < UNIT_LIMIT * per_second:
            return count / per_second
    return math.nan


def _from_counts(counts: NDArray[np.float64]) -> NDArray[np.float64]:
    units = np.searchsorted(UNIT_LIMIT * np.array([1, 1e3, 1e6, 1e9]), abs(counts), side="right")
    return np.asarray(counts / np.array([1, 1e3, 1e6, 1e9, math.nan])[units])


def _all_alike(values: Sequence[Any]) -> tuple[Seconds, bool]:
    """At C speed, if all are counts or all are dates of one common kind. It raises otherwise."""
    kinds = set(map(type, values))
    if kinds <= {int, float}:
        return _from_counts(_unless_dates(np.array(values, np.float64))), False
    if kinds == {str}:
        if not values[0].replace(".", "").isdigit():
            return read_texts(values)
        if _are_plain_counts(values):
            return _from_counts(np.fromiter(map(float, values), np.float64, len(values))), False
    raise ValueError


def _unless_dates(counts: NDArray[np.float64]) -> NDArray[np.float64]:
    if (((counts >= 19e6) & (counts < 21e6)) | ((counts >= 19e12) & (counts < 21e12))).any():
        raise ValueError
    return counts


def _are_plain_counts(texts: Sequence[str]) -> bool:
    digits = "".join(texts)
    if not (digits.isascii() and digits.replace(".", "").isdigit()):
        return False
    if "." in digits and "." in set(map(itemgetter(0), texts)):
        return False
    return {8, 14}.isdisjoint(map(len, texts)) or not any(map(COMPACT_DATE.fullmatch, texts))


def format_times(seconds: NDArray[np.float64]) -> list[str]:
    """ISO 8601 in UTC, to the millisecond."""
    moments = np.rint(seconds * 1000).astype(np.int64).view("datetime64[ms]")
    return list(np.datetime_as_string(moments, timezone="UTC").tolist())


def iso_times(seconds: NDArray[np.float64]) -> list[str]:
    """As `format_times`, but to the microsecond where a time has them."""
    moments = np.rint(seconds * 1e6).astype(np.int64)
    if not (moments % 1000).any():
        return format_times(seconds)
    return list(np.datetime_as_string(moments.view("datetime64[us]"), timezone="UTC").tolist())
