"""From columns to one monitor's observations: each, where, key, value and time."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import chain
from typing import cast

import numpy as np

from streams.byte_strings import take
from streams.formats.paths import KEY
from streams.formats.payloads import MAX_KEY_BYTES, UnreadableError
from streams.monitor import Monitor
from streams.records import Floats, Integers, Observations, Passing, Reason, Remark
from streams.series import counters
from streams.series import keys as series_keys
from streams.series.columns import Columns, DocumentColumns, Mask, Numbers
from streams.series.matching import match

MAX_ELEMENTS = 100_000
ROWS_SAMPLED = 5
ALL_TIME = -math.inf, math.inf

Faults = dict[int, UnreadableError]
"""By the index of the record."""


class Selection:
    """One monitor's pass over a batch. `faults` gains the records that it cannot read."""

    def __init__(
        self,
        monitor: Monitor,
        columns: Columns,
        offsets: Integers,
        faults: Faults,
        *,
        tombstones: Sequence[int] = (),
        several: bool = False,
        span: tuple[float, float] = ALL_TIME,
    ) -> None:
        """`offsets` are the records', and `tombstones` the rows that forget their key.

        `several` says that a record may have made several rows.
        """
        self._monitor, self._offsets, self._faults, self._span = monitor, offsets, faults, span
        self._several = several or monitor.each is not None
        self._skipped = 0
        self._fields: set[str] = set()
        self._found: set[str] = set()
        self._remarks: Counter[Remark] = Counter()
        self.seen = self._observations(columns, tombstones)

    def rows(self) -> Columns:
        """Those that made the observations."""
        return self._matches.take(np.flatnonzero(self._usable))

    def _observations(self, columns: Columns, tombstones: Sequence[int]) -> Observations:
        monitor = self._monitor
        every_row = self._elements(columns, monitor.each, tombstones) if monitor.each else columns
        is_tombstone = every_row.come_from(columns.records[list(tombstones)])
        columns, rows = self._matching(every_row, is_tombstone)
        times, untimed = self._times(columns, every_row, rows)
        wanted = ~((times.values < self._span[0]) | (times.values >= self._span[1]))
        keys, usable = self._keys(columns, wanted)
        forgets = usable & is_tombstone[rows]
        values, fits = self._values(columns, usable & ~forgets)
        values[forgets] = math.nan
        usable &= fits
        for i in np.flatnonzero(usable & np.isnan(times.values)).tolist():
            why = times.faults.get(i, "is missing")
            self._refuse(columns, i, "bad_time", f"the time {why}")
        usable = usable & ~np.isnan(times.values) | forgets
        self._matches, self._usable = columns, usable
        kept = usable if (is_partial := not usable.all()) else slice(None)
        return Observations(
            take(keys, np.flatnonzero(usable)) if is_partial else keys,
            values[kept],
            times.values[kept],
            self._offsets[columns.records[kept]],
            timed=monitor.time is not None or columns.stamps() is not None,
            selected=int(np.count_nonzero(usable & ~forgets)),
            skipped=self._skipped,
            untimed=int(np.count_nonzero(untimed & usable & ~forgets)),
            fields_seen=frozenset(self._fields),
            paths_found=frozenset(self._found),
            remarks=self._remarks,
            elements=_places(every_row.records)[rows[kept]] if self._several else None,
            counters=counters.of(self.rows(), monitor) if monitor.marks_counters else None,
            passing=None if monitor.is_direct else self._passing(rows[kept], is_tombstone),
        )

    def _elements(self, columns: Columns, path: str, tombstones: Sequence[int]) -> Columns:
        self._look_for(columns, path)
        arrays, forgetting = list(columns.cells(path)), set(tombstones)
        for i, cell in enumerate(arrays):
            if type(cell) is list and len(cell) <= MAX_ELEMENTS:
                continue
            arrays[i] = []
            if i in forgetting:
                arrays[i] = [None]
            elif cell is None:
                self._skip(columns, [i])
            elif isinstance(cell, list):
                limit = f"{path} has {len(cell):,} elements, and the limit is {MAX_ELEMENTS:,}"
                self._refuse(columns, i, "too_large", f"{limit}. Send smaller records")
            elif isinstance(cell, dict):  # Some writers leave out the brackets around one.
                arrays[i] = [cell]
            else:
                self._refuse(columns, i, "bad_value", f"{path} is not an array")
        rows = np.repeat(np.arange(len(arrays)), list(map(len, arrays)))
        elements = list(chain.from_iterable(arrays))
        return DocumentColumns(elements, columns.take(rows), nested=True)

    def _matching(self, columns: Columns, is_tombstone: Mask) -> tuple[Columns, Integers]:
        rows = np.arange(len(columns))
        for condition in self._monitor.where:
            self._look_for(columns, condition.path)
            holds, columns = match(condition, columns)
            if not (holds := holds | is_tombstone[rows]).all():
                self._remarks["filtered"] += len(rows) - int(holds.sum())
                rows, columns = rows[holds], columns.take(np.flatnonzero(holds))
        return columns, rows

    def _times(self, columns: Columns, every_row: Columns, rows: Integers) -> tuple[Numbers, Mask]:
        """Also which rows lack the field. It leaves the times that every row tells in `_told`."""
        monitor, path = self._monitor, self._monitor.time
        if monitor.is_direct or path in monitor.captured:
            times = self._own_times(columns)
            self._told = np.full(len(every_row), math.nan)
            self._told[rows] = times.values
        else:
            self._told, faults = self._own_times(every_row)
            renumbered = {
                i: faults[r] for i, r in enumerate(rows.tolist() if faults else ()) if r in faults
            }
            times = Numbers(self._told[rows], renumbered)
        untimed = np.isnan(times.values)
        untimed[list(times.faults)] = False
        if untimed.any() and (stamps := columns.stamps()) is not None:
            times = Numbers(np.where(untimed, stamps, times.values), times.faults)
        return times, untimed

    def _own_times(self, columns: Columns) -> Numbers:
        if self._monitor.time is not None:
            return columns.times(self._monitor.time, self._monitor.time_format)
        stamps = columns.stamps()
        lines = self._offsets[columns.records].astype(np.float64)
        return Numbers(lines if stamps is None else stamps, {})

    def _passing(self, kept: Integers, is_tombstone: Mask) -> Passing:
        tells = (self._told >= self._span[0]) & (self._told < self._span[1]) & ~is_tombstone
        tells[kept] = False
        return Passing(self._told[tells], np.searchsorted(kept, np.flatnonzero(tells)))

    def _keys(self, columns: Columns, wanted: Mask) -> tuple[Sequence[bytes], Mask]:
        paths, usable = self._monitor.key, wanted.copy()
        if self._monitor.has_record_key:
            record_keys = columns.keys()
            for i, fault in record_keys.faults.items():
                if wanted[i]:
                    self._faults[int(columns.records[i])] = fault
                usable[i] = False
            if paths is None:
                return cast(Sequence[bytes], record_keys.texts), usable
        if not paths:
            return [series_keys.from_labels({})] * len(columns), usable
        for path in paths:
            self._look_for(columns, path)
        few, places = columns.distinct(paths)
        keys: Sequence[bytes] = series_keys.from_cells(paths, list(map(few.cells, paths)))
        lengths = np.fromiter(map(len, keys), np.int64, len(keys))
        if places is not None:
            keys, lengths = take(keys, places), lengths[places]
        self._skip(columns, np.flatnonzero(usable & (lengths == 0)).tolist())
        for i in np.flatnonzero(usable & (lengths > MAX_KEY_BYTES)).tolist():
            limit = f"the key has {lengths[i]:,} bytes, and the limit is {MAX_KEY_BYTES:,}"
            self._refuse(columns, i, "too_large", limit)
        return keys, usable & (lengths > 0) & (lengths <= MAX_KEY_BYTES)

    def _values(self, columns: Columns, wanted: Mask) -> tuple[Floats, Mask]:
        """Also which of them the detector can take."""
        monitor, paths = self._monitor, self._monitor.value
        admits = monitor.reading_support.admits
        if monitor.flag:
            self._look_for(columns, monitor.flag.path)
            flags = match(monitor.flag, columns)[0].astype(np.float64).reshape(-1, 1)
            return flags, admits(flags)
        if not paths:
            ones = np.ones((len(columns), 1))
            return ones, admits(ones)
        if len(paths) < monitor.detector.dimension:
            parts = [columns.arrays(paths[0], monitor.detector.dimension)]
        else:
            parts = [columns.numbers(path) for path in paths]
        values = np.column_stack([part.values for part in parts])
        fits = admits(values)
        if len(unfit := np.flatnonzero(wanted & ~fits)):
            self._account_for(columns, unfit.tolist(), values, parts)
        return values, fits

    def _account_for(
        self, columns: Columns, rows: list[int], values: Floats, parts: Sequence[Numbers]
    ) -> None:
        paths, support = self._monitor.value, self._monitor.reading_support
        faults = {
            i: f"{paths[k]} {why}" for k, p in enumerate(parts) for i, why in p.faults.items()
        }
        absent = [columns.absent(path, part) for path, part in zip(paths, parts, strict=True)]
        lacking = np.any(absent, axis=0).tolist()
        self._skip(columns, [i for i in rows if lacking[i] and i not in faults])
        for i in rows:
            if i in faults or not lacking[i]:
                shown = values[i, 0] if values.shape[1] == 1 else "a vector with a component"
                outside = f"{', '.join(paths)} is {shown}, not {support.description}"
                self._refuse(columns, i, "bad_value", faults.get(i, outside))

    def _look_for(self, columns: Columns, path: str) -> None:
        """It notes whether any row has the field, since a misspelt path would pass in silence."""
        if columns.has(path) or (len(columns) and columns.is_null(path, 0)):
            self._found.add(path)
        elif path != KEY:
            self._sample(columns, range(len(columns)))

    def _skip(self, columns: Columns, rows: Sequence[int]) -> None:
        self._skipped += len(rows)
        self._sample(columns, rows)

    def _sample(self, columns: Columns, rows: Sequence[int]) -> None:
        if self._skipped <= ROWS_SAMPLED or not self._fields:
            self._fields.update(field for i in rows[:ROWS_SAMPLED] for field in columns.fields(i))

    def _refuse(self, columns: Columns, row: int, reason: Reason, why: str) -> None:
        name = self._monitor.name
        fault = UnreadableError(reason, f'For monitor "{name}": {why}.' if name else f"{why}.")
        self._faults.setdefault(int(columns.records[row]), fault)


def _places(records: Integers) -> Integers:
    """Each row's place among those of its record."""
    return np.arange(len(records)) - np.searchsorted(records, records)
