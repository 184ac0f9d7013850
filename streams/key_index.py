"""Keys numbered in the order of their arrival, in a hash table that a kernel looks up."""

import secrets
from typing import Any

import numpy as np
from numpy.typing import NDArray

from detectors.runtime.compiler import kernel
from detectors.runtime.pointers import borrow
from streams.byte_strings import (
    WORD,
    Bytes,
    ByteStrings,
    Integers,
    are_same,
    byte_at,
    copy,
    signed,
    word_at,
)

Words = NDArray[np.uint64]

ABSENT = -1
SMALLEST_TABLE = 64
ONE, HALF, LOW_HALF = np.uint64(1), np.uint64(32), np.uint64(2**32 - 1)
GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)
# So that no producer can choose keys that collide. A key's number does not depend on it.
_SALT = np.uint64(secrets.randbits(64))


class KeyIndex:
    """An entry of its table is half of a key's hash above the key's number plus one."""

    def __init__(self) -> None:
        self._count = 0
        self._table = np.zeros(SMALLEST_TABLE, np.uint64)
        self._data = np.zeros(0, np.uint8)
        self._starts, self._lengths = np.zeros(1, np.int64), np.zeros(1, np.int64)
        self.keys = self._held()
        """By number. Later arrivals do not change one that has been handed out."""

    def __len__(self) -> int:
        return self._count

    @property
    def bytes_held(self) -> int:
        return self._table.nbytes + self._data.nbytes + 2 * self._starts.nbytes

    def find(self, keys: ByteStrings) -> Integers:
        """ABSENT for those that it does not hold."""
        return self._look_up(keys, admits=False)

    def add(self, keys: ByteStrings) -> Integers:
        """The number of each, whether it is new or not."""
        numbers = self.find(keys) if self._count else np.full(len(keys), ABSENT)
        if len(rows := np.flatnonzero(numbers == ABSENT)):
            new = keys.take(rows)
            self._reserve(new)
            numbers[rows] = self._look_up(new, admits=True)
            self._count = int(numbers.max()) + 1
            self.keys = self._held()
        return numbers

    def _look_up(self, keys: ByteStrings, *, admits: bool) -> Integers:
        hashes, numbers = np.empty(len(keys), np.uint64), np.empty(len(keys), np.int64)
        _hash(*keys.arrays, _SALT, hashes)
        held = self._data, self._starts, self._lengths
        _look_up(keys.arrays, hashes, self._table, held, self._count, admits, numbers)
        return numbers

    def _held(self) -> ByteStrings:
        return ByteStrings(self._data, self._starts[: self._count], self._lengths[: self._count])

    def _reserve(self, new: ByteStrings) -> None:
        count = self._count + len(new)
        size = self._starts[self._count] + np.maximum(new.lengths, 0).sum()
        self._data = _with_room(self._data, size)
        self._starts = _with_room(self._starts, count + 1)
        self._lengths = _with_room(self._lengths, count + 1)
        if 3 * count > 2 * len(self._table):
            entries, self._table = self._table, np.zeros(1 << (2 * count).bit_length(), np.uint64)
            _enter_all(entries, self._table)


def distinct(column: ByteStrings) -> tuple[Integers, Integers]:
    """A row for each different string, and each row's place among those."""
    index = KeyIndex()
    numbers = index.add(column)
    rows = np.empty(len(index), np.int64)
    rows[numbers] = np.arange(len(numbers))
    return rows, numbers


def _with_room(array: NDArray[Any], size: int) -> NDArray[Any]:
    if size <= len(array):
        return array
    grown = np.zeros(size + size // 4, array.dtype)
    grown[: len(array)] = array
    return grown


@kernel
def _hash(data: Bytes, starts: Integers, lengths: Integers, salt: np.uint64, into: Words) -> None:
    """Apart from the look-ups, so that the processor can wait for several of those at once."""
    data = borrow(data)
    for i in range(len(starts)):
        at, stop = starts[i], starts[i] + lengths[i]
        mixed, last = _mix(salt + np.uint64(lengths[i])), np.uint64(0)
        while at + WORD < stop:
            mixed, at = _mix(mixed ^ word_at(data, at)), at + WORD
        if lengths[i] >= WORD:
            last = word_at(data, stop - WORD)
        else:
            for place in range(at, stop):
                last = last << np.uint64(8) | np.uint64(byte_at(data, place))
        into[i] = _mix(_mix(mixed ^ last)) >> HALF


@kernel
def _mix(word: np.uint64) -> np.uint64:
    word = (word ^ word >> HALF) * GOLDEN_RATIO
    return word ^ word >> np.uint64(29)


@kernel
def _look_up(
    keys: tuple[Bytes, Integers, Integers],
    hashes: Words,
    table: Words,
    held: tuple[Bytes, Integers, Integers],
    count: int,
    admits: bool,
    numbers: Integers,
) -> None:
    table = borrow(table)
    data, starts, lengths = borrow(keys[0]), keys[1], keys[2]
    own, own_starts, own_lengths = borrow(held[0]), held[1], held[2]
    for i in range(len(hashes)):
        place, number = _home(table, hashes[i]), ABSENT
        while table[place]:
            n = signed(table[place] & LOW_HALF) - 1
            may_be = table[place] >> HALF == hashes[i] and own_lengths[n] == lengths[i]
            if may_be and are_same(data, starts[i], own, own_starts[n], lengths[i]):
                number = n
                break
            place = _home(table, place + ONE)
        if number == ABSENT and admits:
            copy(data, starts[i], own, own_starts[count], lengths[i])
            own_lengths[count] = lengths[i]
            own_starts[count + 1] = own_starts[count] + max(lengths[i], 0)
            table[place] = hashes[i] << HALF | np.uint64(count + 1)
            number = count
            count += 1
        numbers[i] = number


@kernel
def _enter_all(entries: Words, table: Words) -> None:
    table = borrow(table)
    for entry in entries:
        if entry:
            place = _home(table, entry >> HALF)
            while table[place]:
                place = _home(table, place + ONE)
            table[place] = entry


@kernel
def _home(table: Words, place: np.uint64) -> np.uint64:
    """A table's length is a power of two."""
    return place & np.uint64(len(table) - 1)
