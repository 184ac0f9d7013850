"""From a file's chunks to keyed JSON records, which a worker reads as a replay reads the file."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import orjson

from detectors import Auto
from streams.errors import InputError
from streams.files.chunks import Chunk
from streams.files.columns import KeyColumns, TimeColumns
from streams.files.numbers import is_code
from streams.files.order import spooled
from streams.files.rows import FileRows
from streams.files.sheet import Sheet
from streams.formats.paths import DEFAULT_VALUE
from streams.formats.times import iso_times
from streams.monitor import Monitor
from streams.records import Reject
from streams.series.keys import text_of
from streams.series.selection import Faults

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
            return spooled(
                ((records[::-1], rejects) for records, rejects in pieces), backwards=True
            )
        return pieces

    def _records(self, chunk: Chunk) -> Piece:
        rows, faults = FileRows(self.sheet, chunk, self.key), Faults()
        fields, stamps = self._other_numbers(chunk), [None] * len(rows)
        time, time_format = next(iter(self.time), None), self.sheet.choices.time_format
        # It never runs. It stands for any monitor, so that rows are rejected as a replay would.
        reader = Monitor(
            name="",
            topic="",
            detector=Auto(),
            threshold=1,
            value=(),
            time=time,
            time_format=time_format,
        )
        rows.select(reader, faults)
        unsent = set(faults)
        if time:
            times = np.nan_to_num(rows.times(time, time_format).values)
            fields[STANDARD_TIME] = iso_times(times)
            fields.update(dict.fromkeys(self.time[-1:], fields[STANDARD_TIME]))
            stamps = np.rint(times * 1000).astype(np.int64).tolist()
        unreadable: Counter[int] = Counter()
        for name in self.values:
            if any(isinstance(cell, list) for cell in chunk.cells(name)):
                continue
            rows.select(replace(reader, value=(name,)), own := Faults())
            faults = own | faults
            unreadable.update(own.keys())
            fields[name] = rows.numbers(name).values.tolist()
            if len(self.values) == 1 and DEFAULT_VALUE not in self.sheet.columns.table.columns:
                fields[DEFAULT_VALUE] = fields[name]
        unsent.update(i for i, count in unreadable.items() if count == len(self.values))
        records = [
            Record(text_of(key or b"").encode(), self._payload(chunk, i, fields), stamps[i])
            for i, key in enumerate(rows.keys().texts)
            if i not in unsent
        ]
        return records, rows.rejects(faults)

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
