"""Kernels that step over JSON's tokens, from `at` and never past `stop`.

They pass only what orjson is sure to read. At anything else, valid or not, they give DECLINED.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from detectors.runtime.compiler import kernel
from streams.byte_strings import WORD, Bytes, byte_at, signed, word_at

DECLINED = 1 << 62
"""In place of a position. It lies past every record's end, so nothing more is read."""
END = -1
"""In place of a byte."""
# Within both, no number is too large for a float, which orjson would refuse.
MAX_WHOLE_DIGITS, MAX_EXPONENT_DIGITS = 200, 2

QUOTE, BACKSLASH, SPACE, MINUS, PLUS, POINT, ZERO, NINE = b'"\\ -+.09'
LOWER_A, LOWER_E, LOWER_F, LOWER_U = b"aefu"
LOWER_CASE = 0x20
WHITE_SPACE = sum(1 << byte for byte in b" \t\n\r")
IS_ESCAPE = np.isin(np.arange(256), list(b'"\\/bfnrt'))
LEAST_CODE_POINTS = 0x80, 0x800, 0x10000
TRUE, FALS, NONE = (int.from_bytes(word, "little") for word in (b"true", b"fals", b"null"))
ONES, SPACES, QUOTES, BACKSLASHES, HIGH_BITS = (
    np.uint64(byte * 0x0101010101010101) for byte in (1, SPACE, QUOTE, BACKSLASH, 0x80)
)


@kernel
def _peek(data: Bytes, at: int, stop: int) -> int:
    return byte_at(data, at) if at < stop else END


@kernel
def next_token(data: Bytes, at: int, stop: int) -> tuple[int, int]:
    """The next byte that is not white space: where it is, and what."""
    byte = _peek(data, at, stop)
    while 0 <= byte <= SPACE and WHITE_SPACE >> byte & 1:
        at += 1
        byte = _peek(data, at, stop)
    return at, byte


@kernel
def after_scalar(data: Bytes, at: int, stop: int) -> int:
    first = _peek(data, at, stop)
    if first == QUOTE:
        return after_string(data, at + 1, stop)[0]
    if first <= NINE:
        return _after_number(data, at + (first == MINUS), stop)
    word = 0
    for i in range(4):
        word |= _peek(data, at + i, stop) << 8 * i
    if word == FALS and _peek(data, at + 4, stop) == LOWER_E:
        return at + 5
    return at + 4 if (word == TRUE) | (word == NONE) else DECLINED


@kernel
def _after_number(data: Bytes, first: int, stop: int) -> int:
    at = first + 1 if _peek(data, first, stop) == ZERO else _after_digits(data, first, stop)
    if at - first > MAX_WHOLE_DIGITS:
        return DECLINED
    if _peek(data, at, stop) == POINT:
        at = _after_digits(data, at + 1, stop)
    if _peek(data, at, stop) | LOWER_CASE != LOWER_E:
        return at
    sign = _peek(data, at + 1, stop)
    exponent = at + 1 + (sign == PLUS) + (sign == MINUS)
    at = _after_digits(data, exponent, stop)
    return at if at - exponent <= MAX_EXPONENT_DIGITS else DECLINED


@kernel
def _after_digits(data: Bytes, first: int, stop: int) -> int:
    at = first
    while at < stop and ZERO <= byte_at(data, at) <= NINE:
        at += 1
    return at if at > first else DECLINED


@kernel
def after_string(data: Bytes, at: int, stop: int) -> tuple[int, bool]:
    """From inside its opening quote. Also whether it has escapes."""
    has_escapes = False
    while at < stop:
        if at + WORD <= len(data):
            # The lowest high bit marks the first quote, backslash, control or non-ASCII byte.
            word = word_at(data, at)
            marks = ((word ^ QUOTES) - ONES) | ((word ^ BACKSLASHES) - ONES)
            marks |= word | (word - SPACES)
            if not marks & HIGH_BITS:
                at += WORD
                continue
            at += signed(trailing_zeros(marks & HIGH_BITS)) >> 3
        byte = _peek(data, at, stop)
        if byte == QUOTE:
            return at + 1, has_escapes
        if byte == BACKSLASH:
            at, has_escapes = _after_escape(data, at, stop), True
        elif byte >= 0x80:
            at = _after_character(data, at, stop)
        else:
            at = at + 1 if byte >= SPACE else DECLINED
    return DECLINED, has_escapes


@kernel
def _after_escape(data: Bytes, at: int, stop: int) -> int:
    if IS_ESCAPE[max(_peek(data, at + 1, stop), 0)]:
        return at + 2
    unit = _code_unit(data, at, stop)
    if 0xD800 <= unit < 0xDC00:  # Half of a surrogate pair.
        return at + 12 if 0xDC00 <= _code_unit(data, at + 6, stop) < 0xE000 else DECLINED
    return DECLINED if unit < 0 or 0xDC00 <= unit < 0xE000 else at + 6


@kernel
def _code_unit(data: Bytes, at: int, stop: int) -> int:
    """Of an escape with four hexadecimal digits, or -1."""
    if at + 6 > stop or byte_at(data, at) != BACKSLASH or byte_at(data, at + 1) != LOWER_U:
        return -1
    unit = 0
    for place in range(at + 2, at + 6):
        byte = byte_at(data, place)
        if ZERO <= byte <= NINE:
            unit = 16 * unit + byte - ZERO
        elif LOWER_A <= byte | LOWER_CASE <= LOWER_F:
            unit = 16 * unit + (byte | LOWER_CASE) - LOWER_A + 10
        else:
            return -1
    return unit


@kernel
def _after_character(data: Bytes, at: int, stop: int) -> int:
    """Of two to four bytes. UTF-8 allows only the shortest form, and no surrogates."""
    first = byte_at(data, at)
    size = 2 + (first >= 0xE0) + (first >= 0xF0)
    least = LEAST_CODE_POINTS[size - 2]
    point = first & 0x7F >> size
    for place in range(at + 1, at + size):
        byte = _peek(data, place, stop)
        if byte >> 6 != 0b10:
            return DECLINED
        point = point << 6 | byte & 0x3F
    if first < 0xC0 or first >= 0xF8 or 0xD800 <= point < 0xE000:
        return DECLINED
    return at + size if least <= point < 0x110000 else DECLINED
