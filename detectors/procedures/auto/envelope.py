"""The range that a quantity has been known to cover. It slowly forgets."""

from detectors.runtime.compiler import kernel
from detectors.runtime.stage import Row

LOW, HIGH = range(2)
SIZE = 2
MARGIN = 0.05
"""A new record counts only past this share of the range."""
KEPT = 0.5 ** (1 / 30_000)


@kernel
def is_beyond(envelope: Row, x: float) -> bool:
    margin = MARGIN * (envelope[HIGH] - envelope[LOW])
    return bool(x > envelope[HIGH] + margin or x < envelope[LOW] - margin)


@kernel
def stretch(envelope: Row, x: float, centre: float) -> None:
    envelope[LOW] = min(x, centre + KEPT * (envelope[LOW] - centre))
    envelope[HIGH] = max(x, centre + KEPT * (envelope[HIGH] - centre))


@kernel
def begin(envelope: Row, low: float, high: float) -> None:
    envelope[LOW], envelope[HIGH] = low, high
