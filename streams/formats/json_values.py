"""Values from columns of valid JSON, as `json_fields` finds them. None is an absent field."""

import math
from typing import Any

import numpy as np
import orjson

from detectors.runtime.compiler import kernel
from detectors.runtime.pointers import borrow
from streams.byte_strings import NULL, Bytes, ByteStrings, Integers, byte_at, signed
from streams.formats.json_tokens import MINUS, NINE, POINT, QUOTE, ZERO
from streams.records import Floats

ROOM_FOR_A_DIGIT, LARGEST_EXACT = 9 * 10**17, 2**53
POWERS_OF_TEN = np.array([float(10**n) for n in range(23)])
"""Those that a float holds exactly."""
MARGIN = 1e-9


def values_of(spellings: ByteStrings) -> list[Any]:
    """By one call of orjson, on an array of them all."""
    present = np.flatnonzero(spellings.lengths != NULL)
    listed = spellings.take(present).joined(gap=1, filler=b",")[:-1]
    values: list[Any] = orjson.loads(b"".join([b"[", listed.data, b"]"]))
    if len(values) == len(spellings):
        return values
    spread = np.full(len(spellings), None)
    spread[present] = np.fromiter(values, object, len(values))
    return list(spread)


def plain_numbers(spellings: ByteStrings) -> Floats:
    """Just as orjson reads them. NaN for what has an exponent or many digits, or is no number."""
    numbers = np.empty(len(spellings))
    _plain_numbers(*spellings.arrays, numbers)
    return numbers


def unquoted(spellings: ByteStrings) -> ByteStrings | None:
    """If all are strings. Their escapes stay as they are."""
    data, starts, lengths = spellings.arrays
    are_strings = (lengths != NULL).all() and (data[starts] == QUOTE).all()
    return ByteStrings(data, starts + 1, lengths - 2) if are_strings else None


@kernel
def _plain_numbers(data: Bytes, starts: Integers, lengths: Integers, into: Floats) -> None:
    data = borrow(data)
    for i in range(len(into)):
        into[i] = math.nan
        if lengths[i] == NULL:
            continue
        stop, is_negative = starts[i] + lengths[i], byte_at(data, starts[i]) == MINUS
        digits = decimals = signed(0)
        for at in range(starts[i] + is_negative, stop):
            byte = byte_at(data, at)
            if ZERO <= byte <= NINE and digits < ROOM_FOR_A_DIGIT:
                digits = 10 * digits + byte - ZERO
            elif byte == POINT:
                decimals = stop - at - 1
            else:
                break
        else:
            if not decimals:
                into[i] = -digits if is_negative else digits
            elif decimals < len(POWERS_OF_TEN):
                into[i] = (1 - 2 * is_negative) * _quotient(digits, POWERS_OF_TEN[decimals])


@kernel
def _quotient(digits: int, power: float) -> float:
    """The nearest float to it, or NaN if it is too close to halfway between two to be sure."""
    rounded = float(digits)
    guess = rounded / power
    if digits <= LARGEST_EXACT:
        return guess
    # Dekker's exact product tells what the guess leaves over.
    (a, b), (c, d), product = _halves(guess), _halves(power), guess * power
    lost = b * d - (((product - a * c) - b * c) - a * d)
    correction = (((rounded - product) - lost) + (digits - int(rounded))) / power
    nearest = guess + correction * (1 - MARGIN)
    return nearest if nearest == guess + correction * (1 + MARGIN) else math.nan


@kernel
def _halves(x: float) -> tuple[float, float]:
    """Of 26 bits each, so that their products are exact."""
    scaled = x * (2.0**27 + 1)
    high = scaled - (scaled - x)
    return high, x - high
