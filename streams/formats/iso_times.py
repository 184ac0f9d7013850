"""A kernel that reads the usual forms of ISO 8601, and declines the rest."""

import numpy as np

from detectors.runtime.compiler import kernel
from detectors.runtime.pointers import borrow
from streams.byte_strings import Bytes, ByteStrings, Integers, byte_at, signed
from streams.records import Floats

ZERO, DASH, PLUS, COLON, POINT, COMMA, SPACE, LETTER_T, LETTER_Z = b"0-+:., TZ"
DECLINED, ZONED, LOCAL = range(3)
NOT_DIGITS = -1
# In these years, a float holds every count of microseconds.
FIRST_YEAR, LAST_YEAR = 1900, 2199
_MONTHS = np.arange(12 * (FIRST_YEAR - 1970), 12 * (LAST_YEAR + 1 - 1970) + 1)
MONTH_STARTS = _MONTHS.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
"""In days since 1970."""


def read_iso(texts: ByteStrings) -> tuple[Floats, bool]:
    """Seconds since 1970, and whether they lack a zone. Raises ValueError unless all are alike."""
    seconds = np.empty(len(texts))
    if (kind := _read_all(*texts.arrays, seconds)) == DECLINED:
        raise ValueError
    return seconds, kind == LOCAL


@kernel
def _read_all(data: Bytes, starts: Integers, lengths: Integers, into: Floats) -> int:
    data, kind = borrow(data), signed(DECLINED)
    for i in range(len(into)):
        own, microseconds = _moment(data, starts[i], starts[i] + lengths[i])
        if own == DECLINED or (i and own != kind):
            return DECLINED
        kind, into[i] = own, microseconds / 1e6
    return kind


@kernel
def _moment(data: Bytes, at: int, stop: int) -> tuple[int, int]:
    """2026-03-01, then perhaps T12:00, :00, .123 and a zone. Its kind, and its microseconds."""
    century, year = _pair(data, at, stop, 99), _pair(data, at + 2, stop, 99)
    month, day = _marked(data, at + 4, stop, DASH, 12), _marked(data, at + 7, stop, DASH, 31)
    months = 12 * (100 * century + year - FIRST_YEAR) + month - 1
    if year < 0 or month < 1 or day < 1 or not 0 <= months < len(MONTH_STARTS) - 1:
        return DECLINED, 0
    days = MONTH_STARTS[months] + day - 1
    if days >= MONTH_STARTS[months + 1]:
        return DECLINED, 0
    if at + 10 == stop:
        return LOCAL, days * 86_400_000_000
    between = SPACE if byte_at(data, at + 10) == SPACE else LETTER_T
    hour, minute = (
        _marked(data, at + 10, stop, between, 23),
        _marked(data, at + 13, stop, COLON, 59),
    )
    if hour < 0 or minute < 0:
        return DECLINED, 0
    microseconds, at = _seconds(data, at + 16, stop)
    kind, minutes_ahead = _zone(data, at, stop)
    return kind, ((days * 24 + hour) * 60 + minute - minutes_ahead) * 60_000_000 + microseconds


@kernel
def _seconds(data: Bytes, at: int, stop: int) -> tuple[int, int]:
    """In microseconds, and what follows them. Finer digits are dropped, as Python drops them."""
    whole = _marked(data, at, stop, COLON, 59)
    if whole < 0:
        return signed(0), at
    microseconds, end, unit = whole * 1_000_000, at + 3, signed(100_000)
    mark = byte_at(data, end) if _digit(data, end + 1, stop) >= 0 else ZERO
    if (mark == POINT) | (mark == COMMA):
        end += 1
        while _digit(data, end, stop) >= 0:
            microseconds += unit * _digit(data, end, stop)
            unit, end = unit // 10, end + 1
    return microseconds, end


@kernel
def _zone(data: Bytes, at: int, stop: int) -> tuple[int, int]:
    """Nothing, Z, +02, +0200 or +02:00. Its kind, and its minutes ahead of UTC."""
    if at == stop:
        return LOCAL, 0
    sign, length = byte_at(data, at), stop - at
    if sign == LETTER_Z and length == 1:
        return ZONED, 0
    hours, minutes = _pair(data, at + 1, stop, 23), signed(0 if length == 3 else NOT_DIGITS)
    if length == 5 or (length == 6 and byte_at(data, at + 3) == COLON):
        minutes = _pair(data, stop - 2, stop, 59)
    if (sign != PLUS) & (sign != DASH) or hours < 0 or minutes < 0:
        return DECLINED, 0
    return ZONED, (60 * hours + minutes) * (1 if sign == PLUS else -1)


@kernel
def _marked(data: Bytes, at: int, stop: int, mark: int, most: int) -> int:
    return (
        _pair(data, at + 1, stop, most) if at < stop and byte_at(data, at) == mark else NOT_DIGITS
    )


@kernel
def _pair(data: Bytes, at: int, stop: int, most: int) -> int:
    tens, ones = _digit(data, at, stop), _digit(data, at + 1, stop)
    return 10 * tens + ones if min(tens, ones) >= 0 and 10 * tens + ones <= most else NOT_DIGITS


@kernel
def _digit(data: Bytes, at: int, stop: int) -> int:
    digit = byte_at(data, at) - ZERO if at < stop else NOT_DIGITS
    return digit if 0 <= digit <= 9 else NOT_DIGITS
