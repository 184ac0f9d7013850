"""Times as records carry them, and as events show them. Inside, a time is seconds since 1970."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import repeat
from operator import itemgetter, sub
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from streams.errors import quoted
from streams.formats.spelled_times import AmbiguousDateError, DateOrder, read_spelled

EARLIEST, LATEST = -62_135_596_800.0, 253_402_300_799.0  # The years 1 to 9999.
EPOCH = datetime(1970, 1, 1)
EPOCH_UTC = EPOCH.replace(tzinfo=UTC)
# As seconds this is the year 5138, and as milliseconds 1973: so a count's size tells its unit.
UNIT_LIMIT = 1e11
COUNT = re.compile(r"[+-]?\d+([.,]\d*)?([eE][+-]?\d+)?", re.ASCII)
COMPACT_DATE = re.compile(r"((?:19|20)\d{6})(\d{6})?", re.ASCII)
SHORTEST_SPLIT = 32


@dataclass(frozen=True)
class TimeFormat:
    """`date_order` settles dates such as 01/02/2026. A time with no zone is in UTC."""

    date_order: DateOrder | None = None
    zone: ZoneInfo | None = None

    def parse(self, value: object) -> float:
        """Raises ValueError, whose message continues "the time ..."."""
        seconds = math.nan
        try:
            if isinstance(value, str):
                seconds = self._from_text(value.strip())
            elif isinstance(value, int | float) and not isinstance(value, bool):
                seconds = _from_count(float(value))
        except AmbiguousDateError:
            raise AmbiguousDateError(
                f'{quoted(value)} could have the day or the month first: set date_order to "dmy" '
                'or "mdy"'
            ) from None
        except (ValueError, OverflowError):
            pass
        if EARLIEST <= seconds <= LATEST:
            return seconds
        raise ValueError(
            f"{quoted(value)} is neither a date, such as 2026-03-01T12:00Z, nor a count since 1970"
        )

    def parse_many(self, values: Sequence[object]) -> NDArray[np.float64]:
        """Exactly what `parse` gives for each value, and NaN where it raises."""
        with suppress(ValueError, TypeError, IndexError, OverflowError):
            seconds = _all_alike(values)
            return np.where((seconds >= EARLIEST) & (seconds <= LATEST), seconds, math.nan)
        if len(values) > SHORTEST_SPLIT:
            # An odd value then slows only its neighbours.
            step = max(SHORTEST_SPLIT, len(values) // SHORTEST_SPLIT)
            starts = range(0, len(values), step)
            return np.concatenate([self.parse_many(values[i : i + step]) for i in starts])
        return np.fromiter(map(self._or_nan, values), np.float64, len(values))

    def _or_nan(self, value: object) -> float:
        try:
            return math.nan if value is None else self.parse(value)
        except ValueError:
            return math.nan

    def _from_text(self, text: str) -> float:
        if compact := COMPACT_DATE.fullmatch(text):
            with suppress(ValueError):
                return _since_epoch(datetime.fromisoformat(f"{compact[1]}T{compact[2] or '00'}"))
        if COUNT.fullmatch(text):
            return _from_count(float(text.replace(",", ".")))
        try:
            return _since_epoch(datetime.fromisoformat(text))
        except ValueError:
            return _since_epoch(read_spelled(text, self.date_order))


def _since_epoch(moment: datetime) -> float:
    return (moment - (EPOCH_UTC if moment.tzinfo else EPOCH)).total_seconds()


def _from_count(count: float) -> float:
    for per_second in (1.0, 1e3, 1e6, 1e9):
        if abs(count) < UNIT_LIMIT * per_second:
            return count / per_second
    return math.nan


def _from_counts(counts: NDArray[np.float64]) -> NDArray[np.float64]:
    units = np.searchsorted(UNIT_LIMIT * np.array([1, 1e3, 1e6, 1e9]), abs(counts), side="right")
    return np.asarray(counts / np.array([1, 1e3, 1e6, 1e9, math.nan])[units])


def _all_alike(values: Sequence[Any]) -> NDArray[np.float64]:
    """At C speed, if all are counts or all are ISO 8601 of one kind. It raises otherwise."""
    kinds = set(map(type, values))
    if kinds <= {int, float}:
        return _from_counts(np.array(values, np.float64))
    if kinds == {str} and values[0][4:5] == "-" and set(map(itemgetter(4), values)) == {"-"}:
        epoch = EPOCH_UTC if datetime.fromisoformat(values[0]).tzinfo else EPOCH
        spans = map(sub, map(datetime.fromisoformat, values), repeat(epoch))
        return np.fromiter(map(timedelta.total_seconds, spans), np.float64, len(values))
    if kinds == {str} and _are_plain_counts(values):
        return _from_counts(np.fromiter(map(float, values), np.float64, len(values)))
    raise ValueError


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
