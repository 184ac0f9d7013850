"""From the records of format 2 batches to columns, by kernels that trust no length they read."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from detectors.runtime.compiler import kernel
from detectors.runtime.pointers import borrow
from streams.byte_strings import NULL, Bytes, ByteStrings, byte_at, signed
from streams.records import Headers, Integers

SIZE, COUNT, BASE_OFFSET, BASE_TIME, TIMES_ARE_OWN = range(5)
"""What a batch's front says of its records. Under LogAppendTime, all have the base time."""
OFFSET, TIME, KEY, KEY_LENGTH, VALUE, VALUE_LENGTH, HEADERS, HEADER_COUNT = range(8)
"""The columns. KEY, VALUE and HEADERS are places in the bytes."""
SMALLEST_RECORD, LONGEST_VARINT = 7, 10
NO_TIME = -1


class Unpacked(NamedTuple):
    keys: Sequence[bytes | None]
    values: Sequence[bytes | None]
    offsets: Integers
    timestamps: Integers
    headers: Sequence[Headers]


def unpack(data: Bytes, fronts: Sequence[tuple[int, ...]], start: int) -> Unpacked:
    """Those from offset `start` on, of batches laid end to end. Raises ValueError if malformed."""
    data.flags.writeable = False  # As in every column, so that kernels are compiled once.
    table = np.array(fronts, np.int64).reshape(-1, 5)
    counts = table[:, COUNT]
    if ((counts < 0) | (counts * SMALLEST_RECORD > table[:, SIZE])).any():
        raise ValueError
    columns = np.empty((HEADER_COUNT + 1, counts.sum()), np.int64)
    if (kept := _unpack(data, table, start, columns)) < 0:
        raise ValueError
    columns = columns[:, :kept]
    has_headers = columns[HEADER_COUNT].any()
    return Unpacked(
        ByteStrings(data, columns[KEY], columns[KEY_LENGTH]),
        ByteStrings(data, columns[VALUE], columns[VALUE_LENGTH]),
        columns[OFFSET],
        columns[TIME],
        _LazyHeaders(data, columns[HEADERS], columns[HEADER_COUNT]) if has_headers else (),
    )


def warm_up() -> None:
    """With one record, which has one empty header."""
    record = np.array([16, 0, 0, 0, 0, 0, 2, 0, 0], np.uint8)
    list(unpack(record, [(len(record), 1, 0, 0, True)], 0).headers)


class _LazyHeaders(Sequence[Headers]):
    """Read only when asked for, since few monitors do."""

    def __init__(self, data: Bytes, starts: Integers, counts: Integers) -> None:
        self._data, self._starts, self._counts = data, starts, counts

    def __len__(self) -> int:
        return len(self._starts)

    def __iter__(self) -> Iterator[Headers]:
        return iter(self._all)

    def __getitem__(self, at: Any) -> Any:
        if isinstance(at, slice):
            return _LazyHeaders(self._data, self._starts[at], self._counts[at])
        return self._all[at]

    @cached_property
    def _all(self) -> list[Headers]:
        starts, lengths = np.empty((2, 2 * self._counts.sum()), np.int64)
        _find_strings(self._data, self._starts.copy(), 2 * self._counts, starts, lengths)
        strings = list(ByteStrings(self._data, starts, lengths))
        names = {name: name.decode(errors="backslashreplace") for name in set(strings[::2])}
        pairs = list(zip(map(names.__getitem__, strings[::2]), strings[1::2], strict=True))
        return [pairs[a:b] for a, b in pairwise([0, *self._counts.cumsum().tolist()])]


@kernel
def _unpack(data: Bytes, fronts: Integers, start: int, columns: Integers) -> int:
    """How many records it kept, or -1. A read that fails moves `at` past `stop`, for good."""
    data, at, n = borrow(data), signed(0), 0
    for batch in range(len(fronts)):
        stop = at + fronts[batch, SIZE]
        if stop > len(data):
            return -1
        for _ in range(fronts[batch, COUNT]):
            length, first = _varint(data, at, stop)
            elapsed, at = _varint(data, first + 1, stop)  # After a byte of unused attributes.
            place, at = _varint(data, at, stop)
            columns[KEY, n], columns[KEY_LENGTH, n], at = _string(data, at, stop)
            columns[VALUE, n], columns[VALUE_LENGTH, n], at = _string(data, at, stop)
            headers, at = _varint(data, at, stop)
            columns[HEADERS, n], columns[HEADER_COUNT, n] = at, headers
            at = _after_headers(data, at, stop, headers)
            if at > stop or at - first != length:
                return -1
            time = fronts[batch, BASE_TIME] + elapsed * fronts[batch, TIMES_ARE_OWN]
            columns[TIME, n] = 0 if time == NO_TIME else time
            columns[OFFSET, n] = fronts[batch, BASE_OFFSET] + place
            n += int(columns[OFFSET, n] >= start)
        if at != stop:
            return -1
    return n


@kernel
def _after_headers(data: Bytes, at: int, stop: int, count: int) -> int:
    while count > 0 and at <= stop:
        _, name_length, at = _string(data, at, stop)
        at = stop + 1 if name_length == NULL else _string(data, at, stop)[2]
        count -= 1
    return stop + 1 if count else at


@kernel
def _find_strings(
    data: Bytes, firsts: Integers, counts: Integers, starts: Integers, lengths: Integers
) -> None:
    data, n = borrow(data), 0
    for i in range(len(firsts)):
        at = firsts[i]
        for _ in range(counts[i]):
            starts[n], lengths[n], at = _string(data, at, len(data))
            n += 1


@kernel
def _string(data: Bytes, at: int, stop: int) -> tuple[int, int, int]:
    """Its start, its length, and what follows it."""
    length, at = _varint(data, at, stop)
    if length > stop - at:
        return 0, NULL, stop + 1
    return at, max(length, NULL), at + max(length, 0)


@kernel
def _varint(data: Bytes, at: int, stop: int) -> tuple[int, int]:
    """A zigzag integer, and what follows it."""
    bits = shift = 0
    while at < stop and shift < 7 * LONGEST_VARINT:
        byte = byte_at(data, at)
        bits, at, shift = bits | (byte & 0x7F) << shift, at + 1, shift + 7
        if byte < 0x80:
            return (bits >> 1 & 0x7FFF_FFFF_FFFF_FFFF) ^ -(bits & 1), at
    return 0, stop + 1
