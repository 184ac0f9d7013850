"""A key's level and its noise, learned in ways that one extreme value cannot upset."""

import math
from typing import NamedTuple

from detectors.baselines.robust import LIMIT, MAX_CORRELATION, SEEDS, to_normal
from detectors.procedures.auto.recent import ranked
from detectors.procedures.auto.records import Single
from detectors.runtime.compiler import inner
from detectors.runtime.stage import Row, clip

MEMORY = 2000.0
"""About how many readings the noise is learned from."""
REACH = 8.0
"""No reading counts in a mean for more than this many standard deviations."""
STRAY, LONGEST_SKIP = 3.0, 5
LEAST_DAMPING = 1 / 3
"""Readings from a louder part of the cycle than this say little of the noise elsewhere."""
MOVES_TO_TRUST = 12


class Baseline:
    level: float
    count: Single
    """The readings that the level rests on."""
    variance: float
    covariance: float
    error_variance: float
    weight: Single
    """The readings that the noise rests on."""
    last_deviation: float
    strays: Single
    """Readings in a row that were far out on one side; negative for the lower."""
    grain: float
    """The finest step that the values take."""
    ordinary_moves: Single


class Reading(NamedTuple):
    """One reading, set against the baseline."""

    value: float
    """With the cycle and the trend taken out."""
    damping: float
    """Below 1 in a part of the cycle that is louder than the rest."""
    deviation: float
    error: float
    """The deviation, less what the one before it foretold."""
    score: float
    """The error as N(0, 1), limited."""
    believed: float
    """The value, as far as it counts in a mean."""
    sd: float
    error_sd: float
    floor: float
    correlation: float
    time: float


@inner
def note_move(baseline: Baseline, move: float, is_ordinary: bool) -> None:
    grain, remainder = baseline.grain, abs(move - baseline.grain)
    if grain == 0 or move < grain:
        baseline.grain = move
    elif grain / 1000 < remainder < grain:
        baseline.grain = remainder
    if baseline.grain < grain / 100 and baseline.variance < grain**2 / 4:
        # All that had ever moved was a glitch, and the noise was learned from it.
        baseline.variance = baseline.covariance = baseline.error_variance = 0.0
    baseline.ordinary_moves += is_ordinary
    if baseline.grain != grain:
        parts = 1 / baseline.grain
        # A step of 1, or of one in so many, is a single event: a count, a flag or a share.
        if 1 - 1e-6 < parts < 1e9 and abs(parts - math.floor(parts + 0.5)) < 1e-6:
            baseline.ordinary_moves = MOVES_TO_TRUST


@inner
def floor_of(baseline: Baseline) -> float:
    """Values cannot be known more finely than they step, but a burst is not their step."""
    floor = baseline.grain / (2 if baseline.ordinary_moves >= MOVES_TO_TRUST else 32)
    return max(floor, 1e-13 * abs(baseline.level), 1e-100)


@inner
def correlation_of(baseline: Baseline) -> float:
    variance = max(baseline.variance, floor_of(baseline) ** 2)
    return clip(baseline.covariance / variance, MAX_CORRELATION)


@inner
def seed(baseline: Baseline, values: Row) -> None:
    baseline.level, baseline.count = ranked(values, SEEDS // 2), SEEDS // 2 + 1
    sd = (ranked(values, SEEDS - 2) - ranked(values, 1)) / 2
    set_noise(baseline, sd**2, 0.0, baseline.count)


@inner
def set_noise(baseline: Baseline, variance: float, correlation: float, weight: float) -> None:
    baseline.variance, baseline.covariance = variance, correlation * variance
    baseline.error_variance, baseline.weight = variance * (1 - correlation**2), weight


@inner
def measure(baseline: Baseline, value: float, time: float, cycle_sd: float) -> Reading:
    floor, rho = floor_of(baseline), correlation_of(baseline)
    sd = max(math.sqrt(baseline.variance), floor)
    error_sd = max(math.sqrt(baseline.error_variance), floor)
    damping = max(sd / cycle_sd, 1e-15) if cycle_sd > sd else 1.0
    deviation = (value - baseline.level) * damping
    believed = baseline.level + clip(deviation, REACH * sd)
    error = deviation - rho * baseline.last_deviation
    doubt = math.sqrt(1 + (1 - rho) ** 2 / max(baseline.count, 1e-30))
    score = clip(to_normal(error / (error_sd * doubt), baseline.weight + 5), LIMIT)
    return Reading(
        value, damping, deviation, error, score, believed, sd, error_sd, floor, rho, time
    )


@inner
def learn(baseline: Baseline, reading: Reading, least_gain: float, is_new_level: bool) -> None:
    """A short run of strays may be a change, so it is not taken for noise."""
    deviation, side = (
        clip(reading.deviation, LIMIT * reading.sd),
        math.copysign(1, reading.deviation),
    )
    if abs(deviation) <= STRAY * reading.sd:
        baseline.strays = 0.0
    else:
        baseline.strays = max(side * baseline.strays, 0) * side + side
    is_skipped = 2 <= abs(baseline.strays) <= LONGEST_SKIP
    if reading.damping > LEAST_DAMPING and not is_skipped:
        baseline.weight = min(baseline.weight + 1, MEMORY)
        gain, error = 1 / baseline.weight, clip(reading.error, LIMIT * reading.error_sd)
        baseline.variance += gain * (deviation**2 - baseline.variance)
        baseline.covariance += gain * (deviation * baseline.last_deviation - baseline.covariance)
        baseline.error_variance += gain * (error**2 - baseline.error_variance)
    baseline.count += reading.damping**2
    if not (is_skipped and is_new_level):
        baseline.level += max(1 / baseline.count, least_gain) * deviation * reading.damping
    baseline.last_deviation = deviation


@inner
def unlearn(baseline: Baseline, length: float, shift: float) -> None:
    """Take back what the first readings of a change added, or each would dull the key a little."""
    added = length * min(shift**2, STRAY**2 * baseline.variance) / baseline.weight
    added = min(added, max(baseline.covariance, 0.0), baseline.variance / 4)
    baseline.variance, baseline.covariance = baseline.variance - added, baseline.covariance - added
    baseline.error_variance = min(baseline.error_variance, baseline.variance)
