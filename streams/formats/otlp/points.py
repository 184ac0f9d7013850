"""The document for a point, whichever encoding it came in."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from streams.formats import buckets
from streams.formats.buckets import Floats
from streams.formats.payloads import UnreadableError

Point = dict[str, Any]
Side = tuple[int, Sequence[Any]]
"""One sign's buckets of an exponential histogram: the index of the first, and their counts."""

CUMULATIVE = 2
NO_RECORDED_VALUE = 1
QUANTILES = {0.5: "p50", 0.9: "p90", 0.95: "p95", 0.99: "p99"}
SHARES = np.array(list(QUANTILES))
SCALES = range(-10, 21)


def point(name: str, resource: Any, attributes: Any, nanoseconds: int, value: Any = None) -> Point:
    return {
        "name": name,
        "resource": resource,
        "attributes": attributes,
        "value": value,
        "timestamp": nanoseconds / 1e9 if nanoseconds else None,
    }


def add_totals(document: Point, count: int, total: float | None) -> None:
    mean = total / count if count and total is not None else None
    document.update(count=count, sum=total, mean=mean, value=mean)


def add_summary(document: Point, known: Iterable[tuple[float, float]]) -> None:
    """Its count and sum are always cumulative, and it has only the quantiles that were sent."""
    document.update({QUANTILES[share]: value for share, value in known if share in QUANTILES})
    document["cumulative"] = True


def add_buckets(
    document: Point, counts: Floats, bounds: Floats, least: float, most: float, cumulative: bool
) -> None:
    if not len(counts) and not len(bounds):
        counts = np.array([float(document["count"])])
    if counts.shape != (len(bounds) + 1,) or bounds.ndim != 1:
        raise UnreadableError(
            "bad_value",
            f"A histogram has {len(counts):,} buckets and {len(bounds):,} bounds, and must have "
            "one bucket more. Mend its producer.",
        )
    estimates = buckets.quantiles(counts, bounds, SHARES, least, most).tolist()
    for name, estimate in zip(QUANTILES.values(), estimates, strict=True):
        document[name] = estimate if math.isfinite(estimate) else None
    if cumulative:
        document.update(cumulative=True, buckets=counts.tolist(), bounds=bounds.tolist())


def exponential(
    scale: int, negative: Side, positive: Side, zeros: int, zero_threshold: float
) -> tuple[Floats, Floats]:
    """As explicit counts and bounds."""
    if scale not in SCALES:
        raise UnreadableError(
            "bad_value", f"A histogram has the scale {scale}, not -10 to 20. Mend its producer."
        )
    zero = max(zero_threshold, math.ulp(0))
    below, above = (_edges(scale, side, zero) for side in (negative, positive))
    # An empty bucket lies beyond each side that has any, and another between it and the zeros.
    low, high = ([0, *counts, 0] if counts else [0] for _, counts in (negative, positive))
    counts = np.array([*reversed(low), zeros, *high], np.float64)
    return counts, np.concatenate([-below[::-1], [-zero, zero], above])


def _edges(scale: int, side: Side, zero: float) -> Floats:
    first, counts = side
    if not counts:
        return np.empty(0)
    powers = (np.arange(len(counts) + 1.0) + first) * 2.0**-scale
    return np.maximum(np.exp2(np.minimum(powers, 1023)), zero)
