"""From a batch's bytes to documents: the values that JSON has, whatever the format was."""

from collections.abc import Callable, Iterator, MutableSequence, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np
import orjson
from numpy.typing import NDArray

from streams.formats import payloads
from streams.formats.payloads import UnreadableError
from streams.records import Batch


@dataclass(frozen=True)
class Documents:
    values: list[Any]
    """None for a tombstone, and for a record that could not be read."""
    records: NDArray[np.intp] | None = None
    """The index of each one's record, ascending. None where each record makes exactly one."""
    faults: dict[int, UnreadableError] = field(default_factory=dict)
    """By the index of the record."""


@dataclass(frozen=True)
class Keys:
    texts: Sequence[bytes | None]
    """Valid UTF-8, except where there is a fault."""
    faults: dict[int, UnreadableError] = field(default_factory=dict)


@dataclass(frozen=True)
class Format:
    """How a monitor's records are written. Monitors with equal formats share one reading."""

    values: str = "json"
    keys: str = "text"

    def documents(self, batch: Batch) -> Documents:
        faults: dict[int, UnreadableError] = {}

        def careful(i: int) -> Any:
            try:
                return None if (payload := batch.values[i]) is None else payloads.parse(payload)
            except UnreadableError as fault:
                faults[i] = fault
                return None

        if max(map(len, filter(None, batch.values)), default=0) > payloads.MAX_RECORD_BYTES:
            return Documents(list(map(careful, range(len(batch.values)))), None, faults)
        values: list[Any] = []
        fill(values, map(orjson.loads, cast(Sequence[bytes], batch.values)), careful)
        return Documents(values, None, faults)

    def key_texts(self, batch: Batch) -> Keys:
        """For a key that names the series, and for `$key`."""
        faults = {}
        for i in _suspect_keys(batch.keys):
            try:
                payloads.check_key(batch.keys[i])
            except UnreadableError as fault:
                faults[i] = fault
        return Keys(batch.keys, faults)

    def key_documents(self, batch: Batch) -> list[Any]:
        """For `$key.FIELD`. None where a key has no fields."""
        documents: list[Any] = []
        fill(documents, map(orjson.loads, cast(Sequence[bytes], batch.keys)), lambda i: None)
        return documents


def fill(column: MutableSequence[Any], fast: Iterator[Any], careful: Callable[[int], Any]) -> None:
    """From a C-level iterator, resumed after each item that trips it, which `careful` supplies."""
    while True:
        try:
            return column.extend(fast)
        except (LookupError, TypeError, ValueError):
            column.append(careful(len(column)))


def _suspect_keys(keys: Sequence[bytes | None]) -> list[int]:
    limit = payloads.MAX_KEY_BYTES
    if all(keys):
        present = cast(Sequence[bytes], keys)
        if b"".join(present).isascii() and max(map(len, present), default=0) <= limit:
            return []
    return [i for i, key in enumerate(keys) if not key or len(key) > limit or not _is_text(key)]


def _is_text(key: bytes) -> bool:
    return key.isascii() or key.decode(errors="ignore").encode() == key
