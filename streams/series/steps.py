"""The compiled loop that takes each key from its readings to its observations and silences.

A key's timers fire just before its next reading, or when the loop is told the time. The order for
one key is the same either way, and keys do not affect one another.
"""

import math
from typing import NamedTuple

from detectors.runtime.compiler import kernel
from detectors.runtime.pointers import borrow
from streams.records import Floats, Integers
from streams.series import readings, transform, windows
from streams.series.clock import LONG_AGO, NEVER
from streams.series.local_clock import Zone
from streams.series.windows import Windows

MOST_EMPTY_WINDOWS = 2000
"""In a row. The key then rests until its next reading, so that a long gap costs little."""
ROOM_FOR_A_KEY = MOST_EMPTY_WINDOWS + 8

IS_KNOWN, NEXT_AT, COUNT, HEARD_AT, NEWEST, PARTITION, OFFSET, SILENT_AT = range(8)
LAG, LAST_LAG, NEWEST_LAG, END, CLOSED_AT, EMPTIES, LAST_HELD, TRANSFORM = range(8, 16)
"""A key's row. SILENT_AT is its count at its silence alarm, or 0. LAG is how far its clock is
behind the stream's. END is that of its open window, or NEVER. LAST_HELD is of its last one."""
WINDOW = TRANSFORM + transform.SIZE
WIDTH = WINDOW + windows.SIZE

OBSERVATION, SILENCE, RETURN, FORGOTTEN = range(4)
KIND, SLOT, TIME, SINCE, N, RECOVERS, FROM_PARTITION, FROM_OFFSET, WEIGHT = range(9)
HELD_BEFORE, VALUES = range(9, 11)
"""A row of the output. HELD_BEFORE is how many readings the window before had."""
MADE, KEYS_GAINED, CLOSED, UNFIT = range(4)
"""Counts: rows of output, keys, readings too late for a window, and values out of the support."""


class Rules(NamedTuple):
    windows: Windows
    skips_late: bool
    grace: float
    silence: float
    ttl: float
    low: float
    high: float
    whole: bool


class Work(NamedTuple):
    rows: Floats
    bins: Floats
    zone: Zone
    out: Floats
    counts: Integers


@kernel
def take(
    rules: Rules, work: Work, slots: Integers, table: Floats, transforms: Integers, first: int
) -> int:
    """Readings from `first` on, until the output is full. Returns where it stopped."""
    work, table = _borrowed(work), borrow(table)
    for i in range(first, len(slots)):
        if work.counts[MADE] + 2 * ROOM_FOR_A_KEY > len(work.out):
            return i
        slot, reading = slots[i], table[i]
        row = work.rows[slot]
        if row[IS_KNOWN] and row[NEXT_AT] <= reading[readings.DUE]:
            _fire(rules, work, slot, reading[readings.DUE])
        if not math.isnan(reading[readings.VALUES]):
            _read(rules, work, slot, reading, transforms[i])
            row[NEXT_AT] = min(_timers(rules, row))
        elif row[IS_KNOWN]:
            _forget(rules, work, slot)
    return len(slots)


@kernel
def pass_time(
    rules: Rules, work: Work, slots: Integers, now: float, last: float, first: int
) -> int:
    """As `take`, for keys whose timers are due. Windows that end by `last` close in any case."""
    work = _borrowed(work)
    for i in range(first, len(slots)):
        if work.counts[MADE] + ROOM_FOR_A_KEY > len(work.out):
            return i
        _fire(rules, work, slots[i], now)
        row = work.rows[slots[i]]
        if row[IS_KNOWN] and row[END] > NEVER and row[END] + min(row[LAG], LONG_AGO) <= last:
            _close(rules, work, slots[i])
    return len(slots)


@kernel
def _borrowed(work: Work) -> Work:
    rows, bins, zone, out, counts = work
    return Work(borrow(rows), borrow(bins), borrow(zone), borrow(out), borrow(counts))


@kernel
def _timers(rules: Rules, row: Floats) -> tuple[float, float, float]:
    """When its window closes, when it is silent, and when it is forgotten."""
    closes = row[END] + row[LAG] + rules.grace * (row[LAG] > 0) if row[END] > NEVER else math.inf
    # A reading that comes at the very limit is in time.
    silent = math.inf if row[SILENT_AT] else row[HEARD_AT] + rules.silence + 1e-6
    return closes, silent, row[HEARD_AT] + rules.ttl + 1e-6


@kernel
def _fire(rules: Rules, work: Work, slot: int, now: float) -> None:
    row = work.rows[slot]
    while row[IS_KNOWN]:
        closes, silent, forgotten = _timers(rules, row)
        row[NEXT_AT] = min(closes, silent, forgotten)
        if row[NEXT_AT] > now:
            return
        if row[NEXT_AT] == closes:
            _close(rules, work, slot)
        elif row[NEXT_AT] == silent:
            row[SILENT_AT] = max(row[COUNT], 1.0)
            _emit(work, slot, SILENCE, row[HEARD_AT] + rules.silence)
        else:
            _forget(rules, work, slot)


@kernel
def _read(rules: Rules, work: Work, slot: int, reading: Floats, transform_kind: int) -> None:
    row, due, time = work.rows[slot], reading[readings.DUE], reading[readings.TIME]
    # One late record does not make a slow clock, but two in a row do.
    lag = min(due - time, row[LAST_LAG]) if row[IS_KNOWN] else due - time
    was_set_back = row[NEWEST] - time > LONG_AGO and (due == time or lag > 0)
    if not row[IS_KNOWN] or was_set_back:
        work.counts[KEYS_GAINED] += not row[IS_KNOWN]
        _begin(row)
    is_newest, was_behind = time > row[NEWEST], row[NEWEST_LAG] > 0
    lag = due - time if due < time else max(lag, 0.0)
    value = reading[readings.VALUES]
    if rules.skips_late and not is_newest:
        value = math.nan
    elif transform_kind:
        value = transform.step(transform_kind, row[TRANSFORM:], value, time)
    if rules.windows.every and not math.isnan(value):
        # The time that a slow clock skips when it is put right had no windows, nor had a leap
        # that nobody else made.
        fills = due > time or (due == time and not was_behind)
        _enter(rules, work, slot, time, value, fills)
    if is_newest or (time == row[NEWEST] and _is_further(reading, row)):
        row[NEWEST], row[NEWEST_LAG] = time, due - time
        row[PARTITION], row[OFFSET] = reading[readings.PARTITION], reading[readings.OFFSET]
    if row[SILENT_AT]:
        _emit(work, slot, RETURN, max(due, row[HEARD_AT] + rules.silence))
    row[HEARD_AT], row[SILENT_AT], row[LAG], row[LAST_LAG] = due, 0.0, lag, due - time
    if not rules.windows.every and not math.isnan(value) and _fits(rules, work, value):
        made = _emit(work, slot, OBSERVATION, time)
        made[FROM_PARTITION], made[FROM_OFFSET] = (
            reading[readings.PARTITION],
            reading[readings.OFFSET],
        )
        made[VALUES] = value
        for component in range(1, len(made) - VALUES):
            made[VALUES + component] = reading[readings.VALUES + component]


@kernel
def _is_further(reading: Floats, row: Floats) -> bool:
    place = reading[readings.PARTITION], reading[readings.OFFSET]
    return bool(place > (row[PARTITION], row[OFFSET]))


@kernel
def _begin(row: Floats) -> None:
    transform.restart(row[TRANSFORM:])
    windows.discard(row[WINDOW:])
    row[IS_KNOWN], row[NEWEST], row[END], row[CLOSED_AT] = 1.0, NEVER, NEVER, NEVER


@kernel
def _enter(rules: Rules, work: Work, slot: int, time: float, value: float, fills: bool) -> None:
    row = work.rows[slot]
    end = windows.end_after(rules.windows, work.zone, time)
    if end <= row[CLOSED_AT] or end < row[END]:
        work.counts[CLOSED] += 1
        return
    while NEVER < row[END] < end and (fills or row[WINDOW + windows.HELD]):
        _close(rules, work, slot)
    row[END], row[EMPTIES] = end, 0.0
    windows.add(rules.windows, row[WINDOW:], work.bins, value)


@kernel
def _close(rules: Rules, work: Work, slot: int) -> None:
    row = work.rows[slot]
    held_before, row[LAST_HELD] = row[LAST_HELD], row[WINDOW + windows.HELD]
    row[EMPTIES] += row[LAST_HELD] == 0
    end, value = row[END], windows.close(rules.windows, row[WINDOW:], work.bins)
    if _fits(rules, work, value):
        made = _emit(work, slot, OBSERVATION, end)
        made[VALUES], made[WEIGHT] = value, windows.weight(rules.windows, work.zone, end)
        made[HELD_BEFORE] = held_before
    goes_on = rules.windows.fills and row[EMPTIES] < MOST_EMPTY_WINDOWS
    row[END] = windows.end_after(rules.windows, work.zone, end) if goes_on else NEVER
    row[CLOSED_AT] = end


@kernel
def _forget(rules: Rules, work: Work, slot: int) -> None:
    row = work.rows[slot]
    if row[WINDOW + windows.HELD]:
        _close(rules, work, slot)
    _emit(work, slot, FORGOTTEN, row[HEARD_AT])[VALUES:] = math.nan
    windows.discard(row[WINDOW:])
    row[:WINDOW] = 0
    work.counts[KEYS_GAINED] -= 1


@kernel
def _fits(rules: Rules, work: Work, value: float) -> bool:
    fits = rules.low <= value <= rules.high and not (rules.whole and value != math.floor(value))
    work.counts[UNFIT] += not fits
    return fits


@kernel
def _emit(work: Work, slot: int, kind: int, time: float) -> Floats:
    row = work.rows[slot]
    made: Floats = work.out[work.counts[MADE]]
    work.counts[MADE] += 1
    row[COUNT] += kind == OBSERVATION
    made[KIND], made[SLOT], made[TIME], made[WEIGHT] = kind, slot, time, 1.0
    made[SINCE], made[N], made[RECOVERS] = row[HEARD_AT], max(row[COUNT], 1.0), row[SILENT_AT]
    made[FROM_PARTITION], made[FROM_OFFSET] = row[PARTITION], row[OFFSET]
    return made
