"""A reading that is improbable, and also well beyond the peaks that are common for its key.

One that falls back at once was a spike. One that holds is a change.
"""

import math
from typing import Annotated

from detectors.baselines.robust import LIMIT, to_normal
from detectors.procedures.auto.baseline import LEAST_DAMPING, MEMORY, REACH, Baseline, Reading
from detectors.procedures.auto.records import LARGEST_SINGLE, Single
from detectors.runtime.compiler import inner
from detectors.runtime.stage import Change, Row, clip

LASTING = 3
"""Readings that make a change."""
PEAKS, PEAK_GROWTH = 5, 3.0
HALF_LIFE, FEWEST_READINGS, MOST_READINGS = 28 * 86_400.0, 300.0, 8000.0
OVER_HIGHEST, OVER_COMMON, ALWAYS_OVER_COMMON = 1.3, 3.0, 1.4
TAIL_SDS, TAIL_OVER_COMMON = 9.0, 4.0
SMOOTHING = 0.05
FALLEN_BACK, PEAK_OVER = 0.4, 0.22
BURST_WEIGHT, GAUSSIAN_PEAK = 14.0, 4.0


class Extreme:
    forecast: float
    variance: float
    peaks: Annotated[Row, "f4", 2 * PEAKS]
    """The highest, largest first: those above the forecast, then those below."""
    rising: Single
    """The peak under way."""
    length: Single
    has_ended: bool
    total: float
    base: float
    start_time: float
    statistic: Single


@inner
def follow(
    extreme: Extreme, baseline: Baseline, reading: Reading, needed: float, least: float
) -> None:
    """An extreme's statistic must reach `needed`, and its height `least`."""
    error = (reading.value - extreme.forecast) * reading.damping
    sd, first = max(math.sqrt(extreme.variance), reading.floor), PEAKS * (error < 0)
    if extreme.has_ended:
        extreme.length, extreme.has_ended = 0.0, False
    if extreme.length:
        height = extreme.total / extreme.length - extreme.base
        extreme.has_ended = (reading.value - extreme.base) / height < FALLEN_BACK
        if not extreme.has_ended:
            extreme.length, extreme.total = extreme.length + 1, extreme.total + reading.value
    else:
        if abs(error) > max(
            _bar(extreme.peaks[first], extreme.peaks[first + PEAKS - 1], sd), least
        ):
            statistic = to_normal(error / sd, baseline.weight + 5) ** 2 / 2
            if statistic >= needed:
                extreme.length, extreme.total, extreme.statistic = 1.0, reading.value, statistic
                extreme.base, extreme.start_time = extreme.forecast, reading.time
        if reading.damping > LEAST_DAMPING:
            gain = 1 / min(baseline.weight + 1, MEMORY)
            extreme.variance += gain * (clip(error, LIMIT * sd) ** 2 - extreme.variance)
    _note_peak(extreme, clip(error, LARGEST_SINGLE), reading.sd)
    extreme.forecast += SMOOTHING * reading.damping * clip(error, REACH * reading.sd)


@inner
def _bar(highest: float, common: float, sd: float) -> float:
    """Beyond the highest peak, or far beyond the common ones, so one incident hides no other."""
    bar = max(min(OVER_HIGHEST * highest, OVER_COMMON * common), ALWAYS_OVER_COMMON * common)
    return max(bar, min(TAIL_SDS * sd, TAIL_OVER_COMMON * common))


@inner
def _note_peak(extreme: Extreme, error: float, sd: float) -> None:
    rising = float(extreme.rising)
    if error * rising > 0 and abs(error) > PEAK_OVER * abs(rising):
        extreme.rising = error if abs(error) > abs(rising) else rising
    else:
        # A peak is believed in full only when it has come again, so a glitch hides nothing.
        most = PEAK_GROWTH * max(extreme.peaks[PEAKS * (rising < 0) + 1], 5 * sd)
        add_peak(extreme, clip(rising, most))
        extreme.rising = error


@inner
def forget(extreme: Extreme, interval: float) -> None:
    """Peaks halve in a few weeks, but within bounds that are counted in readings."""
    share = min(max(interval / HALF_LIFE, 1 / MOST_READINGS), 1 / FEWEST_READINGS)
    for i in range(2 * PEAKS):
        extreme.peaks[i] *= 1 - math.log(2) * share


@inner
def add_peak(extreme: Extreme, peak: float) -> None:
    first, height = PEAKS * (peak < 0), min(abs(peak), LARGEST_SINGLE)
    for i in range(first, first + PEAKS):
        if height > extreme.peaks[i]:
            extreme.peaks[i], height = height, float(extreme.peaks[i])


@inner
def bursts(extreme: Extreme, sd: float, first: int) -> float:
    """How much a few readings far out on one side are to be discounted, as this key has such."""
    height = extreme.peaks[first + PEAKS // 2] / (GAUSSIAN_PEAK * sd)
    return BURST_WEIGHT * math.log(height) if height > 1 else 0.0


@inner
def describe(extreme: Extreme, change: Change) -> None:
    change.spike = extreme.has_ended
    change.length, change.time = extreme.length + extreme.has_ended, extreme.start_time
    change.before, change.after = extreme.base, extreme.total / extreme.length


@inner
def restart(extreme: Extreme, level: float) -> None:
    extreme.forecast, extreme.length, extreme.rising, extreme.has_ended = level, 0.0, 0.0, False
