"""Which fields are times, and which of them says when a reading was taken."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streams.files.columns import TIME_NAMES, is_date
from streams.formats.spelled_times import DateOrder, order_shown
from streams.formats.times import TimeFormat
from streams.records import Floats
from streams.series.clock import DAY
from topologies.commands.init import names
from topologies.commands.init.fields import Field, Sample, Table

YEAR_2000, YEAR_2015, YEAR_2040, YEAR_2100 = (
    946_684_800,
    1_420_070_400,
    2_208_988_800,
    4_102_444_800,
)
PREFERRED = ("source_ts_ms", "ce_time", *map(names.words, TIME_NAMES), "event_time", "received_at")


class Clock(NamedTuple):
    field: Field | None
    """None where the records' own timestamps serve, or there is no time at all."""
    times: Floats
    """For each row. With no time at all, its number."""
    is_real: bool


def find_clock(table: Table, sample: Sample, spelling: TimeFormat, asked: str | None) -> Clock:
    """It takes all fields of times out of the table, since they are neither names nor values."""
    clock = _clock(table, sample, spelling, asked)
    table.fields = {
        path: field
        for path, field in table.fields.items()
        if field is not clock.field and not _holds_times(field, clock, spelling)
    }
    return clock


def _clock(table: Table, sample: Sample, spelling: TimeFormat, asked: str | None) -> Clock:
    if table.time:
        path, times = table.time
        return Clock(Field(path, len(table), np.arange(0), []), times, is_real=True)
    fields = table.fields.values()
    named = [f for f in fields if f.path == asked or _is_dated(f) or _is_named_time(f, spelling)]
    for candidates in (named, (f for f in fields if _runs_like_time(f, table, spelling))):
        clocks = []
        for field in candidates:
            times = field.spread(_in_order(field, spelling, sample).parse_many(field.cells))
            known = times[~np.isnan(times)]
            if len(known) > len(table) / 2 and known.min() < known.max():
                clocks.append(Clock(field, np.where(np.isnan(times), table.stamps, times), True))
        if clocks:
            return min(clocks, key=lambda clock: _demerits(clock, table, asked))
    if np.isnan(table.stamps).all():
        return Clock(None, np.arange(len(table), dtype=np.float64), is_real=False)
    return Clock(None, table.stamps, is_real=True)


def lateness(times: Floats, table: Table) -> Floats:
    """How far each row is behind the latest before it in its partition. Wrong clocks count as 0."""
    late, credible = np.zeros(len(times)), is_credible(times)
    for partition in np.unique(table.partitions).tolist():
        own = credible & (table.partitions == partition)
        late[own] = np.maximum.accumulate(times[own]) - times[own]
    return late


def is_credible(times: Floats) -> NDArray[np.bool_]:
    low, high = np.nanquantile(times, [0.25, 0.75])
    reach = max(5 * (high - low), 3600)
    return np.asarray((times >= low - reach) & (times <= high + reach))


def _is_dated(field: Field) -> bool:
    some = field.some[:20]
    return not field.is_numeric and sum(map(is_date, some)) > 0.8 * len(some)


def _is_named_time(field: Field, spelling: TimeFormat) -> bool:
    is_named = names.TIME.search(names.words(field.path))
    return bool(is_named) and _within(field, spelling, YEAR_2000, YEAR_2100)


def _holds_times(field: Field, clock: Clock, spelling: TimeFormat) -> bool:
    """A counter of a billion bytes is no time, though it could be read as one."""
    if _is_dated(field):
        return True
    if names.MOMENT.search(names.words(field.path)):
        return _within(field, spelling, YEAR_2000, YEAR_2100)
    if not (field.is_numeric and clock.is_real and _within(field, spelling, YEAR_2000, YEAR_2100)):
        return False
    apart = abs(spelling.parse_many(field.cells) - clock.times[field.rows])
    reach = 365 * DAY if _is_named_time(field, spelling) else 7 * DAY
    return bool(np.mean(apart < reach) > 0.9)


def _runs_like_time(field: Field, table: Table, spelling: TimeFormat) -> bool:
    """A counter can pass for a count since 1970, but several together do not rise as one."""
    if not field.is_numeric or not _within(field, spelling, YEAR_2015, YEAR_2040):
        return False
    times = field.spread(spelling.parse_many(field.cells))
    return bool(np.quantile(lateness(times, table), 0.9) < 0.05 * np.ptp(times[field.rows]))


def _within(field: Field, spelling: TimeFormat, earliest: float, latest: float) -> bool:
    times = spelling.parse_many(field.some)
    return bool(np.count_nonzero((times > earliest) & (times < latest)) > 0.8 * len(times))


def _in_order(field: Field, spelling: TimeFormat, sample: Sample) -> TimeFormat:
    """With the order of day and month, if its dates need one."""
    first = field.some[0] if field.some else None
    if spelling.date_order or not isinstance(first, str) or first[:4].isdigit():
        return spelling
    shown = Counter[DateOrder](filter(None, map(order_shown, field.texts)))
    if shown:
        order = shown.most_common(1)[0][0]
        sample.settings["date_order"] = order
        return TimeFormat(order, spelling.zone)
    if is_date(first) and math.isnan(spelling.parse_many([first])[0]):
        sample.doubt(
            f"{field.path} is not used as the time, since {first!r} has several meanings. Run "
            "init again with --date-order or --timezone, which set date_order and timezone."
        )
    return spelling


def _demerits(clock: Clock, table: Table, asked: str | None) -> tuple[float, ...]:
    path, count = (clock.field.path, len(clock.field.rows)) if clock.field else ("", 0)
    name = names.words(path)
    span = np.ptp(clock.times[is_credible(clock.times)])
    # A date of birth or of delivery does not follow the order of the records.
    is_scattered = np.mean(lateness(clock.times, table)) > 0.2 * span
    is_coarse = len(np.unique(clock.times)) < min(20, len(table) / 2)
    preference = PREFERRED.index(name) if name in PREFERRED else len(PREFERRED)
    return path != asked, count < 0.99 * len(table), is_coarse, bool(is_scattered), preference
