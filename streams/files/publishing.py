"""From a file's chunks to keyed JSON records, which a worker reads as a replay reads the file."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import orjson

from streams.errors import InputError, quoted
from streams.files.cells import read_keys
from streams.files.chunks import Chunk, Fault
from streams.files.columns import KeyColumns, TimeColumns
from streams.files.numbers import is_code
from streams.files.order import last_to_first
from streams.files.sheet import Sheet
from streams.formats.times import iso_times
from streams.monitor import DEFAULT_VALUE
from streams.records import Reason, Reject
from streams.series.keys import text_of

STANDARD_TIME = "timestamp"


class Record(NamedTuple):
    key: bytes
    value: bytes
    timestamp: int | None
    """Milliseconds since 1970."""


Piece = tuple[list[Record], list[Reject]]


@dataclass(frozen=True)
class RecordMaker:
    sheet: Sheet
    key: KeyColumns
    time: TimeColumns
    values: Sequence[str]

    def read(self) -> Iterator[Piece]:
        pieces = map(self._records, self.sheet.chunks)
        if self.sheet.runs_backwards(self.key, self.time, self.sheet.choices.time_format):
            return last_to_first((records[::-1], rejects) for records, rejects in pieces)
        return pieces

    def _records(self, chunk: Chunk) -> Piece:
        keys, bad_keys = read_keys(chunk, self.key)
        faults: dict[int, tuple[Reason, str]] = {i: ("bad_key", d) for i, d in bad_keys.items()}
        unsent = set(faults)
        fields, stamps = self._other_numbers(chunk), [None] * len(keys)
        if self.time:
            times, bad_times = self.sheet.cells.times(
                chunk, self.time, self.sheet.choices.time_format
            )
            faults = {i: ("bad_time", f"The time {why}.") for i, why in bad_times.items()} | faults
            unsent.update(bad_times)
            times = np.nan_to_num(times)
            fields[STANDARD_TIME] = iso_times(times)
            fields.update(dict.fromkeys(self.time[-1:], fields[STANDARD_TIME]))
            stamps = np.rint(times * 1000).astype(np.int64).tolist()
        unreadable = np.zeros(len(keys), np.int64)
        for name in self.values:
            if any(isinstance(cell, list) for cell in chunk.cells(name)):
                continue
            numbers, bad_values = self.sheet.cells.numbers(chunk, name)
            bad_values |= dict.fromkeys(np.flatnonzero(np.isinf(numbers)).tolist(), "is infinite")
            for i, why in bad_values.items():
                faults.setdefault(i, ("bad_value", f"The value in {quoted(name)} {why}."))
            unreadable[list(bad_values)] += 1
            fields[name] = numbers.tolist()
            if len(self.values) == 1 and DEFAULT_VALUE not in self.sheet.columns.table.columns:
                fields[DEFAULT_VALUE] = fields[name]
        unsent.update(np.flatnonzero(unreadable == len(self.values)).tolist())
        records = [
            Record(text_of(keys[i]).encode(), self._payload(chunk, i, fields), stamps[i])
            for i in range(len(keys))
            if i not in unsent
        ]
        rejects = [self.sheet.reject(fault) for fault in chunk.faults] + [
            self.sheet.reject(Fault(chunk.lines[i], *why, chunk.text(i)), keys[i])
            for i, why in faults.items()
        ]
        return records, sorted(rejects, key=lambda reject: reject.offset)

    def _other_numbers(self, chunk: Chunk) -> dict[str, list[Any]]:
        """A worker cannot read 1.234,5, so CSV columns that are not watched today need it too."""
        fields: dict[str, list[Any]] = {}
        if self.sheet.columns.table.nested:
            return fields
        taken = {*self.key, *self.time, *self.values}
        for name in self.sheet.columns.numeric:
            cells = chunk.cells(name)
            if name in taken or any(map(is_code, cells)):
                continue
            try:
                numbers, unreadable = self.sheet.cells.numbers(chunk, name)
            except InputError:  # Its marks are ambiguous, and nobody asked for it: it stays text.
                continue
            fields[name] = [
                cells[i] if i in unreadable else n for i, n in enumerate(numbers.tolist())
            ]
        return fields

    def _payload(self, chunk: Chunk, i: int, fields: dict[str, list[Any]]) -> bytes:
        document = dict(chunk.document(i))
        for name, column in fields.items():
            _put(document, name, column[i])
        try:
            return orjson.dumps(document, default=str)
        except orjson.JSONEncodeError:  # A byte that is not text, in a column that is not read.
            return orjson.dumps({name: _mended(cell) for name, cell in document.items()})


def _put(document: dict[str, Any], path: str, cell: Any) -> None:
    outer, _, inner = path.partition(".")
    if inner and path not in document and isinstance(document.get(outer), dict):
        document[outer] = dict(document[outer])
        _put(document[outer], inner, cell)
    else:
        document[path] = cell


def _mended(cell: Any) -> Any:
    return cell.encode(errors="replace").decode() if isinstance(cell, str) else cell
