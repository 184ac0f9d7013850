"""The points of a record in `otlp_json`, where a 64-bit integer may be text and 0 is left out."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from streams.formats.otlp import points as shape
from streams.formats.otlp.points import CUMULATIVE, NO_RECORDED_VALUE, Point
from streams.formats.payloads import UnreadableError

KINDS = ("gauge", "sum", "histogram", "exponentialHistogram", "summary")
NOT_METRICS = (
    "The record is JSON, but not OTLP metrics. Check format, and that the topic holds metrics."
)


def points(request: Any) -> Iterator[Point]:
    try:
        for source in request["resourceMetrics"] or () if request else ():
            resource = _attributes((source.get("resource") or {}).get("attributes"))
            for scope in source.get("scopeMetrics") or ():
                for metric in scope.get("metrics") or ():
                    for kind in KINDS:
                        if data := metric.get(kind):
                            yield from _metric(metric["name"], kind, data, resource)
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError):
        raise UnreadableError("bad_value", NOT_METRICS) from None


def _metric(name: str, kind: str, data: Any, resource: dict[str, Any]) -> Iterator[Point]:
    temporality = data.get("aggregationTemporality")
    cumulative = temporality in (CUMULATIVE, "AGGREGATION_TEMPORALITY_CUMULATIVE")
    counter = cumulative and kind == "sum" and data.get("isMonotonic")
    for point in data.get("dataPoints") or ():
        if "flags" in point and _whole(point, "flags") & NO_RECORDED_VALUE:
            continue
        attributes = _attributes(point.get("attributes"))
        document = shape.point(name, resource, attributes, int(point.get("timeUnixNano") or 0))
        if kind in ("gauge", "sum"):
            if (number := point.get("asDouble")) is not None:
                document["value"] = float(number)
            elif (number := point.get("asInt")) is not None:
                document["value"] = _integer(number)
            if counter:
                document["cumulative"] = True
        elif kind == "summary":
            shape.add_totals(document, _whole(point, "count"), _real(point, "sum", 0.0))
            known = point.get("quantileValues") or ()
            shape.add_summary(
                document, ((_real(q, "quantile", 0.0), _real(q, "value", 0.0)) for q in known)
            )
        else:
            _add_histogram(document, point, kind, cumulative)
        yield document


def _add_histogram(document: Point, point: Any, kind: str, cumulative: bool) -> None:
    total = point.get("sum")
    shape.add_totals(document, _whole(point, "count"), None if total is None else float(total))
    if kind == "histogram":
        counts = np.array(list(map(float, point.get("bucketCounts") or ())))
        bounds = np.array(list(map(float, point.get("explicitBounds") or ())))
    else:
        negative, positive = (
            (_whole(side, "offset"), list(map(float, side.get("bucketCounts") or ())))
            for side in (point.get("negative") or {}, point.get("positive") or {})
        )
        zeros, threshold = _whole(point, "zeroCount"), _real(point, "zeroThreshold", 0.0)
        counts, bounds = shape.exponential(
            _whole(point, "scale"), negative, positive, zeros, threshold
        )
    least, most = _real(point, "min", math.nan), _real(point, "max", math.nan)
    shape.add_buckets(document, counts, bounds, least, most, cumulative)


def _integer(number: Any) -> int:
    if not -(2**63) <= (whole := int(number)) < 2**64:
        raise OverflowError
    return whole


def _whole(message: Any, name: str) -> int:
    return _integer(message.get(name) or 0)


def _real(message: Any, name: str, default: float) -> float:
    return default if (number := message.get(name)) is None else float(number)


def _attributes(pairs: Any) -> dict[str, Any]:
    try:
        return {str(pair["key"]): pair["value"]["stringValue"] for pair in pairs}
    except (KeyError, TypeError):
        return {str(pair.get("key", "")): _any(pair.get("value")) for pair in pairs or ()}


def _any(value: Any) -> Any:
    for kind, held in (value or {}).items():
        match kind:
            case "stringValue" | "boolValue" | "bytesValue":
                return held
            case "intValue":
                return _integer(held)
            case "doubleValue":
                return float(held)
            case "arrayValue":
                return [_any(item) for item in held.get("values") or ()]
            case "kvlistValue":
                return {
                    str(p.get("key", "")): _any(p.get("value")) for p in held.get("values") or ()
                }
    return None
