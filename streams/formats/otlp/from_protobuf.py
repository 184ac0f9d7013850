"""The points of a record in `otlp_proto`."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from google.protobuf.message import DecodeError
from opentelemetry.proto.metrics.v1.metrics_pb2 import MetricsData

from streams.formats import logical
from streams.formats.otlp import points as shape
from streams.formats.otlp.points import CUMULATIVE, NO_RECORDED_VALUE, Point
from streams.formats.payloads import UnreadableError

NOT_METRICS = "The record is not OTLP metrics. Check format, and that the topic holds metrics."


def points(payload: bytes) -> Iterator[Point]:
    try:
        request = MetricsData.FromString(payload)
    except DecodeError:
        raise UnreadableError("binary", NOT_METRICS) from None
    if payload and not request.resource_metrics:
        raise UnreadableError("binary", NOT_METRICS)
    for source in request.resource_metrics:
        resource = _attributes(source.resource.attributes)
        for scope in source.scope_metrics:
            for metric in scope.metrics:
                yield from _metric(metric, resource)


def _metric(metric: Any, resource: dict[str, Any]) -> Iterator[Point]:
    name, kind = metric.name, metric.WhichOneof("data")
    if not name:
        raise UnreadableError("binary", NOT_METRICS)
    if kind is None:
        return
    data = getattr(metric, kind)
    cumulative = kind not in ("gauge", "summary") and data.aggregation_temporality == CUMULATIVE
    counter = cumulative and kind == "sum" and data.is_monotonic
    for point in data.data_points:
        if point.flags & NO_RECORDED_VALUE:
            continue
        document = shape.point(name, resource, _attributes(point.attributes), point.time_unix_nano)
        if kind in ("gauge", "sum"):
            if number := point.WhichOneof("value"):
                document["value"] = getattr(point, number)
            if counter:
                document["cumulative"] = True
        elif kind == "summary":
            shape.add_totals(document, point.count, point.sum)
            shape.add_summary(document, ((q.quantile, q.value) for q in point.quantile_values))
        else:
            _add_histogram(document, point, kind, cumulative)
        yield document


def _add_histogram(document: Point, point: Any, kind: str, cumulative: bool) -> None:
    shape.add_totals(document, point.count, point.sum if point.HasField("sum") else None)
    if kind == "histogram":
        counts = np.array(point.bucket_counts[:], np.float64)
        bounds = np.array(point.explicit_bounds[:], np.float64)
    else:
        negative, positive = (
            (s.offset, s.bucket_counts[:]) for s in (point.negative, point.positive)
        )
        counts, bounds = shape.exponential(
            point.scale, negative, positive, point.zero_count, point.zero_threshold
        )
    least = point.min if point.HasField("min") else math.nan
    most = point.max if point.HasField("max") else math.nan
    shape.add_buckets(document, counts, bounds, least, most, cumulative)


def _attributes(pairs: Any) -> dict[str, Any]:
    # A slice is quicker to loop over than the container, which ends by raising IndexError.
    return {pair.key: pair.value.string_value or _any(pair.value) for pair in pairs[:]}


def _any(value: Any) -> Any:
    match kind := value.WhichOneof("value"):
        case None:
            return None
        case "array_value":
            return [_any(item) for item in value.array_value.values]
        case "kvlist_value":
            return _attributes(value.kvlist_value.values)
        case "bytes_value":
            return logical.base64_text(value.bytes_value)
    return getattr(value, kind)
