"""A chunk of a file as the columns that a monitor selects from."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from streams.files.cells import read_keys
from streams.files.chunks import Chunk, Fault
from streams.files.columns import KeyColumns
from streams.files.sheet import Sheet
from streams.formats.documents import Keys
from streams.formats.paths import ENCLOSING, KEY, Path, inside, paths_in
from streams.formats.payloads import UnreadableError
from streams.formats.times import TimeFormat
from streams.monitor import Monitor
from streams.records import Observations, Reject
from streams.series.columns import Columns, Numbers
from streams.series.keys import text_of
from streams.series.selection import ALL_TIME, Faults, Selection


class FileRows(Columns):
    nan_is_blank = True

    def __init__(self, sheet: Sheet, chunk: Chunk, key: KeyColumns) -> None:
        self._sheet, self._chunk, self._key = sheet, chunk, key
        self._nested = sheet.columns.table.nested
        self._numbers: dict[str, Numbers] = {}
        self.lines = np.fromiter(chunk.lines, np.int64, len(chunk.lines))
        self.records = np.arange(len(self.lines))

    def select(
        self, monitor: Monitor, faults: Faults, span: tuple[float, float] = ALL_TIME
    ) -> Observations:
        return Selection(monitor, self, self.lines, faults, span=span).seen

    def rejects(self, faults: Faults) -> list[Reject]:
        """With the lines that made no row, in the file's order."""
        chunk, reject = self._chunk, self._sheet.reject
        rejects = [reject(fault) for fault in chunk.faults] + [
            reject(
                Fault(chunk.lines[i], fault.reason, fault.detail, chunk.text(i)),
                self.keys().texts[i],
            )
            for i, fault in faults.items()
        ]
        return sorted(rejects, key=lambda found: found.offset)

    def cells(self, path: str) -> Sequence[Any]:
        if path == KEY:
            keys = self.keys()
            return [
                None if i in keys.faults else text_of(key or b"")
                for i, key in enumerate(keys.texts)
            ]
        if (name := self._name(path)) is None:
            return [None] * len(self)
        cells = self._chunk.cells(name)
        return cells if self._nested else [(cell and cell.strip()) or None for cell in cells]

    def keys(self) -> Keys:
        return self._keys

    def stamps(self) -> None:
        return None

    def is_null(self, path: str, row: int) -> bool:
        if not self._nested:
            return self._name(path) is not None
        return Path(inside(ENCLOSING, path) or path).is_null(self._chunk.document(row))

    def fields(self, row: int) -> list[str]:
        return list(paths_in(dict(self._chunk.document(row))))

    def numbers(self, path: str) -> Numbers:
        if path == KEY or (name := self._name(path)) is None:
            return super().numbers(path)
        if name not in self._numbers:
            self._numbers[name] = Numbers(*self._sheet.cells.numbers(self._chunk, name))
        return self._numbers[name]

    def arrays(self, path: str, dimension: int) -> Numbers:
        return Numbers(*self._sheet.cells.arrays(self._chunk, path, dimension))

    def times(self, path: str, spelling: TimeFormat) -> Numbers:
        names = self._sheet.columns.time(inside(ENCLOSING, path) or path)
        return Numbers(*self._sheet.cells.times(self._chunk, names, spelling))

    @cached_property
    def _keys(self) -> Keys:
        keys, faults = read_keys(self._chunk, self._key)
        return Keys(keys, {i: UnreadableError("bad_key", why) for i, why in faults.items()})

    def _name(self, path: str) -> str | None:
        """As the file spells it. A nested file may have fields that its first rows lacked."""
        path = inside(ENCLOSING, path) or path
        return self._sheet.columns.find(path) or (path if self._nested else None)
