"""The stretch of history that --from and --to choose."""

import math
import time
from contextlib import suppress

from detectors.settings.durations import parse_duration
from streams.errors import InputError, quoted
from streams.formats.times import TimeFormat

TIMES = "a time such as 2026-03-01T12:00Z, or a time ago such as 7d"

Point = int | float | None
"""An offset as an int, a time as a float, or None for no limit."""


def read_span(start: str | None, stop: str | None, time_format: TimeFormat) -> tuple[Point, Point]:
    low, high = _point("--from", start, time_format), _point("--to", stop, time_format)
    if low is not None and high is not None and type(low) is type(high) and low >= high:
        raise InputError(f"--from {start} is not before --to {stop}. Swap them.")
    return low, high


def time_span(start: str | None, stop: str | None, time_format: TimeFormat) -> tuple[float, float]:
    """For a file."""
    for flag, text in (("--from", start), ("--to", stop)):
        if text and text.isdecimal():
            raise InputError(
                f"{flag} cannot be {quoted(text)} for a file, which has no offsets. Give {TIMES}."
            )
    low, high = read_span(start, stop, time_format)
    return -math.inf if low is None else low, math.inf if high is None else high


def _point(flag: str, text: str | None, time_format: TimeFormat) -> Point:
    if text is None:
        return None
    if text.isdecimal():
        return int(text)
    with suppress(ValueError):
        return time_format.parse(text)
    with suppress(ValueError):
        return time.time() - parse_duration(flag, text)
    raise InputError(
        f"{flag} cannot be {quoted(text)}. Give {TIMES}. A topic also takes an offset such as 1200."
    )
