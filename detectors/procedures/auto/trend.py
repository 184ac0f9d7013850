"""A steady rise or fall. Once it is known it is taken out, so only a change of it is news."""

from detectors.baselines.robust import LIMIT
from detectors.procedures.auto.baseline import Reading
from detectors.procedures.auto.records import Single
from detectors.runtime.compiler import inner
from detectors.runtime.stage import clip

LEAST_READINGS = 64
SURENESS = 25.0
"""How many times the threshold a line needs, if it is all that has been found."""


class Trend:
    slope: float
    risen: float
    """What the slope has added up to."""
    weight: Single
    """The readings that the slope rests on, or 0 if there is no trend."""
    direction: Single
    """That of the last change, if it may have been the start of a trend."""
    # A line through the readings since the last change.
    count: float
    mean: float
    tilt: float
    squares: float
    jumps: float
    last: float


@inner
def add(trend: Trend, value: float) -> None:
    trend.count += 1
    if trend.count == 1:
        trend.mean = trend.last = value
        trend.tilt = trend.squares = trend.jumps = 0.0
    deviation = value - trend.mean
    trend.mean += deviation / trend.count
    trend.tilt += deviation * (trend.count - 1) / 2
    trend.squares += deviation * (value - trend.mean)
    trend.jumps, trend.last = trend.jumps + (value - trend.last) ** 2, value


@inner
def refine(trend: Trend, reading: Reading) -> float:
    """A step of recursive least squares. Returns the gain that it has for the level."""
    if not trend.weight:
        return 0.0
    trend.weight += 1
    deviation = clip(reading.deviation, LIMIT * reading.sd) * reading.damping
    trend.slope += 6 * deviation / (trend.weight * (trend.weight + 1.0))
    return 4 / (trend.weight + 1)


@inner
def line(trend: Trend) -> tuple[float, float, float, float]:
    """Its slope, the squares that it explains, and the variance and correlation about it."""
    count = max(trend.count, 2.0)
    slope = 12 * trend.tilt / (count * (count**2 - 1))
    explained = slope * trend.tilt
    variance = max(trend.squares - explained, 1e-12 * trend.squares, 1e-300) / count
    return slope, explained, variance, max(1 - trend.jumps / (2 * count * variance), 0.0)


@inner
def evidence(trend: Trend) -> float:
    """The square of the slope's t. A random walk has little, as its readings are so alike."""
    _, explained, variance, correlation = line(trend)
    return explained / variance * (1 - correlation) / (1 + correlation)


@inner
def is_plain(trend: Trend, sd: float, threshold: float) -> bool:
    """Whether the line is beyond doubt, and rises or falls by about two standard deviations."""
    if trend.count < LEAST_READINGS or line(trend)[1] < trend.count * sd**2 / 4:
        return False
    return evidence(trend) > SURENESS * threshold
