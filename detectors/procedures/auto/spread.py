"""Large errors that become more common, or less: a change of spread, or of a rare event's rate.

Each chart is a CUSUM between the key's own errors and the same errors tilted towards large or
small ones. So it needs no family, and is as valid for flags as for Gaussian noise.
"""

import math

from detectors.procedures.auto import wander
from detectors.procedures.auto.baseline import REACH, Baseline, Reading
from detectors.procedures.auto.records import Single
from detectors.procedures.auto.wander import Blocks
from detectors.runtime.compiler import inner
from detectors.runtime.stage import clip

WIDER, NARROWER = 0.375, -1.0
"""The tilts. For Gaussian noise they double the standard deviation, and take 0.58 of it."""
LARGEST_SQUARE = 7.0
MEMORY, WARMUP, LONGEST = 4000, 50, 1000
BLOCK, SURENESS = 32, 5.0
WANDER_WEIGHT, LEVEL_WANDER_WEIGHT = 8.0, 0.5
WIDER_WEIGHT, NARROWER_WEIGHT, SETTLING_WEIGHT = 1.05, 0.4, 1.6


class Chart:
    total: Single
    length: Single
    start_time: float
    errors: float
    squares: float
    normaliser: Single
    # As they stood when the run began, so that it does not learn from itself.
    held_log_normaliser: Single
    held_count: Single
    held_wander: Single


class Spread:
    wider: Chart
    narrower: Chart
    blocks: Blocks
    count: Single
    mean: Single
    variance: Single


@inner
def add(spread: Spread, baseline: Baseline, reading: Reading, level_wander: float) -> None:
    sd = max(math.sqrt(baseline.error_variance), 0.4 * reading.floor)
    square = min((reading.error / sd) ** 2, LARGEST_SQUARE)
    spread.count = min(spread.count + 1, 1e6)
    gain = 1 / min(spread.count, MEMORY)
    spread.mean += gain * (square - spread.mean)
    spread.variance += gain * ((square - spread.mean) ** 2 - spread.variance)
    wander.add(
        spread.blocks, (square - spread.mean) / math.sqrt(spread.variance + 1e-9), BLOCK, False
    )
    wandering = wander.excess(spread.blocks, BLOCK, SURENESS) + LEVEL_WANDER_WEIGHT * level_wander
    error = clip(reading.error, REACH * reading.sd)
    for chart, tilt in ((spread.wider, WIDER), (spread.narrower, NARROWER)):
        if spread.count > WARMUP and chart.normaliser > 0:
            if chart.total <= 0 or chart.length >= LONGEST:
                chart.total = chart.length = chart.errors = chart.squares = 0.0
                chart.held_log_normaliser = math.log(chart.normaliser)
                chart.held_count, chart.held_wander = spread.count, wandering
                chart.start_time = reading.time
            ratio = tilt * square - chart.held_log_normaliser - 1 / spread.count
            chart.total, chart.length = max(chart.total + ratio, 0.0), chart.length + 1
            chart.errors, chart.squares = chart.errors + error, chart.squares + error**2
        chart.normaliser += gain * (math.exp(tilt * square) - chart.normaliser)


@inner
def statistic(chart: Chart, weight: float, is_settling: bool) -> float:
    """Discounted as a comparison of two samples is, and for a spread that wanders."""
    if is_settling:
        weight = SETTLING_WEIGHT
    else:
        weight /= 1 + WANDER_WEIGHT * BLOCK * chart.held_wander
    return weight * chart.total * chart.held_count / (chart.held_count + chart.length + 1e-9)
