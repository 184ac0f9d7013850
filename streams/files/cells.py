"""From the cells of a table to keys, times and numbers."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streams.errors import quoted
from streams.files.chunks import Chunk, Contents, Tell
from streams.files.columns import TimeColumns
from streams.files.numbers import Decimal, NumberColumn
from streams.files.time_column import TimeColumn
from streams.formats import payloads
from streams.formats.spelled_times import DateOrder

ONLY_KEY = b"series"
"""The key of every row in a file that holds one series."""

Column = tuple[NDArray[np.float64], dict[int, str]]
"""Numbers with NaN for none, and by index why the unreadable cells are so."""


class CellReader:
    """It keeps what each column has shown of its spelling from one chunk to the next."""

    def __init__(
        self, file: str, table: Contents, decimal: Decimal | None, serial: bool | None, tell: Tell
    ) -> None:
        self._file, self._table, self._tell = file, table, tell
        self._decimal, self._serial = decimal, serial
        self._numbers: dict[str, NumberColumn] = {}
        self._times: dict[tuple[TimeColumns, DateOrder | None], TimeColumn] = {}

    def numbers(self, chunk: Chunk, name: str) -> Column:
        if name not in self._numbers:
            self._numbers[name] = NumberColumn(self._file, self._decimal, self._table.delimiter)
        return self._numbers[name].read(chunk.cells(name), chunk.lines)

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

    def times(self, chunk: Chunk, names: TimeColumns, order: DateOrder | None) -> Column:
        if (names, order) not in self._times:
            self._times[names, order] = TimeColumn(self._file, order, self._serial, self._tell)
        cells = chunk.cells(names[0])
        if len(names) > 1:
            parts = zip(cells, chunk.cells(names[1]), strict=True)
            cells = [day and clock and f"{day} {clock}" for day, clock in parts]
        return self._times[names, order].read(cells, chunk.lines)


def read_keys(chunk: Chunk, name: str | None) -> tuple[list[bytes], dict[int, str]]:
    """Keys are text as written, less any padding. Also by index why some cells make no key."""
    if name is None:
        return [ONLY_KEY] * len(chunk.lines), {}
    cells = chunk.cells(name)
    try:
        keys = list(map(str.encode, map(str.strip, cells)))
    except (TypeError, UnicodeEncodeError):
        keys = list(map(_key, cells))
    else:
        if all(keys) and max(map(len, keys), default=0) <= payloads.MAX_KEY_BYTES:
            return keys, {}
    faults = {}
    for i, key in enumerate(keys):
        try:
            payloads.check_key(key)
        except payloads.UnreadableError as fault:
            faults[i] = fault.detail if key else f"The row has no key in {quoted(name)}."
    return keys, faults


def _key(cell: Any) -> bytes:
    if isinstance(cell, str):
        return cell.strip().encode(errors="surrogateescape")
    if isinstance(cell, dict | list | None) or cell != cell:
        return b""
    return str(cell).lower().encode()
