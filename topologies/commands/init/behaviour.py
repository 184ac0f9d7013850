"""How a field's values behave. All take readings in time order within each key."""

import numpy as np

from streams.records import Floats, Integers
from streams.series.clock import DAY, HOUR
from topologies.survey.readings import Readings


def steps_of(readings: Readings) -> Readings:
    """From each reading of a series to its next."""
    within = np.diff(readings.keys) == 0
    steps = np.diff(readings.values)[within]
    return Readings(readings.keys[1:][within], readings.times[1:][within], steps, {})


def only_counts_rows(readings: Readings) -> bool:
    """As a sequence number does."""
    return bool(np.mean(steps_of(readings).values == 1) > 0.99)


def has_long_tail(readings: Readings) -> bool:
    """Whether extremes are everyday, so that one alone is no news."""
    steps = steps_of(readings)
    if len(steps.keys) < 50:
        return False
    sizes = abs(steps.values)
    usual = np.bincount(steps.keys, sizes) / np.maximum(np.bincount(steps.keys), 1)
    # Of Gaussian noise, one step in 3,000 is so large.
    return bool(np.mean(sizes > 4.5 * usual[steps.keys]) > 0.005)


def unrest(readings: Readings) -> float:
    """The largest running sum of any series about its mean, in units of what noise would give."""
    if not len(readings.keys):
        return 0.0
    about_mean = readings.values - _means(readings.keys, readings.values)
    noise = np.sqrt(np.bincount(readings.keys, about_mean**2))[readings.keys]
    varies = noise > 1e-9 * abs(readings.values)
    return float(abs(np.cumsum(np.where(varies, about_mean, 0) / np.where(varies, noise, 1))).max())


def follows_the_day(keys: Integers, times: Floats, values: Floats) -> bool:
    """Whether, over three days or more, the hour explains much of what the day does not."""
    if np.ptp(times) < 3 * DAY or len(np.unique(times % DAY // HOUR)) < 6:
        return False
    days = np.unique(keys * 10**7 + times // DAY, return_inverse=True)[1]
    hours = np.unique(keys * 24 + times % DAY // HOUR, return_inverse=True)[1]
    within_days = values - _means(days, values)
    spread = np.sqrt(_means(keys, within_days**2))
    scores = within_days / np.where(spread > 0, spread, 1)
    left = np.sum((scores - _means(hours, scores)) ** 2) / max(len(keys) - hours.max() - 1, 1)
    return bool(len(keys) > 2 * hours.max() and left < 0.7 * np.mean(scores**2))


def _means(groups: Integers, values: Floats) -> Floats:
    """For each value, the mean of its group."""
    return np.asarray(np.bincount(groups, values) / np.maximum(np.bincount(groups), 1))[groups]
