"""Which column is the key, which the time, and which hold values."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from random import Random
from typing import Any

from streams.errors import InputError, quoted
from streams.files.chunks import Chunk, Contents
from streams.files.numbers import is_code, is_missing, is_number
from streams.formats.spelled_times import AmbiguousDateError
from streams.formats.times import TimeFormat
from streams.monitor import DEFAULT_VALUE

CELLS_SAMPLED = 300
COLUMNS_SHOWN = 40
TIME_NAMES = ("timestamp", "time", "@timestamp", "datetime", "date_time", "ts", "date", "epoch")
TIME_WORDS = re.compile(r"(^|[\W_])(timestamp|datetime|epoch|unix|ts)([\W_]|$)|^(event_time|t)$")
ENTITY = re.compile(
    r"(^|[\W_])(id|key|uuid|serial)$|(^|\.)(host|device|sensor|user|machine|server|node|instance|entity"
    r"|station|meter|series|metric|service|store|site|account|customer|channel)_?(name|id|no)?$"
)
ROW_ID = re.compile(r"((row|event|record|message|request|trace)[\W_]?)?(id|uuid)")
CLOCK_ALONE = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?", re.IGNORECASE)

TimeColumns = tuple[str, ...]
"""None, one, or a date and a time of day."""


def _folded(name: str) -> str:
    return " ".join(name.split()).casefold()


def listed(names: Sequence[str]) -> str:
    more = ", ..." if len(names) > COLUMNS_SHOWN else ""
    return ", ".join(map(quoted, names[:COLUMNS_SHOWN])) + more


@dataclass
class Columns:
    """Judged by their names and by the file's first chunk."""

    file: str
    table: Contents
    first: Chunk

    def find(self, name: str) -> str | None:
        """The file's own spelling of a name, whatever its case and padding."""
        columns = self.table.columns
        alike = [c for c in columns if c == name] or [
            c for c in columns if _folded(c) == _folded(name)
        ]
        if len(alike) > 1:
            raise InputError(f"{self.file} has two columns named {quoted(name)}. Rename one.")
        if not alike and self.table.nested and any(c is not None for c in self.first.cells(name)):
            return name
        return alike[0] if alike else None

    def require(self, name: str, flag: str) -> str:
        if found := self.find(name):
            return found
        raise self._undecided(f"has no column {quoted(name)}", f"Give {flag} one")

    def time(self, name: str | None) -> TimeColumns:
        asked = name is not None
        if name is None:
            name = next((found for n in TIME_NAMES if (found := self.find(n))), None)
        if name is None:
            dated = self._mostly(_is_date) or [c for c in self.numeric if self._is_count(c)]
            if len(dated) > 1:
                raise self._undecided("has several columns of times", "Give --time one", dated)
            if not dated:
                return ()
            name = dated[0]
        name = self.require(name, "--time")
        clocks = self._mostly(lambda cell: bool(CLOCK_ALONE.fullmatch(str(cell).strip())))
        if len(clocks) == 1:
            days = self._mostly(lambda cell: _is_date(cell) and ":" not in cell)
            if len(days) == 1 and name in (*days, *clocks):
                return days[0], clocks[0]
        return () if name in clocks and not asked else (name,)

    def key(self, time: TimeColumns, values: Sequence[str]) -> str | None:
        """None only if nothing suggests that the file holds several series."""
        if found := self.find("key"):
            return found
        free = [c for c in self.table.columns if c not in (*time, *values)]
        rows = len(self.first.lines)
        text = self._mostly(lambda c: isinstance(c, str) and not is_number(c) and not _is_date(c))
        named = [c for c in free if ENTITY.search(_folded(c))]
        candidates = [
            c
            for c in free
            if (c in named or c in text or self._holds_codes(c))
            and 2 * sum(map(is_missing, self.first.cells(c))) < rows
            and (self._distinct(c) < rows or (c in named and not ROW_ID.fullmatch(_folded(c))))
        ]
        if len(candidates) > 1:
            varying = [c for c in candidates if self._distinct(c) > 1]
            if len(varying) == 1 and varying == [c for c in candidates if c in named]:
                candidates = varying
        remedy = "Add --no-key if it is one series, or give --key one"
        if len(candidates) > 1:
            raise self._undecided("has several columns that could be the key", remedy, candidates)
        if time and 3 * self._distinct(*time, *candidates) < 2 * rows:
            raise self._undecided("repeats its times, as if it held several series", remedy)
        return candidates[0] if candidates else None

    def values(self, taken: Sequence[str | None]) -> list[str]:
        if found := self.find(DEFAULT_VALUE):
            return [found]
        free = [c for c in self.numeric if c not in taken and not ENTITY.search(_folded(c))]
        if not (
            measured := [c for c in free if not self._counts_rows(c) and not self._holds_codes(c)]
        ):
            raise self._undecided("has no column of numbers", "Give --value one")
        return [self.require(column, "--value") for column in measured]

    @cached_property
    def numeric(self) -> list[str]:
        return self._mostly(is_number)

    @cached_property
    def _samples(self) -> dict[str, list[Any]]:
        samples = {}
        for column in self.table.columns:
            cells = self.first.cells(column)
            spread = Random(0).sample(list(cells), min(len(cells), CELLS_SAMPLED))
            samples[column] = [cell for cell in spread if not is_missing(cell)] or [
                cell for cell in cells if not is_missing(cell)
            ]
        return samples

    def _mostly(self, holds: Callable[[Any], bool]) -> list[str]:
        return [c for c, cells in self._samples.items() if 2 * sum(map(holds, cells)) > len(cells)]

    def _distinct(self, *columns: str) -> int:
        return len(set(zip(*(map(str, self.first.cells(c)) for c in columns), strict=True)))

    def _is_count(self, column: str) -> bool:
        name = _folded(column)
        if TIME_WORDS.search(name):
            return True
        # A response_time is a value, so such a name needs cells that look like times too.
        hinted = re.search(r"time|date|_at$", name)
        return bool(hinted) and all(
            re.fullmatch(r"1\d{9}(\d{3}){0,3}(\.\d+)?", str(cell)) for cell in self._samples[column]
        )

    def _holds_codes(self, column: str) -> bool:
        return 5 * sum(map(is_code, self._samples[column])) > len(self._samples[column])

    def _counts_rows(self, column: str) -> bool:
        return bool(re.fullmatch(r"index|row|#|no\.?|seq|step|unnamed: \d+", _folded(column)))

    def _undecided(self, cause: str, remedy: str, among: Sequence[str] = ()) -> InputError:
        names = listed(among or self.table.columns)
        return InputError(f"{self.file} {cause}. {remedy} of these columns: {names}.")


def _is_date(cell: Any) -> bool:
    if not isinstance(cell, str) or is_number(cell):
        return False
    try:
        TimeFormat().parse(cell)
    except ValueError as error:
        return isinstance(error, AmbiguousDateError)
    return True
