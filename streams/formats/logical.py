"""Decimals and times, which schemas lay over bytes and integers, as JSON's values.

None of these fails on a value that is out of range, since the field may be one that nobody watches.
"""

import math
from base64 import b64encode
from datetime import date, datetime, timedelta

EPOCH = datetime(1970, 1, 1)
LONGEST_DECIMAL = 1024  # Bytes. The digits of a longer one would be slow to work out.


def decimal(unscaled: bytes, scale: int) -> float:
    """From a big-endian two's-complement integer, and the number of places after the point."""
    if len(unscaled) > LONGEST_DECIMAL:
        return math.nan
    return float(f"{int.from_bytes(unscaled, signed=True)}e{-scale}")


def day(days: int) -> str | int:
    """As text, which has no zone; or in seconds, beyond the years 1 to 9999."""
    try:
        return date.fromordinal(EPOCH.toordinal() + days).isoformat()
    except (ValueError, OverflowError):
        return days * 86_400


def local_time(count: int, per_second: int) -> str | float:
    """As `day`, for the reading of a wall clock."""
    try:
        return (EPOCH + timedelta(microseconds=count * 10**6 // per_second)).isoformat()
    except OverflowError:
        return count / per_second


def base64_text(raw: bytes) -> str:
    return b64encode(raw).decode()
