"""From the cells of a table to keys, times and numbers."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streams.errors import quoted
from streams.files.chunks import Chunk, Contents, Tell
from streams.files.columns import KeyColumns, TimeColumns
from streams.files.numbers import Decimal, NumberColumn
from streams.files.time_column import TimeColumn
from streams.formats import payloads
from streams.formats.times import TimeFormat
from streams.series.keys import from_labels

ONLY_KEY = b"series"
"""The key of every row in a file that holds one series."""
ODD_SPACE = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]")
INVISIBLE = re.compile("[\u200b\u2060\ufeff]")

Column = tuple[NDArray[np.float64], dict[int, str]]
"""Numbers with NaN for none, and by index why the unreadable cells are so."""


class CellReader:
    """It keeps what each column has shown of its spelling from one chunk to the next."""

    def __init__(
        self, file: str, table: Contents, decimal: Decimal | None, serial: bool | None, tell: Tell
    ) -> None:
        self._file, self._table, self._tell = file, table, tell
        self._decimal, self._serial = decimal, serial
        self._told_of_units = False
        self._numbers: dict[str, NumberColumn] = {}
        self._times: dict[tuple[TimeColumns, TimeFormat], TimeColumn] = {}
        self._last_times: dict[TimeColumn, tuple[Chunk, Column]] = {}
        self.key: KeyColumns = ()
        """Tells series apart where the order of their rows settles a time."""

    def numbers(self, chunk: Chunk, name: str) -> Column:
        if name not in self._numbers:
            self._numbers[name] = NumberColumn(self._file, self._decimal, self._table.delimiter)
        column = self._numbers[name]
        unit, read = column.unit, column.read(chunk.cells(name), chunk.lines)
        if column.unit and unit is None and not self._told_of_units:
            self._told_of_units = True
            self._tell(
                f"values keep their column's first unit: {quoted(name)} is in {column.unit}."
            )
        return read

    def arrays(self, chunk: Chunk, name: str, dimension: int) -> Column:
        reader = NumberColumn(self._file, "point", None)
        values, faults = np.full((len(chunk.lines), dimension), math.nan), {}
        for i, cell in enumerate(chunk.cells(name)):
            try:
                if isinstance(cell, list) and len(cell) == dimension:
                    values[i] = [reader.number(component) for component in cell]
                elif cell is not None:
                    faults[i] = f"is not an array of {dimension} numbers"
            except ValueError as error:
                faults[i] = str(error)
        return values, faults

    def times(self, chunk: Chunk, names: TimeColumns, time_format: TimeFormat) -> Column:
        """Chunks must come in the file's order, though each may be asked for again."""
        if (names, time_format) not in self._times:
            column = TimeColumn(self._file, time_format, self._serial, self._tell)
            self._times[names, time_format] = column
        column = self._times[names, time_format]
        if column not in self._last_times or self._last_times[column][0] is not chunk:
            cells = chunk.cells(names[0])
            if len(names) > 1:
                parts = zip(cells, chunk.cells(names[1]), strict=True)
                cells = [day and clock and f"{day} {clock}" for day, clock in parts]
            read = column.read(cells, chunk.lines, lambda: read_keys(chunk, self.key)[0])
            self._last_times[column] = chunk, read
        times, faults = self._last_times[column][1]
        return times.copy(), dict(faults)


def read_keys(chunk: Chunk, names: KeyColumns) -> tuple[list[bytes], dict[int, str]]:
    """One column's text, or the labels that several make. Also by index why some rows have none."""
    if not names:
        return [ONLY_KEY] * len(chunk.lines), {}
    rows: list[Any] = _texts(chunk.cells(names[0]))
    if len(names) > 1:
        rows = list(zip(rows, *(_texts(chunk.cells(name)) for name in names[1:]), strict=True))
    keys, faults = {}, {}
    for row in set(rows):
        written = "".join(row).encode(errors="surrogateescape")
        try:
            payloads.check_key(written)
        except payloads.UnreadableError as fault:
            absent = f"The row has no key in {', '.join(map(quoted, names))}."
            faults[row] = fault.detail if written else absent
        if len(names) > 1 and row not in faults:
            written = from_labels({n: text for n, text in zip(names, row, strict=True) if text})
        keys[row] = written
    by_index = {i: faults[row] for i, row in enumerate(rows) if row in faults} if faults else {}
    return list(map(keys.__getitem__, rows)), by_index


def _texts(cells: Sequence[Any]) -> list[str]:
    """As written, less padding and the differences that nobody can see."""
    try:
        texts = list(map(str.strip, cells))
    except TypeError:
        texts = list(map(_text, cells))
    if all(map(str.isascii, texts)):
        return texts
    plain = {
        text: unicodedata.normalize("NFC", INVISIBLE.sub("", ODD_SPACE.sub(" ", text))).strip()
        for text in set(texts)
    }
    return list(map(plain.__getitem__, texts))


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell.strip()
    return "" if isinstance(cell, dict | list | None) or cell != cell else str(cell).lower()
