"""A file's column of times. Unlike a topic's record, a cell can be read in the light of others."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streams.errors import InputError, quoted
from streams.files.chunks import Tell
from streams.files.numbers import is_missing, is_number
from streams.files.repeated_hour import RepeatedHour
from streams.formats.spelled_times import AmbiguousDateError, order_shown
from streams.formats.times import TimeFormat
from streams.formats.zones import AmbiguousZoneError, moments_shown

# Spreadsheets count days from 30 December 1899. This range is the years 1982 to 2064.
SERIAL_DAYS, SERIAL_EPOCH = (30_000, 60_000), 25_569


class TimeColumn:
    def __init__(
        self, where: str, time_format: TimeFormat, serial: bool | None, tell: Tell
    ) -> None:
        self._where, self._serial, self._tell = where, serial, tell
        self._format, self._repeated_hour = time_format, RepeatedHour()

    def read(
        self, cells: Sequence[Any], lines: Sequence[int], keys: Callable[[], Sequence[bytes]]
    ) -> tuple[NDArray[np.float64], dict[int, str]]:
        """NaN where a cell is unreadable, and by index why."""
        if not self._format.date_order and any(
            map(_may_need_order, cells[:: len(cells) // 50 + 1])
        ):
            shown = Counter(order_shown(cell) for cell in cells if isinstance(cell, str))
            del shown[None]
            order = shown.most_common(1)[0][0] if shown else None
            self._format = replace(self._format, date_order=order)
        (times, last), faults = self._format.meanings(cells), {}
        for i in np.flatnonzero(np.isnan(times)).tolist():
            try:
                self._format.parse(cells[i])
            except AmbiguousDateError:
                raise InputError(
                    f"{self._where}, line {lines[i]}: {quoted(cells[i])} could have the day "
                    "or the month first. Add --date-order dmy or --date-order mdy."
                ) from None
            except AmbiguousZoneError:
                raise InputError(
                    f"{self._where}, line {lines[i]}: the zone in {quoted(cells[i])} has several "
                    "meanings. Name the one that is meant, as in --timezone America/Chicago."
                ) from None
            except ValueError as error:
                faults[i] = "is missing" if is_missing(cells[i]) else str(error)
        if self._is_serial(cells, times[~np.isnan(times)]):
            # Days written to eight places or fewer are not exact to the millisecond.
            seconds = (times - SERIAL_EPOCH) * 86_400
            whole = np.rint(seconds)
            times = np.where(abs(seconds - whole) < 0.005, whole, seconds.round(3))
            for i in np.flatnonzero(abs(times) > 5e10).tolist():
                times[i], faults[i] = np.nan, f"{quoted(cells[i])} is not a spreadsheet's day"
            last = times.copy()
            if self._format.zone and (read := ~np.isnan(times)).any():
                times[read], last[read] = moments_shown(times[read], self._format.zone)
        if self._format.zone:
            times = self._repeated_hour.settle(times, last, keys)
        return times, faults

    def _is_serial(self, cells: Sequence[Any], counts: NDArray[np.float64]) -> bool:
        if self._serial is None and len(counts):
            self._serial = bool(
                SERIAL_DAYS[0] < counts.min() and counts.max() < SERIAL_DAYS[1]
            ) and any(map(is_number, cells))
            if self._serial:
                self._tell("times are read as a spreadsheet's days. --no-serial-dates says not.")
        return bool(self._serial)


def _may_need_order(cell: Any) -> bool:
    return isinstance(cell, str) and not cell.strip()[:4].isdigit()
