"""A column of byte strings that lie in one buffer, with no Python object for each."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from detectors.runtime.compiler import kernel
from detectors.runtime.pointers import borrow

Bytes = NDArray[np.uint8]
Integers = NDArray[np.int64]
Item = TypeVar("Item")

NULL = -1
"""The length of None, as Kafka writes it."""
WORD = 8

signed: Callable[[Any], int] = cast(Any, np.int64)
"""In a kernel. Around a constant, it keeps numba from compiling a callee again for that value."""


class ByteStrings(Sequence[Any]):
    """Its items are bytes or None. Kernels trust that each lies within `data`."""

    def __init__(self, data: Bytes, starts: Integers, lengths: Integers) -> None:
        # One layout, so that each kernel is compiled once.
        self.data = data.view()
        self.data.flags.writeable = False
        self.starts, self.lengths = np.ascontiguousarray(starts), np.ascontiguousarray(lengths)

    @classmethod
    def of(cls, items: Sequence[bytes | None]) -> "ByteStrings":
        if isinstance(items, ByteStrings):
            return items
        present = cast(Sequence[bytes], items)
        try:
            joined, lengths = b"".join(present), np.fromiter(map(len, present), np.int64)
        except TypeError:
            joined = b"".join(filter(None, items))
            lengths = np.array([NULL if item is None else len(item) for item in items], np.int64)
        sizes = np.maximum(lengths, 0)
        return cls(np.frombuffer(joined, np.uint8), sizes.cumsum() - sizes, lengths)

    @classmethod
    def of_rows(cls, table: NDArray[Any]) -> Self:
        """The bytes of each row."""
        width = table.shape[1] * table.itemsize
        data = np.ascontiguousarray(table).reshape(-1).view(np.uint8)
        return cls(data, np.arange(0, len(data), width), np.full(len(table), width))

    @property
    def arrays(self) -> tuple[Bytes, Integers, Integers]:
        return self.data, self.starts, self.lengths

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, at: Any) -> Any:
        if isinstance(at, slice):
            return self.take(at)
        start, length = self.starts.item(at), self.lengths.item(at)
        return None if length == NULL else self.data[start : start + length].tobytes()

    def __iter__(self) -> Iterator[Any]:
        joined, stops = self.joined().tobytes(), np.maximum(self.lengths, 0).cumsum().tolist()
        items: list[Any] = [joined[a:b] for a, b in zip([0, *stops], stops, strict=False)]
        for i in np.flatnonzero(self.lengths == NULL).tolist():
            items[i] = None
        return iter(items)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, list | ByteStrings) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"ByteStrings.of({list(self)})"

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the rest of the buffer."""
        return self.of, (list(self),)

    def take(self, rows: Integers | slice) -> Self:
        return type(self)(self.data, self.starts[rows], self.lengths[rows])

    def compacted(self) -> Self:
        """In a buffer of their own, so that keeping them does not keep all that they came with."""
        sizes = np.maximum(self.lengths, 0)
        return type(self)(self.joined(), sizes.cumsum() - sizes, self.lengths.copy())

    def joined(self, gap: int = 0, filler: bytes = b" ") -> Bytes:
        """End to end, with `gap` fillers after each."""
        size = int(np.maximum(self.lengths, 0).sum()) + gap * len(self)
        joined = np.full(size, ord(filler), np.uint8) if gap else np.empty(size, np.uint8)
        _join(*self.arrays, gap, joined)
        return joined


def take(column: Sequence[Item], rows: Integers) -> Sequence[Item]:
    """It does not keep the other rows alive."""
    if isinstance(column, ByteStrings):
        return column.take(rows).compacted()
    return list(map(column.__getitem__, rows.tolist()))


def nulls_in(column: Sequence[bytes | None]) -> list[int]:
    if isinstance(column, ByteStrings):
        return np.flatnonzero(column.lengths == NULL).tolist()
    return [] if all(column) else [i for i, item in enumerate(column) if item is None]


@kernel
def byte_at(data: Bytes, at: int) -> int:
    """An unsigned index spares the test for one that counts from the end."""
    return signed(data[np.uint64(at)])


@kernel
def word_at(data: Bytes, at: int) -> np.uint64:
    """Eight bytes, little-endian. The compiler makes one load of it."""
    word = np.uint64(0)
    for i in range(WORD):
        word |= np.uint64(byte_at(data, at + i)) << np.uint64(8 * i)
    return word


@kernel
def are_same(data: Bytes, start: int, other: Bytes, other_start: int, length: int) -> bool:
    if length < WORD:
        differences = 0
        for i in range(length):
            differences |= byte_at(data, start + i) ^ byte_at(other, other_start + i)
        return differences == 0
    at, last = signed(0), length - WORD
    while at < last and word_at(data, start + at) == word_at(other, other_start + at):
        at += WORD
    return at >= last and not word_at(data, start + last) ^ word_at(other, other_start + last)


@kernel
def copy(data: Bytes, start: int, into: Bytes, at: int, length: int) -> None:
    for i in range(length):
        into[np.uint64(at + i)] = data[np.uint64(start + i)]


@kernel
def _join(data: Bytes, starts: Integers, lengths: Integers, gap: int, into: Bytes) -> None:
    data, into, at = borrow(data), borrow(into), signed(0)
    for i in range(len(starts)):
        copy(data, starts[i], into, at, lengths[i])
        at += max(lengths[i], 0) + gap
