"""Which columns name a series. Rows of several series must never pass for one."""

import math
import re
import shlex
from collections.abc import Sequence
from itertools import compress, pairwise

from streams.errors import InputError
from streams.files.chunks import Tell
from streams.files.columns import (
    ENTITY,
    ColumnFinder,
    KeyColumns,
    TimeColumns,
    folded,
    is_date,
    listed,
)
from streams.files.numbers import has_unit, is_missing, is_number

ROW_ID = re.compile(r"((row|event|record|message|request|trace)[\W_]?)?(id|uuid)")
MEASURE = re.compile(r"_*(metric|measure|measurement|field|variable|parameter)[ _]?(name)?")
MOST_COLUMNS_TRIED = 12
MOST_SIZES = 20
"""Up to this many different cells, such as 5m and 1h, may be names rather than readings."""


def find_key(
    columns: ColumnFinder, time: TimeColumns, values: Sequence[str], tell: Tell
) -> KeyColumns:
    """Empty only if nothing suggests that the file holds several series."""
    if columns.table.key is not None:
        return tuple(columns.table.key)
    rows = _Rows(columns, time, values)
    if found := columns.find("key"):
        key: KeyColumns = (found, *rows.missing_from((found,)))
        _warn_of_repeats(rows, key, tell)
        return key
    key = _among_candidates(rows)
    if (part := columns.table.part) and (not time or rows.repeats(key) or rows.overlap(key, part)):
        key = (part, *key)
    if rows.repeats(key):
        raise columns.undecided("repeats its times, as if it held several series", _Rows.REMEDY)
    return key


def check_key(
    columns: ColumnFinder, key: KeyColumns, time: TimeColumns, values: Sequence[str], tell: Tell
) -> None:
    rows = _Rows(columns, time, values)
    if missing := rows.missing_from(key):
        flags = " ".join(f"--key {shlex.quote(column)}" for column in (*key, *missing))
        raise InputError(
            f"{columns.file} has several series for one {listed(key)}, which differ in "
            f"{listed(missing)}. Keep them apart with {flags}."
        )
    _warn_of_repeats(rows, key, tell)


def _warn_of_repeats(rows: "_Rows", key: KeyColumns, tell: Tell) -> None:
    if rows.repeats(key):
        tell("warning: times repeat within a key. If those are several series, repeat --key.")


def _among_candidates(rows: "_Rows") -> KeyColumns:
    candidates = rows.candidates
    if len(candidates) <= 1:
        return tuple(candidates)
    named = tuple(c for c in candidates if _is_named(c))
    varying = tuple(c for c in candidates if rows.distinct(c) > 1)
    if len(named) == 1 and varying == named:
        return named
    # A name that is constant so far may change further down, so it stays.
    needed = {*named, *rows.missing_from(named)}
    if len(candidates) <= MOST_COLUMNS_TRIED and not set(named) & set(varying):
        needed |= set(candidates) - set(varying)
    key = tuple(c for c in candidates if c in needed)
    explained = rows.repeats(()) or set(varying) <= needed
    if key and explained and not rows.repeats(key) and 3 * rows.distinct(*key) <= rows.count:
        return key
    cause = "has several columns that could be the key"
    raise rows.columns.undecided(cause, rows.REMEDY, candidates)


def _is_named(column: str) -> bool:
    return bool(ENTITY.search(folded(column)) or MEASURE.fullmatch(folded(column)))


def _is_text(cell: object) -> bool:
    return isinstance(cell, str) and not is_number(cell) and not is_date(cell)


class _Rows:
    """The rows that are judged: those of the sample that have the first value."""

    REMEDY = "Add --no-key if it is one series, or give --key, repeated if need be, any"

    def __init__(self, columns: ColumnFinder, time: TimeColumns, values: Sequence[str]) -> None:
        self.columns, self._time = columns, time
        present = (
            [not is_missing(cell) for cell in columns.first.cells(values[0])] if values else []
        )
        self._judged = present if sum(present) > 1 else [True] * len(columns.first.lines)
        self.count = sum(self._judged)
        self._cells: dict[str, list[str]] = {}
        taken = {*time, *values, *columns.table.unwatched, columns.table.part}
        free = [c for c in columns.table.columns if c not in taken]
        self.candidates = self._candidates(free) if free else []

    def _candidates(self, free: list[str]) -> list[str]:
        columns = self.columns
        text = set(columns.mostly(_is_text))
        if not self._time or self.repeats(()):
            sized = columns.mostly(lambda cell: _is_text(cell) or has_unit(cell))
            text.update(c for c in sized if self.distinct(c) <= MOST_SIZES)
        return [
            c
            for c in free
            if (ENTITY.search(folded(c)) or c in text or columns.holds_codes(c))
            and 2 * sum(map(is_missing, self._column(c))) < self.count
            and (
                self.distinct(c) < self.count or (_is_named(c) and not ROW_ID.fullmatch(folded(c)))
            )
        ]

    def distinct(self, *columns: str) -> int:
        return len(set(zip(*map(self._column, columns), strict=True))) or 1

    def repeats(self, key: KeyColumns) -> bool:
        return bool(self._time) and 3 * self.distinct(*self._time, *key) < 2 * self.count

    def overlap(self, key: KeyColumns, part: str) -> bool:
        """Whether two sheets or files cover the same stretch of time for one key."""
        times = compress(self.columns.rough_times(self._time).tolist(), self._judged)
        seen: dict[tuple[str, ...], list[float]] = {}
        for time, *names in zip(times, *map(self._column, (*key, part)), strict=True):
            if not math.isnan(time):
                seen.setdefault(tuple(names), []).append(time)
        spans = sorted((names[:-1], min(times), max(times)) for names, times in seen.items())
        return any(a[0] == b[0] and b[1] < (a[1] + a[2]) / 2 for a, b in pairwise(spans))

    def missing_from(self, key: KeyColumns) -> KeyColumns:
        """The further columns by which rows of one key belong to different series."""
        keys = self.distinct(*key)
        declared = self.columns.table.key
        pool = [*self.candidates, *filter(None, [self.columns.table.part if key else None])]
        others = [c for c in declared or pool if self.distinct(*key, c) > keys]
        if declared:
            return tuple(others)
        return self._separating(key, others) or tuple(
            c for c in others if MEASURE.fullmatch(folded(c)) and c in self.candidates
        )

    def _separating(self, key: KeyColumns, others: list[str]) -> KeyColumns:
        """The fewest that give each series one row at a time, and a row at most of the times."""
        if not self._time or len(others) > MOST_COLUMNS_TRIED:
            return ()
        moments = self.distinct(*self._time, *key)

        def separate(columns: Sequence[str]) -> bool:
            return self.distinct(*self._time, *key, *columns) >= 0.98 * self.count

        if moments > 0.9 * self.count or not separate(others):
            return ()
        for column in sorted(others, key=lambda c: (_is_named(c), -self.distinct(c))):
            if separate(fewer := [c for c in others if c != column]):
                others = fewer
        # Requests in a log share times too, but they do not come round by round.
        rows_a_series = self.count / self.distinct(*key, *others)
        return tuple(others) if rows_a_series >= max(2, 0.6 * moments / self.distinct(*key)) else ()

    def _column(self, name: str) -> list[str]:
        if name not in self._cells:
            cells = compress(self.columns.first.cells(name), self._judged)
            self._cells[name] = [str(cell).strip() for cell in cells]
        return self._cells[name]
