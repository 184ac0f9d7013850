"""Columns: where topics and files meet, so that selecting and rejecting are written once."""

import math
from abc import ABC, abstractmethod
from array import array
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streams.formats.documents import Keys, fill
from streams.formats.paths import ENCLOSING, HEADERS, KEY, Path, inside, paths_in, to_number
from streams.formats.times import TimeFormat
from streams.records import Floats, Integers

Mask = NDArray[np.bool_]


class Numbers(NamedTuple):
    values: Floats
    """NaN where there is none."""
    faults: dict[int, str]
    """By row, why a cell that is there cannot be read."""


class Columns(ABC):
    """Rows of fields. A row is a record, a line of a file, or one of several things in either."""

    records: Integers
    """For each row, the index of its record in the batch or chunk."""
    nan_is_blank = False
    """Files have many ways to write that a cell is empty, and NaN is one."""

    def __len__(self) -> int:
        return len(self.records)

    def come_from(self, records: Sequence[int] | Integers) -> Mask:
        return np.isin(self.records, records) if len(records) else np.zeros(len(self), bool)

    @abstractmethod
    def cells(self, path: str) -> Sequence[Any]:
        """None where a row lacks the field."""

    @abstractmethod
    def keys(self) -> Keys:
        """Of the records."""

    @abstractmethod
    def stamps(self) -> Floats | None:
        """The times that the records have whatever they hold; None for a file."""

    def has(self, path: str) -> bool:
        """Whether any row has the field, and not as null."""
        return any(cell is not None for cell in self.cells(path))

    def distinct(self, paths: Sequence[str]) -> tuple["Columns", Integers | None]:
        """Where that is cheap, fewer rows that hold all that these fields do, and each row's place
        among them. What is worked out from the fields then need not be for every row."""
        return self, None

    def is_null(self, path: str, row: int) -> bool:
        return False

    def fields(self, row: int) -> list[str]:
        """To show a user whose path matches nothing."""
        return []

    def numbers(self, path: str) -> Numbers:
        return numbers_of(self.cells(path))

    def absent(self, path: str, numbers: Numbers) -> Mask:
        """Which rows lack the field that gave these numbers."""
        if self.nan_is_blank:
            return np.asarray(np.isnan(numbers.values).reshape(len(self), -1).any(axis=1))
        return np.array([cell is None for cell in self.cells(path)], bool)

    def arrays(self, path: str, dimension: int) -> Numbers:
        values, faults = np.full((len(self), dimension), math.nan), dict[int, str]()
        for i, cell in enumerate(self.cells(path)):
            if isinstance(cell, list) and len(cell) == dimension:
                values[i], unreadable = numbers_of(cell)
                faults.update((i, why) for why in unreadable.values())
                if not unreadable and None in cell:
                    faults[i] = "is a vector with a component that is null"
            elif cell is not None:
                faults[i] = f"is not an array of {dimension} numbers"
        return Numbers(values, faults)

    def times(self, path: str, spelling: TimeFormat) -> Numbers:
        cells, faults = self.cells(path), {}
        times = spelling.parse_many(cells, self.stamps() if spelling.zone else None)
        for i in np.flatnonzero(np.isnan(times)).tolist():
            try:
                if cells[i] is not None:
                    spelling.parse(cells[i])
            except ValueError as error:
                faults[i] = str(error)
        return Numbers(times, faults)

    def take(self, rows: Integers) -> "Columns":
        return Taken(self, rows)


class Taken(Columns):
    """Some rows of other columns, perhaps repeated; or, with no `rows`, all of them."""

    def __init__(self, whole: Columns, rows: Integers | None) -> None:
        self._whole, self._rows, self.nan_is_blank = whole, rows, whole.nan_is_blank
        self.records = whole.records if rows is None else whole.records[rows]

    def cells(self, path: str) -> Sequence[Any]:
        return self._listed(self._whole.cells(path))

    def keys(self) -> Keys:
        keys = self._whole.keys()
        return Keys(self._listed(keys.texts), self._renumbered(keys.faults))

    def stamps(self) -> Floats | None:
        stamps = self._whole.stamps()
        return stamps if stamps is None or self._rows is None else stamps[self._rows]

    def is_null(self, path: str, row: int) -> bool:
        return self._whole.is_null(path, self._original(row))

    def fields(self, row: int) -> list[str]:
        return self._whole.fields(self._original(row))

    def numbers(self, path: str) -> Numbers:
        return self._numbers(self._whole.numbers(path))

    def arrays(self, path: str, dimension: int) -> Numbers:
        return self._numbers(self._whole.arrays(path, dimension))

    def times(self, path: str, spelling: TimeFormat) -> Numbers:
        return self._numbers(self._whole.times(path, spelling))

    def _original(self, row: int) -> int:
        return row if self._rows is None else int(self._rows[row])

    def _listed(self, cells: Sequence[Any]) -> Sequence[Any]:
        return cells if self._rows is None else list(map(cells.__getitem__, self._rows.tolist()))

    def _numbers(self, whole: Numbers) -> Numbers:
        values = whole.values if self._rows is None else whole.values[self._rows]
        return Numbers(values, self._renumbered(whole.faults))

    def _renumbered(self, faults: dict[int, Any]) -> dict[int, Any]:
        if self._rows is None or not faults:
            return faults
        return {i: faults[row] for i, row in enumerate(self._rows.tolist()) if row in faults}


class Captured(Taken):
    """Columns with the fields that a pattern took from their text, which hide any of that name."""

    def __init__(self, whole: Columns, groups: Mapping[str, Sequence[Any]]) -> None:
        super().__init__(whole, None)
        self._groups = groups

    def cells(self, path: str) -> Sequence[Any]:
        return self._groups[path] if path in self._groups else super().cells(path)

    def fields(self, row: int) -> list[str]:
        return [*self._groups, *super().fields(row)]

    def numbers(self, path: str) -> Numbers:
        return numbers_of(self._groups[path]) if path in self._groups else super().numbers(path)

    def times(self, path: str, spelling: TimeFormat) -> Numbers:
        reader = Columns if path in self._groups else Taken
        return reader.times(self, path, spelling)


class DocumentColumns(Columns):
    """A document a row. `enclosing` has, row for row, what each came from."""

    def __init__(self, documents: Sequence[Any], enclosing: Columns, *, nested: bool) -> None:
        """`nested` is for the elements of an array, whose `$` is the enclosing document."""
        self._documents, self._enclosing, self._nested = documents, enclosing, nested
        self._cells: dict[str, Sequence[Any]] = {}
        self.records = enclosing.records

    def cells(self, path: str) -> Sequence[Any]:
        if path not in self._cells:
            outer = self._is_outer(path)
            self._cells[path] = (
                self._enclosing.cells(path) if outer else pick(self._documents, path)
            )
        return self._cells[path]

    def keys(self) -> Keys:
        return self._enclosing.keys()

    def stamps(self) -> Floats | None:
        return self._enclosing.stamps()

    def is_null(self, path: str, row: int) -> bool:
        if self._is_outer(path):
            return self._enclosing.is_null(path, row)
        return Path(inside(ENCLOSING, path) or path).is_null(self._documents[row])

    def fields(self, row: int) -> list[str]:
        return list(paths_in(self._documents[row]))

    def times(self, path: str, spelling: TimeFormat) -> Numbers:
        if self._nested and self._is_outer(path):
            return self._enclosing.times(path, spelling)
        return super().times(path, spelling)

    def take(self, rows: Integers) -> Columns:
        documents = list(map(self._documents.__getitem__, rows.tolist()))
        return DocumentColumns(documents, self._enclosing.take(rows), nested=self._nested)

    def _is_outer(self, path: str) -> bool:
        of_record = inside(KEY, path) is not None or path.startswith(HEADERS)
        return of_record or (self._nested and inside(ENCLOSING, path) is not None)


def pick(documents: Sequence[Any], text: str) -> Sequence[Any]:
    if text == ENCLOSING:
        return documents
    path = Path(inside(ENCLOSING, text) or text)
    cells: list[Any] = []
    fill(cells, path.pick(documents), lambda i: path.find(documents[i]))
    return cells


def numbers_of(cells: Sequence[Any]) -> Numbers:
    if cells and isinstance(cells[0], str):
        with suppress(TypeError, ValueError):
            if (joined := "".join(cells)).isascii() and "_" not in joined:
                return Numbers(np.fromiter(map(float, cells), np.float64, len(cells)), {})
    column, faults = array("d"), {}

    def careful(i: int) -> float:
        try:
            return math.nan if cells[i] is None else to_number(cells[i])
        except ValueError as error:
            faults[i] = str(error)
            return math.nan

    fill(column, iter(cells), careful)
    return Numbers(np.frombuffer(column), faults)
