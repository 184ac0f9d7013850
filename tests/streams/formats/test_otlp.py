import json
import math

import numpy as np
import pytest
from google.protobuf.json_format import MessageToJson, ParseDict
from hypothesis import given
from hypothesis import strategies as st
from opentelemetry.proto.collector.metrics.v1.metrics_service_pb2 import ExportMetricsServiceRequest
from opentelemetry.proto.logs.v1.logs_pb2 import LogsData

from streams.formats import buckets
from streams.formats.documents import Format
from tests.streams.formats.reading import assert_read_or_rejected, damaged, documents, fault

OTLP = Format("otlp")
DELTA, CUMULATIVE = 1, 2
COMMON = {"name": "m", "resource": {"host.name": "web-1"}, "timestamp": 1_772_366_400}
BUCKETS = {"count": 100, "sum": 50.0, "bucketCounts": [60, 30, 10], "explicitBounds": [0.6, 0.9]}
POWERS = {"count": 10, "sum": 45.0, "zeroCount": 1, "negative": {"bucketCounts": [1]}}
POWERS |= {"positive": {"offset": 1, "bucketCounts": [4, 4]}}


def metric(kind, point, **settings):
    points = [{"timeUnixNano": 1_772_366_400 * 10**9} | point]
    return {"name": "m", kind: {"dataPoints": points, **settings}}


def export(*metrics):
    resource = {"attributes": [{"key": "host.name", "value": {"stringValue": "web-1"}}]}
    tree = {
        "resourceMetrics": [{"resource": resource, "scopeMetrics": [{"metrics": list(metrics)}]}]
    }
    return ParseDict(tree, ExportMetricsServiceRequest())


def as_protobuf(message):
    return message.SerializeToString()


def as_json(message):
    return MessageToJson(message, use_integers_for_enums=True, indent=None).encode()


@pytest.fixture(params=[as_protobuf, as_json])
def read(request):
    return lambda *metrics: documents(OTLP, request.param(export(*metrics)))


def test_a_point_has_its_name_resource_attributes_value_and_time(read):
    values = {
        "text": {"stringValue": ""},
        "n": {"intValue": 3},
        "raw": {"bytesValue": "/wA="},
        "list": {"arrayValue": {"values": [{"boolValue": True}, {}]}},
        "map": {"kvlistValue": {"values": [{"key": "x", "value": {"doubleValue": 0.5}}]}},
    }
    attributes = [{"key": key, "value": value} for key, value in values.items()]
    expected = {"text": "", "n": 3, "raw": "/wA=", "list": [True, None], "map": {"x": 0.5}}

    found = read(metric("gauge", {"asDouble": 0.0, "attributes": attributes}))

    assert found == [COMMON | {"attributes": expected, "value": 0}]


def test_only_a_cumulative_monotonic_sum_is_marked(read):
    found = read(
        metric("sum", {"asInt": 912}, aggregationTemporality=CUMULATIVE, isMonotonic=True),
        metric("sum", {"asInt": -3}, aggregationTemporality=CUMULATIVE),
        metric("sum", {"asInt": 5}, aggregationTemporality=DELTA, isMonotonic=True),
        metric("gauge", {"asDouble": 0.0, "flags": 1}),
    )

    assert [(p["value"], p.get("cumulative")) for p in found] == [
        (912, True),
        (-3, None),
        (5, None),
    ]


def test_a_histogram_gives_its_mean_and_quantiles(read):
    delta, bounded, running, empty = read(
        metric("histogram", BUCKETS, aggregationTemporality=DELTA),
        metric("histogram", BUCKETS | {"max": 1.9}, aggregationTemporality=DELTA),
        metric("histogram", BUCKETS, aggregationTemporality=CUMULATIVE),
        metric("histogram", {}, aggregationTemporality=DELTA),
    )

    totals = {"count": 100, "sum": 50, "mean": 0.5, "value": 0.5}
    quantiles = {"p50": 0.5, "p90": 0.9, "p95": 0.9, "p99": 0.9}
    assert delta == COMMON | {"attributes": {}} | totals | quantiles
    assert (bounded["p95"], bounded["p99"]) == pytest.approx((1.4, 1.8))
    assert running == delta | {"cumulative": True, "buckets": [60, 30, 10], "bounds": [0.6, 0.9]}
    assert (empty["count"], empty["value"], empty["p50"]) == (0, None, None)


def test_a_summary_gives_the_quantiles_that_it_has(read):
    known = [{"quantile": 0.5, "value": 2.0}, {"quantile": 0.75, "value": 3.0}]

    (found,) = read(metric("summary", {"count": 4, "sum": 10.0, "quantileValues": known}))

    assert (found["value"], found["p50"], found["cumulative"]) == (2.5, 2, True)
    assert "p99" not in found


def exponential(sample, scale):
    def side(sizes):
        indexes = np.ceil(np.log2(sizes) * 2.0**scale).astype(int) - 1
        counts = np.bincount(indexes - indexes.min()).tolist()
        return {"offset": int(indexes.min()), "bucketCounts": counts}

    sides = {"positive": side(sample[sample > 0]), "negative": side(-sample[sample < 0])}
    point = {"count": len(sample), "scale": scale, "zeroCount": int(sum(sample == 0))} | sides
    return metric("exponentialHistogram", point, aggregationTemporality=CUMULATIVE)


@pytest.mark.parametrize("centre", [-3, 2])
def test_an_exponential_histogram_is_close_to_its_sample_and_to_itself_when_merged(read, centre):
    sample = np.append(np.random.default_rng(0).normal(centre, 2, 20_000), [0] * 50)
    later = np.append(sample, [1000.0] * 7)

    first, second = read(exponential(sample, 5), exponential(later, 2))
    counts, bounds = (np.array(second[name]) for name in ("buckets", "bounds"))
    added = counts - buckets.rebucket(np.array(first["buckets"]), np.array(first["bounds"]), bounds)

    estimates = [first[name] for name in ("p50", "p90", "p95", "p99")]
    assert estimates == pytest.approx(np.quantile(sample, [0.5, 0.9, 0.95, 0.99]), rel=0.022)
    assert added[added != 0].tolist() == [7]
    assert buckets.quantile(added, bounds, 0.5, math.nan, math.nan) == pytest.approx(1000, rel=0.19)


def test_protobuf_that_begins_like_json_is_still_read():
    messages = [export(metric("gauge", {"asInt": 1}) | {"unit": "x" * n}) for n in range(100)]
    (payload,) = [p for p in map(as_protobuf, messages) if p.startswith(b"\n{")]

    assert documents(OTLP, payload)[0]["value"] == 1


LOGS = {"resourceLogs": [{"scopeLogs": [{"logRecords": [{"timeUnixNano": 5}]}]}]}


@pytest.mark.parametrize(
    ("payload", "clue"),
    [
        (json.dumps(LOGS).encode(), "not OTLP metrics"),
        (as_protobuf(ParseDict(LOGS, LogsData())), "not OTLP metrics"),
        (b"cpu user=1", "not OTLP metrics"),
        (b'{"resourceMetrics": [', "not JSON"),
        (as_json(export(metric("histogram", BUCKETS | {"explicitBounds": []}))), "one bucket more"),
        (as_json(export(metric("exponentialHistogram", {"scale": -2000}))), "scale"),
        pytest.param(
            as_protobuf(export({"name": "m", "gauge": {"dataPoints": [{}] * 1000}})) * 201,
            "200,000 points",
            id="points",
        ),
    ],
)
def test_what_is_not_metrics_is_rejected(payload, clue):
    assert clue in fault(OTLP, payload).detail


ALL = export(
    metric("sum", {"asInt": 912}, aggregationTemporality=CUMULATIVE, isMonotonic=True),
    metric("histogram", BUCKETS, aggregationTemporality=CUMULATIVE),
    metric("exponentialHistogram", POWERS),
    metric("summary", {"count": 1, "quantileValues": [{"quantile": 0.5}]}),
)


@given(damaged(as_protobuf(ALL)) | damaged(as_json(ALL)))
def test_damaged_records_are_read_or_rejected(bad):
    assert_read_or_rejected(OTLP, as_protobuf(ALL), bad)


@given(st.data())
def test_json_with_any_part_of_the_wrong_type_is_read_or_rejected(data):
    node = tree = json.loads(as_json(ALL))
    for _ in range(data.draw(st.integers(1, 12))):
        if node and isinstance(node, dict | list):
            parent = node
            name = data.draw(
                st.sampled_from(list(node if type(node) is dict else range(len(node))))
            )
            node = node[name]
    parent[name] = data.draw(st.sampled_from([None, 1e308, -1, "NaN", "9" * 400, [[1]], {"a": 1}]))

    assert_read_or_rejected(OTLP, as_json(ALL), json.dumps(tree).encode())


def test_under_json_the_reject_names_the_format():
    assert 'format = "otlp"' in fault(Format(), as_protobuf(ALL)).detail
