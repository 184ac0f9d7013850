"""Rows without their zeros, which are about half of them.

It saves nearly as much as lz4 does, and is done once. RocksDB would compress a row again each time
that it moved it.
"""

import numpy as np
from numpy.typing import NDArray

from detectors.runtime.compiler import kernel
from detectors.runtime.pointers import borrow
from streams.byte_strings import ByteStrings, signed
from streams.records import Floats, Integers

Words = NDArray[np.uint32]

WORD, BITS = 4, 32


def pack(rows: Floats, slots: Integers, header: bytes) -> ByteStrings:
    """Each is the header; a bit for each four bytes of the row; and those that are not zero."""
    words, front = rows.view(np.uint32), np.frombuffer(header, np.uint32)
    longest = len(front) + _masks(words.shape[1]) + words.shape[1]
    packed, ends = np.empty(len(slots) * longest, np.uint32), np.zeros(len(slots) + 1, np.int64)
    _pack(words, slots, front, packed, ends)
    return ByteStrings(packed[: ends[-1]].view(np.uint8), WORD * ends[:-1], WORD * np.diff(ends))


def unpack(packed: ByteStrings, width: int, header: bytes) -> Floats:
    """Of strings that lie end to end. Raises ValueError unless `pack` made them so."""
    if (packed.lengths % WORD).any():
        raise ValueError
    rows, front = np.empty((len(packed), width)), np.frombuffer(header, np.uint32)
    if not _unpack(
        packed.data.view(np.uint32), packed.lengths // WORD, front, rows.view(np.uint32)
    ):
        raise ValueError
    return rows


def warm_up() -> None:
    unpack(pack(np.ones((1, 1)), np.zeros(1, np.int64), bytes(WORD)), 1, bytes(WORD))


@kernel
def _masks(words: int) -> int:
    return (words + BITS - 1) // BITS


@kernel
def _pack(rows: Words, slots: Integers, front: Words, into: Words, ends: Integers) -> None:
    rows, into, width = borrow(rows), borrow(into), rows.shape[1]
    for i in range(len(slots)):
        row, masks_at = rows[slots[i]], ends[i] + len(front)
        for j in range(len(front)):
            into[ends[i] + j] = front[j]
        at = masks_at + _masks(width)
        for group in range(_masks(width)):
            mask = 0
            for bit in range(min(BITS, width - BITS * group)):
                # A zero is written too, and then written over, since a branch would cost more.
                into[np.uint64(at)] = word = row[np.uint64(BITS * group + bit)]
                mask, at = mask | signed(word != 0) << bit, at + (word != 0)
            into[masks_at + group] = mask
        ends[i + 1] = at


@kernel
def _unpack(packed: Words, lengths: Integers, front: Words, rows: Words) -> bool:
    packed, rows, width, start = borrow(packed), borrow(rows), rows.shape[1], 0
    for i in range(len(lengths)):
        row, masks_at, stop = rows[i], start + len(front), start + lengths[i]
        at = masks_at + _masks(width)
        if not at <= stop <= len(packed):
            return False
        for j in range(len(front)):
            if packed[start + j] != front[j]:
                return False
        for group in range(_masks(width)):
            mask = signed(packed[masks_at + group])
            for bit in range(min(BITS, width - BITS * group)):
                word = packed[np.uint64(min(at, stop - 1))]
                row[np.uint64(BITS * group + bit)] = word * (mask & 1)
                mask, at = mask >> 1, at + (mask & 1)
            if mask:
                return False
        if at != stop:
            return False
        start = stop
    return True
