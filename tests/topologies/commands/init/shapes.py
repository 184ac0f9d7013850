"""What common producers write, with one change in one series of several.

Each shape gives records as (time, key, value, headers). The change is always to the series that
has "2" in its name, at `CHANGE`.
"""

import base64
import json
import uuid
from datetime import UTC, datetime
from functools import cache

import numpy as np
from google.protobuf.json_format import ParseDict
from opentelemetry.proto.collector.metrics.v1.metrics_service_pb2 import ExportMetricsServiceRequest

START, BEAT, BEATS = 1_772_366_400, 10, 300
CHANGE, END = START + 200 * BEAT, START + BEATS * BEAT
SHAPES = {}


def shape(monitor, key):
    """With the monitor and the key that should alarm."""

    def register(make):
        SHAPES[make.__name__] = make, monitor, key
        return make

    return register


def seeded():
    return np.random.default_rng(0)


def encoded(made):
    def raw(part):
        if isinstance(part, bytes | None):
            return part
        return (part if isinstance(part, str) else json.dumps(part)).encode()

    return [(time, raw(key), raw(value), headers) for time, key, value, *headers in made]


@cache
def records_of(name):
    return encoded(SHAPES[name][0](seeded()))


def iso(time):
    return datetime.fromtimestamp(time, UTC).isoformat(timespec="milliseconds")[:-6] + "Z"


def beats(rng, things=3):
    """A time, a thing's number, and a level that is its own."""
    for time in range(START, END, BEAT):
        for n in range(1, things + 1):
            yield time, n, round(rng.normal(20 + 5 * n + 8 * (n == 2 and time >= CHANGE), 1), 2)


def arrivals(rng, count=3000):
    """A time, a thing's number, and whether it has changed."""
    for time in np.sort(rng.uniform(START, END, count)).round(3).tolist():
        n = int(rng.integers(1, 4))
        yield time, n, n == 2 and time >= CHANGE


def counted(rng):
    """As `beats`, with the level as the rise per second of a counter."""
    totals = dict.fromkeys([1, 2, 3], 1_006_000_000)
    for time, n, level in beats(rng):
        totals[n] += round(level * BEAT)
        yield time, n, totals[n]


def noise(rng, level=50):
    return round(rng.normal(level, 1), 2)


@shape("fields.bytes_recv rate", "net/web-2/eth0")
def telegraf_lines(rng):
    for time, n, total in counted(rng):
        host, at = f"web-{n}", time * 10**9
        for cpu, level in [("cpu0", 10), ("cpu-total", 60)]:
            yield time, host, f"cpu,cpu={cpu},host={host} usage_user={noise(rng, level)} {at}\n"
        yield time, host, f"disk,host={host},path=/data used_percent={noise(rng)} {at}\n"
        yield time, host, f"mem,host={host} used_percent={noise(rng, 9)},total=8000i {at}\n"
        yield time, host, f"net,host={host},interface=eth0 bytes_recv={total}i {at}\n"


def _telegraf(rng):
    for time, n, level in beats(rng):
        tags = {"host": f"web-{n}"}
        yield (
            time,
            tags["host"],
            [
                {"fields": {"used_percent": own}, "name": name, "tags": more, "timestamp": time}
                for name, more, own in [
                    ("mem", tags, level),
                    ("disk", tags | {"path": "/"}, noise(rng)),
                ]
            ],
        )


@shape("fields.used_percent", "mem/web-2")
def telegraf_json(rng):
    return ((time, host, metric) for time, host, metrics in _telegraf(rng) for metric in metrics)


@shape("metrics.fields.used_percent", "mem/web-2")
def telegraf_batches(rng):
    return ((time, None, {"metrics": metrics}) for time, _, metrics in _telegraf(rng))


def _otlp(rng, changing):
    totals, buckets = dict.fromkeys([1, 2, 3], 0), np.zeros((4, 4), int)
    for time, n, level in beats(rng):
        at, is_changed = {"timeUnixNano": str(time * 10**9)}, n == 2 and time >= CHANGE
        totals[n] += round(BEAT * (level if changing == "sum" else noise(rng)))
        is_slow = is_changed and changing == "histogram"
        buckets[n] += rng.multinomial(500, [0.5, 0.3, 0.2, 0] if is_slow else [0.7, 0.29, 0.01, 0])
        count = int(buckets[n].sum())
        spread = {
            "count": str(count),
            "sum": count * 0.05 + noise(rng),
            "explicitBounds": [0.05, 0.25, 1],
        }
        spread["bucketCounts"] = list(map(str, buckets[n]))
        state = [{"key": "state", "value": {"stringValue": "user"}}]
        gauge = at | {"asDouble": level if changing == "gauge" else noise(rng), "attributes": state}
        cumulative = {"aggregationTemporality": 2}
        orders = {"isMonotonic": True, "dataPoints": [at | {"asInt": str(totals[n])}]}
        metrics = [
            {"name": "cpu", "gauge": {"dataPoints": [gauge]}},
            {"name": "orders", "sum": cumulative | orders},
            {"name": "latency", "histogram": cumulative | {"dataPoints": [at | spread]}},
        ]
        resource = {"attributes": [{"key": "host.name", "value": {"stringValue": f"web-{n}"}}]}
        request = {"resource": resource, "scopeMetrics": [{"metrics": metrics}]}
        yield time, None, {"resourceMetrics": [request]}


@shape("value", "orders/web-2")
def otlp_json(rng):
    return _otlp(rng, "sum")


@shape("p95", "latency/web-2")
def otlp_histograms(rng):
    return _otlp(rng, "histogram")


@shape("value", "cpu/web-2/user")
def otlp_protobuf(rng):
    for time, _, request in _otlp(rng, "gauge"):
        message = ParseDict(request, ExportMetricsServiceRequest())
        yield time, rng.bytes(16), message.SerializeToString()


@shape("value rate", "http_requests_total/web-2:9100/node")
def prometheus(rng):
    for time, n, total in counted(rng):
        load = "NaN" if rng.random() < 0.01 else noise(rng)
        for name, value in [("http_requests_total", total), ("node_load1", load), ("up", 1)]:
            labels = {"__name__": name, "instance": f"web-{n}:9100", "job": "node"}
            yield (
                time,
                None,
                {"labels": labels, "name": name, "timestamp": iso(time), "value": str(value)},
            )


@shape("system.network.in.bytes rate", "web-2/eth0")
def metricbeat(rng):
    for time, n, total in counted(rng):
        event = {
            "@timestamp": iso(time + n + rng.uniform(0, 0.002)),
            "@metadata": {"beat": "metricbeat", "type": "_doc", "version": "8.15.0"},
            "agent": {"id": str(uuid.UUID(int=n))},
            "host": {"name": f"web-{n}"},
        }
        sets = [("cpu", {"user": {"pct": noise(rng)}, "cores": 4})]
        sets += [("network", {"name": "eth0", "in": {"bytes": total}})]
        sets += [
            ("network", {"name": "lo", "in": {"bytes": 100 * (time - START) + int(noise(rng))}})
        ]
        for name, own in sets:
            more = {"metricset": {"name": name, "period": 10000}, "system": {name: own}}
            yield time, None, event | more | {"event": {"duration": int(rng.lognormal(12, 1))}}


def _requests(rng, changing):
    for time, n, is_changed in arrivals(rng):
        fails = rng.random() < (0.5 if is_changed and changing == "errors" else 0.02)
        ms = rng.lognormal(3.4 + 2 * (is_changed and changing == "latency"), 0.4)
        path = f"/{['', 'home', 'api/v2', 'cart'][n]}/{rng.integers(1000)}?x={rng.integers(9)}"
        yield time, n, path, 503 if fails else int(rng.choice([200, 200, 200, 404])), round(ms)


def _nginx_line(rng, time, path, status):
    stamp = datetime.fromtimestamp(time, UTC).strftime("%d/%b/%Y:%H:%M:%S +0000")
    request = f'"GET {path} HTTP/1.1" {status} {rng.integers(100, 900)} "-" "curl/8"'
    return f"192.0.2.{rng.integers(250)} - - [{stamp}] {request}"


@shape("errors", "/api/v2")
def nginx_text(rng):
    for time, _, path, status, _ in _requests(rng, "errors"):
        yield time, None, _nginx_line(rng, time, path, status)


@shape("errors", "/api/v2")
def filebeat(rng):
    for time, _, path, status, _ in _requests(rng, "errors"):
        event = {
            "@timestamp": iso(time + 1),
            "@metadata": {"beat": "filebeat"},
            "host": {"name": "lb"},
        }
        yield time, None, event | {"message": _nginx_line(rng, time, path, status)}


@shape("request_time p95", "/api/v2")
def nginx_json(rng):
    for time, _, path, status, ms in _requests(rng, "latency"):
        times = {"request_time": str(ms / 1000), "upstream_response_time": "" if ms % 3 else "0.01"}
        yield time, None, {"time": iso(int(time)), "uri": path, "status": str(status)} | times


@shape("duration p95", "/api/v2")
def envoy_text(rng):
    for time, _, path, status, ms in _requests(rng, "latency"):
        rest = f'"-" "curl/8" "r-{time}" "shop.example" "192.0.2.9:80"'
        yield time, None, f'[{iso(time)}] "GET {path} HTTP/1.1" {status} - 0 91 {ms} - {rest}'


@shape("errors", "pay-2")
def envoy_json(rng):
    for time, n, path, status, ms in _requests(rng, "errors"):
        request = {"start_time": iso(time), "upstream_cluster": f"pay-{n}", "path": path}
        yield time, None, request | {"response_code": status, "duration": ms}


@shape("errors", "svc-2")
def logfmt(rng):
    for time, n, _, status, ms in _requests(rng, "errors"):
        level = "error" if status == 503 else "info"
        yield time, None, f'ts={iso(time)} level={level} service=svc-{n} msg="all done" took={ms}ms'


@shape("counter.value rate", "sent/web-2")
def vector(rng):
    for time, n, total in counted(rng):
        metric = {"tags": {"host": f"web-{n}"}, "timestamp": iso(time), "kind": "absolute"}
        yield (
            time,
            None,
            metric | {"name": "load1", "namespace": "host", "gauge": {"value": noise(rng)}},
        )
        yield time, None, metric | {"name": "sent", "counter": {"value": total}}
        gained = {"kind": "incremental", "counter": {"value": int(rng.poisson(30))}}
        yield time, None, metric | {"name": "requests", "namespace": "app"} | gained


def _changes(rng, spell):
    for i, (time, n, is_changed) in enumerate(arrivals(rng, 1500)):
        cents = round(rng.normal(6000 if is_changed else 3000, 300))
        row = {"id": i, "shop": f"shop-{n}", "total": spell(cents), "placed": round(time * 1e6)}
        source = {"table": "orders", "ts_ms": round(time * 1000), "snapshot": "false", "lsn": 8 * i}
        change = {"before": None, "after": row, "source": source, "op": "c"}
        yield time, {"id": i}, change | {"ts_ms": round(time * 1000) + 150}
        if i % 100 == 0:
            yield time, {"id": i}, change | {"before": row, "after": None, "op": "d"}
            yield time, {"id": i}, None


def _decimal(cents):
    return base64.b64encode(cents.to_bytes(2, signed=True)).decode()


def raw_decimals(rng):
    return _changes(rng, _decimal)


@shape("after.total", "shop-2")
def debezium(rng):
    return _changes(rng, lambda cents: str(cents / 100))


@shape("after.total", "shop-2")
def debezium_with_schemas(rng):
    total = {"type": "bytes", "field": "total", "name": "org.apache.kafka.connect.data.Decimal"}
    after = {"type": "struct", "field": "after", "fields": [total | {"parameters": {"scale": "2"}}]}
    for time, key, change in _changes(rng, _decimal):
        value = change and {"schema": {"type": "struct", "fields": [after]}, "payload": change}
        yield time, {"schema": {"type": "struct", "fields": []}, "payload": key}, value


@shape("cpu", "1042")
def java_keys(rng):
    return ((time, (1040 + n).to_bytes(8), {"cpu": level}) for time, n, level in beats(rng))


@shape("value", "web-2")
def bare_numbers(rng):
    return ((time, f"web-{n}", level) for time, n, level in beats(rng))


@shape("cpu", "/hosts/web-2")
def cloud_events_binary(rng):
    for time, n, level in beats(rng):
        said = {"specversion": "1.0", "id": f"e-{time}-{n}", "type": "com.example.cpu"}
        said |= {"source": f"/hosts/web-{n}", "time": iso(time)}
        yield (
            END,
            None,
            {"cpu": level},
            *((f"ce_{name}", own.encode()) for name, own in said.items()),
        )


@shape("data.cpu", "/hosts/web-2")
def cloud_events(rng):
    for time, n, level in beats(rng):
        event = {"specversion": "1.0", "id": f"e-{time}-{n}", "type": "com.example.cpu"}
        yield (
            time,
            None,
            event | {"source": f"/hosts/web-{n}", "time": iso(time), "data": {"cpu": level}},
        )


@shape("v", "urn:dev:pump-2:/temp")
def senml(rng):
    for time, n, level in beats(rng):
        pack = [
            {"n": "temp", "u": "Cel", "v": level},
            {"n": "hum", "u": "%RH", "v": noise(rng, 70)},
        ]
        rng.shuffle(pack)
        later = {"n": "temp", "t": 5, "v": noise(rng, level)}
        yield time, None, [{"bn": f"urn:dev:pump-{n}:", "bt": time} | pack[0], pack[1], later]


@shape("uplink_message.decoded_payload.temperature", "pump-2")
def things_stack(rng):
    for time, n, level in beats(rng):
        heard = [
            {"gateway_ids": {"gateway_id": f"gw-{rng.integers(2)}"}, "rssi": int(noise(rng, -90))}
        ]
        uplink = {"f_port": 2, "f_cnt": (time - START) // BEAT, "rx_metadata": heard}
        ids = {"device_id": f"pump-{n}", "application_ids": {"application_id": "plant"}}
        yield (
            time,
            None,
            {
                "end_device_ids": ids,
                "received_at": iso(time + rng.uniform(0, 2)),
                "uplink_message": uplink | {"decoded_payload": {"temperature": level}},
            },
        )


def _analytics(rng, changing):
    for i, (time, n, is_changed) in enumerate(arrivals(rng, 6000)):
        user, is_order = f"u-{rng.integers(40)}", rng.random() < 0.6
        if is_order and is_changed and changing == "count" and rng.random() < 0.9:
            continue
        event = {"type": "track", "event": "Order Completed" if is_order else "Viewed"}
        event |= {"userId": user, "messageId": f"m-{i}", "timestamp": iso(time)}
        level = 3.4 + 1.5 * (is_changed and changing == "revenue")
        revenue = {"revenue": round(rng.lognormal(level, 0.7), 2)} if is_order else {}
        more = {"receivedAt": iso(time + 0.02), "properties": {"shop": f"shop-{n}"} | revenue}
        yield time, user, event | more


@shape("count", "shop-2/Order Completed")
def segment_counts(rng):
    return _analytics(rng, "count")


@shape("properties.revenue mean", "shop-2/Order Completed")
def segment_revenue(rng):
    return _analytics(rng, "revenue")


@shape("lectura", "b-2/7")
def names_that_say_nothing(rng):
    """With a state that follows the level, which would hide the change if it were in the key."""
    for time, n, level in beats(rng):
        for canal, own in [(7, level), (9, noise(rng, 20 + 5 * n))]:
            state = {"aviso": "alto" if own > 24 + 5 * n else "bien", "lote": f"l{time // 700}"}
            yield (
                time,
                None,
                {"hora": time * 1000, "bomba": f"b-{n}", "canal": canal, "lectura": own} | state,
            )


@shape("x", "2")
def taking_turns_evenly(rng):
    for time, n, level in beats(rng, things=5):
        yield time, None, {"t": time + 2 * n, "unit_id": n, "x": level - 5 * n}


@shape("temp", "d-2")
def at_random_times(rng):
    for i, (time, n, is_changed) in enumerate(arrivals(rng, 1000)):
        level = noise(rng, 20 + 6 * is_changed)
        yield time, f"r-{i}", {"ts": time, "seq": i, "who": f"d-{n}", "temp": level}


@shape("readings.val", "gw-2/temp")
def nested_readings(rng):
    for time, n, level in beats(rng):
        readings = [{"what": "temp", "val": level}, {"what": "hum", "val": noise(rng)}]
        yield time, f"gw-{n}", {"sent": iso(time), "readings": readings}


@shape("value", "web-2.load")
def graphite(rng):
    return ((time, None, f"web-{n}.load {level} {time}") for time, n, level in beats(rng))


@shape("value", "d-2/temp")
def words_among_the_values(rng):
    for time, n, level in beats(rng):
        for metric, value in [("temp", level), ("door", "shut")]:
            yield time, None, {"ts": time, "device": f"d-{n}", "metric": metric, "value": value}


@shape("fields.sent rate", "probe/web-2")
def a_metric_with_a_status(rng):
    for time, n, total in counted(rng):
        yield time, None, f"probe,host=web-{n} status_code=200i,sent={total}i {time}"
