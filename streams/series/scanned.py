"""Columns of JSON records that were scanned for their wanted fields, and not parsed whole."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, Self

import numpy as np
import orjson

from streams.byte_strings import NULL, ByteStrings
from streams.formats.json_values import plain_numbers, unquoted, values_of
from streams.formats.paths import ENCLOSING
from streams.formats.times import TimeFormat
from streams.key_index import distinct
from streams.records import Integers
from streams.series.columns import Columns, DocumentColumns, Numbers, numbers_of, pick


class ScannedDocuments(Sequence[Any]):
    """A document is parsed only if it is asked for, as to explain why it was skipped."""

    def __init__(self, spellings: Mapping[str, ByteStrings], parsed: Mapping[int, Any]) -> None:
        """`parsed` has, by row, the documents of the records that the scan declined."""
        self.spellings, self.parsed = spellings, parsed

    def __len__(self) -> int:
        return len(self.spellings[ENCLOSING])

    def __getitem__(self, row: Any) -> Any:
        if row in self.parsed:
            return self.parsed[row]
        return orjson.loads(self.spellings[ENCLOSING][row] or b"null")

    def __iter__(self) -> Iterator[Any]:
        return iter(self._whole)

    def cells(self, path: str) -> list[Any]:
        cells = values_of(self.spellings[path])
        for row, cell in zip(self.parsed, pick(list(self.parsed.values()), path), strict=True):
            cells[row] = cell
        return cells

    def take(self, rows: Integers) -> Self:
        kept = np.flatnonzero(np.isin(rows, list(self.parsed))).tolist() if self.parsed else []
        return type(self)(
            {path: column.take(rows) for path, column in self.spellings.items()},
            {i: self.parsed[rows.item(i)] for i in kept},
        )

    @cached_property
    def _whole(self) -> list[Any]:
        return self.cells(ENCLOSING)


class ScannedColumns(DocumentColumns):
    """Each method gives just what its parent's would, and leaves all that is unusual to that."""

    def __init__(self, documents: ScannedDocuments, enclosing: Columns) -> None:
        super().__init__(documents, enclosing, nested=False)
        self._scanned, self._spellings = documents, documents.spellings

    def cells(self, path: str) -> Sequence[Any]:
        if path in self._spellings and path not in self._cells:
            self._cells[path] = self._scanned.cells(path)
        return super().cells(path)

    def has(self, path: str) -> bool:
        if path in self._spellings and len(self):
            longest = self._spellings[path].lengths.argmax()
            if self._spellings[path][longest] not in (None, b"null"):
                return True
        return super().has(path)

    def is_null(self, path: str, row: int) -> bool:
        is_scanned = (
            path in self._spellings and path != ENCLOSING and row not in self._scanned.parsed
        )
        if is_scanned and self._spellings[path].lengths[row] == NULL:
            return False
        return super().is_null(path, row)

    def numbers(self, path: str) -> Numbers:
        if path not in self._spellings:
            return super().numbers(path)
        values = plain_numbers(self._spellings[path])
        if not len(rest := np.flatnonzero(np.isnan(values))):
            return Numbers(values, {})
        values[rest], faults = numbers_of(self._scanned.take(rest).cells(path))
        return Numbers(values, {rest.item(i): why for i, why in faults.items()})

    def times(self, path: str, spelling: TimeFormat) -> Numbers:
        if path not in self._spellings:
            return super().times(path, spelling)
        times, column = np.full(len(self), np.nan), self._spellings[path]
        is_present = column.lengths != NULL
        present = slice(None) if is_present.all() else np.flatnonzero(is_present)
        with suppress(ValueError):
            if texts := unquoted(column.take(present)):
                near = self.stamps() if spelling.zone else None
                times[present] = spelling.parse_texts(
                    texts, near if near is None else near[present]
                )
            else:
                times = spelling.parse_counts(plain_numbers(column))
        if not len(rest := np.flatnonzero(np.isnan(times))):
            return Numbers(times, {})
        times[rest], faults = Columns.times(self.take(rest), path, spelling)
        return Numbers(times, {rest.item(i): why for i, why in faults.items()})

    def distinct(self, paths: Sequence[str]) -> tuple[Columns, Integers | None]:
        if not self._spellings.keys() >= set(paths):
            return super().distinct(paths)
        rows, places = distinct(self._spellings[paths[0]])
        if parsed := list(self._scanned.parsed):
            places[parsed] = len(rows) + np.arange(len(parsed))
        if parsed or paths[1:]:
            others = (distinct(self._spellings[path])[1] for path in paths[1:])
            rows, places = distinct(ByteStrings.of_rows(np.column_stack([places, *others])))
        return self.take(rows), places

    def take(self, rows: Integers) -> Columns:
        return ScannedColumns(self._scanned.take(rows), self._enclosing.take(rows))
