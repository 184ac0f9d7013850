"""Which column is the key, which the time, and which hold values."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from random import Random
from typing import Any

from streams.errors import InputError, quoted
from streams.files.chunks import Chunk, Contents
from streams.files.numbers import is_code, is_missing, is_number
from streams.formats.paths import DEFAULT_VALUE
from streams.formats.spelled_times import AmbiguousDateError, order_shown
from streams.formats.times import TimeFormat
from streams.formats.zones import AmbiguousZoneError, Seconds

CELLS_SAMPLED = 300
COLUMNS_SHOWN = 40
TIME_NAMES = (
    *("timestamp", "time", "@timestamp", "_time", "datetime", "date_time", "ts", "date", "epoch"),
)
TIME_WORDS = re.compile(r"(^|[\W_])(timestamp|datetime|epoch|unix|ts)([\W_]|$)|^(event_time|t)$")
ENTITY = re.compile(
    r"(^|[\W_])(id|key|uuid|serial)$|(^|\.)(host|device|sensor|user|machine|server|node|instance|entity"
    r"|station|meter|series|metric|service|store|site|account|customer|channel)_?(name|id|no)?$"
)
EPOCH_COUNT = re.compile(r"1\d{9}(\d{3}){0,3}(\.\d+)?")
CLOCK_ALONE = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?", re.IGNORECASE)

TimeColumns = tuple[str, ...]
"""None, one, or a date and a time of day."""
KeyColumns = tuple[str, ...]
"""None where the file is one series."""


def folded(name: str) -> str:
    return " ".join(name.split()).casefold()


def listed(names: Sequence[str]) -> str:
    more = ", ..." if len(names) > COLUMNS_SHOWN else ""
    return ", ".join(map(quoted, names[:COLUMNS_SHOWN])) + more


@dataclass
class ColumnFinder:
    """Judged by their names and by the file's first chunk."""

    file: str
    table: Contents
    first: Chunk
    _times: dict[str | None, TimeColumns] = field(default_factory=dict)

    def find(self, name: str) -> str | None:
        """The file's own spelling of a name, whatever its case and padding."""
        alike = self._by_folded_name.get(folded(name), [])
        alike = [c for c in alike if c == name] or alike
        if len(alike) > 1:
            raise InputError(f"{self.file} has two columns named {quoted(name)}. Rename one.")
        if not alike and self.table.nested and any(c is not None for c in self.first.cells(name)):
            return name
        return alike[0] if alike else None

    def require(self, name: str, flag: str) -> str:
        if found := self.find(name):
            return found
        raise self.undecided(f"has no column {quoted(name)}", f"Give {flag} one")

    def time(self, name: str | None) -> TimeColumns:
        if name not in self._times:
            self._times[name] = self._time(name)
        return self._times[name]

    def _time(self, name: str | None) -> TimeColumns:
        asked = name is not None
        if name is None:
            name = next((found for n in TIME_NAMES if (found := self.find(n))), None)
        if name is None:
            dated = self.mostly(is_date) or [c for c in self.numeric if self._is_count(c)]
            if len(dated) > 1:
                raise self.undecided("has several columns of times", "Give --time one", dated)
            if not dated:
                return ()
            name = dated[0]
        name = self.require(name, "--time")
        clocks = self.mostly(lambda cell: bool(CLOCK_ALONE.fullmatch(str(cell).strip())))
        if len(clocks) == 1:
            days = self.mostly(lambda cell: is_date(cell) and ":" not in cell)
            if len(days) == 1 and name in (*days, *clocks):
                return days[0], clocks[0]
        return () if name in clocks and not asked else (name,)

    def rough_times(self, time: TimeColumns) -> Seconds:
        """Fit for putting rows in order. NaN where a cell needs a choice to be made."""
        cells = self.first.cells(time[0])
        shown = (order_shown(cell) for cell in self._samples[time[0]] if isinstance(cell, str))
        return TimeFormat(next(filter(None, shown), None)).parse_many(cells)

    def values(self, taken: Sequence[str | None]) -> list[str]:
        found = self.find(DEFAULT_VALUE) or (self.find("_value") if self.table.key else None)
        if found and not self.table.sample:
            return [found]
        others = {*taken, *self.table.unwatched, *(self.table.key or ()), self.table.part}
        free = [c for c in self.numeric if c not in others and not ENTITY.search(folded(c))]
        measured = [c for c in free if not self._counts_rows(c) and not self.holds_codes(c)]
        if found:
            # The tables that lack this column have values of their own.
            lacking = [cell is None for cell in self.first.cells(found)]
            own = (c for c in measured if any(compress(self.first.cells(c), lacking)))
            measured = [found, *own]
        if not measured:
            raise self.undecided("has no column of numbers", "Give --value one")
        return [self.require(column, "--value") for column in measured]

    @cached_property
    def numeric(self) -> list[str]:
        return self.mostly(is_number)

    @cached_property
    def _by_folded_name(self) -> dict[str, list[str]]:
        spellings: dict[str, list[str]] = {}
        for column in self.table.columns:
            spellings.setdefault(folded(column), []).append(column)
        return spellings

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

    def mostly(self, holds: Callable[[Any], bool]) -> list[str]:
        """The columns for most of whose cells this holds."""
        return [c for c, cells in self._samples.items() if 2 * sum(map(holds, cells)) > len(cells)]

    def _is_count(self, column: str) -> bool:
        name = folded(column)
        if TIME_WORDS.search(name):
            return True
        # A response_time is a value, so such a name needs cells that look like times too.
        hinted = re.search(r"time|date|_at$", name)
        return bool(hinted) and all(
            EPOCH_COUNT.fullmatch(str(cell)) for cell in self._samples[column]
        )

    def holds_codes(self, column: str) -> bool:
        return 5 * sum(map(is_code, self._samples[column])) > len(self._samples[column])

    def _counts_rows(self, column: str) -> bool:
        return bool(re.fullmatch(r"index|row|#|no\.?|seq|step|unnamed: \d+", folded(column)))

    def undecided(self, cause: str, remedy: str, among: Sequence[str] = ()) -> InputError:
        names = listed(among or self.table.columns)
        return InputError(f"{self.file} {cause}. {remedy} of these columns: {names}.")


def is_date(cell: Any) -> bool:
    if not isinstance(cell, str) or is_number(cell):
        return False
    try:
        TimeFormat().parse(cell)
    except ValueError as error:
        return isinstance(error, AmbiguousDateError | AmbiguousZoneError)
    return True
