"""Dates as spreadsheets and logs spell them, such as 1/3/2026 2:05 PM or 01-Mar-26 14:05."""

import re
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import lru_cache
from typing import Literal
from zoneinfo import ZoneInfo

from streams.formats.zones import named_zone

DateOrder = Literal["dmy", "mdy"]

MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
LONGEST = 100
CLOCK = re.compile(
    r"(?:,?\s+(?:at\s+|@\s+)?|[t_:])(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?"
    r"\s*(?:([ap])\.?m\b\.?)?"
    r"\s*(?:(z|utc|gmt)\b)?\s*(?:([+-])(\d\d?):?([0-5]\d)?)?"
    r"\s*(?:[(\[]?([a-z][a-z/_ -]*)[)\]]?)?$",
    re.IGNORECASE,
)
# As the date command and Java write it: Sat Mar 14 14:05:00 CET 2026.
YEAR_LAST = re.compile(r"(.*[a-z] +\d\d?)( \d\d:\d\d:[\d.]+(?: \S+){0,2}) (\d{4})", re.IGNORECASE)
WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
DATE = re.compile(r"(\d{1,4}|[a-z]+)([-/., ]+)(\d\d?|[a-z]+)(?:st|nd|rd|th)?[-/., ]+(\d{1,4})\.?")


class AmbiguousDateError(ValueError):
    """Day and month could be either way round."""


def read_spelled(text: str, order: DateOrder | None, home: ZoneInfo | None = None) -> datetime:
    """Naive if the text has no zone. `home` settles abbreviations. Raises ValueError."""
    day, clock = _split(text)
    moment = datetime.combine(_date(day, order), _time(clock) if clock else time())
    if clock and (name := clock.groups()[-1]) and not moment.tzinfo:
        return moment.replace(tzinfo=named_zone(name, moment, home))
    return moment


def order_shown(text: str) -> DateOrder | None:
    """The order of day and month, if this date can be read in only one."""
    try:
        return _only_order(_split(text)[0])
    except ValueError:
        return None


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    if len(text) > LONGEST:
        raise ValueError
    text = text.strip()
    if text[:1] == "[" and text[-1] == "]":
        text = text[1:-1]
    if text[:1].isalpha() and (parts := YEAR_LAST.fullmatch(text)):
        text = f"{parts[1]} {parts[3]}{parts[2]}"
    clock = CLOCK.search(text, 6)
    return (text[: clock.start()] if clock else text).lower(), clock


@lru_cache(maxsize=4096)
def _only_order(text: str) -> DateOrder | None:
    possible: list[DateOrder] = []
    for order in ("dmy", "mdy"):
        try:
            _date(text, order)
        except ValueError:
            continue
        possible.append(order)
    return possible[0] if len(possible) == 1 else None


@lru_cache(maxsize=4096)
def _date(text: str, order: DateOrder | None) -> date:
    if not (match := DATE.fullmatch(WEEKDAY.sub("", text))):
        raise ValueError
    first, mark, second, last = match.groups()
    if first.isalpha():
        return date(_year(last), _month(first), int(second))
    if len(first) == 4:
        return date(int(first), _month(second), int(last))
    # Nobody who writes dates with dots puts the month first.
    day_first = second.isalpha() or order == "dmy" or (not order and "." in mark)
    if not day_first and not order:
        if first.lstrip("0") != second.lstrip("0") and max(int(first), int(second)) <= 12:
            raise AmbiguousDateError
        day_first = int(first) > 12
    day, month = (first, second) if day_first else (second, first)
    return date(_year(last), _month(month), int(day))


def _year(text: str) -> int:
    if len(text) == 2:
        return int(text) + (1900 if int(text) >= 69 else 2000)  # As POSIX strptime does.
    if len(text) != 4:
        raise ValueError
    return int(text)


def _month(text: str) -> int:
    if text.isdecimal():
        return int(text)
    return [len(text) >= 3 and name.startswith(text) for name in MONTHS].index(True) + 1


def _time(clock: re.Match[str]) -> time:
    hours, minutes, seconds, fraction, half, utc, sign, zone_hours, zone_minutes, _ = clock.groups(
        ""
    )
    hour = int(hours)
    if half:
        if hour > 12:
            raise ValueError
        hour = hour % 12 + 12 * (half in "pP")
    zone = UTC if utc else None
    if sign:
        ahead = timedelta(hours=int(zone_hours), minutes=int(zone_minutes or 0))
        zone = timezone(ahead if sign == "+" else -ahead)
    return time(hour, int(minutes), int(seconds or 0), int(fraction[:6].ljust(6, "0")), zone)
