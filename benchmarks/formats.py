"""From bytes to documents in each format, beside its library alone, in the same run.

python -m benchmarks.formats [RECORDS]

"Library" is the library's own way from the same bytes to Python values, with no frame to take off
and no checks. Protobuf's parser makes no Python values until they are asked for, and orjson knows
nothing of OTLP, so some rows also show such a parser alone.
Each time is the least CPU time of several turns.
"""

import io
import json
import random
import sys
import time
from base64 import b64encode
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import fastavro
import numpy as np
import orjson
from google.protobuf import json_format
from google.protobuf.message_factory import GetMessages
from line_protocol_parser import parse_line
from opentelemetry.proto.metrics.v1.metrics_pb2 import MetricsData

from benchmarks.tables import show
from streams.formats.documents import Format
from streams.formats.registry import descriptors
from streams.formats.registry.catalog import SchemasNeededError
from streams.formats.registry.client import Registry, Schema, SchemaId
from streams.records import Batch, Source

TURNS = 7
POINTS = 50  # In an OTLP record.
TYPES = {"host": "string", "region": "string", "cpu": "double", "used": "long", "ts": "long"}
AVRO = {"type": "record", "name": "R", "fields": [{"name": n, "type": t} for n, t in TYPES.items()]}
PROTO = """syntax = "proto3";
message R { string host = 1; string region = 2; double cpu = 3; int64 used = 4; int64 ts = 5; }"""
SCHEMAS = {1: ("AVRO", json.dumps(AVRO)), 2: ("PROTOBUF", PROTO), 3: ("JSON", "{}")}


class FixedRegistry(Registry):
    def schema(self, schema_id: SchemaId) -> Schema:
        return Schema(*SCHEMAS[int(schema_id)], ())


@dataclass
class Case:
    name: str
    values: str
    bodies: list[bytes]
    library: Callable[[bytes], Any]
    parser: Callable[[bytes], Any] | None = None
    prefix: bytes = b""


def readings(count: int) -> list[dict[str, Any]]:
    noise = random.Random(0)
    return [
        {"host": f"web-{i % 100}", "region": "south", "cpu": round(noise.gauss(30, 5), 2)}
        | {"used": noise.randrange(10**9), "ts": 1_772_366_400_000 + i}
        for i in range(count)
    ]


def change(row: dict[str, Any]) -> bytes:
    """As Debezium writes it, with a decimal and a time."""
    columns = [{"field": name, "type": "string", "optional": True} for name in row]
    columns[2] |= {"type": "bytes", "name": "org.apache.kafka.connect.data.Decimal"}
    columns[2] |= {"parameters": {"scale": "2"}}
    columns[4] |= {"type": "int64", "name": "io.debezium.time.Timestamp"}
    source = dict.fromkeys(("version", "connector", "name", "db", "schema", "table", "lsn"), "text")
    origin = [{"field": name, "type": "string", "optional": False} for name in source]
    structs = {"before": columns, "after": columns, "source": origin}
    fields = [{"field": name, "type": "struct", "fields": each} for name, each in structs.items()]
    after = row | {"cpu": b64encode(int(row["cpu"] * 100).to_bytes(2)).decode()}
    payload = {"before": None, "after": after, "source": source}
    return orjson.dumps({"schema": {"type": "struct", "fields": fields}, "payload": payload})


def export(rows: list[dict[str, Any]], histograms: bool) -> Any:
    message = MetricsData()
    metric = message.resource_metrics.add().scope_metrics.add().metrics.add(name="cpu")
    for row in rows:
        if histograms:
            shape = {"bucket_counts": range(16), "explicit_bounds": range(15), "count": 120}
            point = metric.histogram.data_points.add(sum=row["cpu"], **shape)
        else:
            point = metric.gauge.data_points.add(as_double=row["cpu"])
        point.time_unix_nano = row["ts"] * 10**6
        for name in ("host", "region"):
            point.attributes.add(key=name, value={"string_value": row[name]})
    return message


def avro_case(rows: list[dict[str, Any]]) -> Case:
    schema, bodies = fastavro.parse_schema(AVRO), []
    for row in rows:
        fastavro.schemaless_writer(stream := io.BytesIO(), schema, row)
        bodies.append(stream.getvalue())

    def read(body: bytes) -> Any:
        return fastavro.schemaless_reader(io.BytesIO(body), schema, None)

    return Case("Avro", "json", bodies, read, prefix=(1).to_bytes(5))


def as_dict(message: Any) -> Callable[[bytes], Any]:
    return lambda body: json_format.MessageToDict(message.FromString(body))


def parse_otlp(body: bytes) -> Any:
    return json_format.Parse(body, MetricsData())


def cases(count: int) -> Iterator[Case]:
    rows = readings(count)
    plain = list(map(orjson.dumps, rows))
    yield Case("JSON", "json", plain, orjson.loads)
    yield Case("JSON Schema", "json", plain, orjson.loads, prefix=(3).to_bytes(5))
    yield Case("Debezium, with schemas", "json", list(map(change, rows)), orjson.loads)
    yield avro_case(rows)
    message = GetMessages(descriptors.files(PROTO, {}))["R"]
    bodies = [message(**row).SerializeToString() for row in rows]
    yield Case(
        "Protobuf", "json", bodies, as_dict(message), message.FromString, (2).to_bytes(5) + b"\0"
    )
    line = "cpu,host={host},region={region} cpu={cpu},used={used}i {ts}000000\n"
    yield Case("influx", "influx", [line.format(**row).encode() for row in rows], parse_line)
    for kind in ("gauges", "histograms"):
        exports = [export(rows[i : i + POINTS], kind != "gauges") for i in range(0, count, POINTS)]
        bodies = [each.SerializeToString() for each in exports]
        yield Case(f"OTLP {kind}", "otlp", bodies, as_dict(MetricsData), MetricsData.FromString)
        trees = [json_format.MessageToDict(each, use_integers_for_enums=True) for each in exports]
        bodies = list(map(orjson.dumps, trees))
        yield Case(f"OTLP {kind}, JSON", "otlp", bodies, parse_otlp, orjson.loads)


def row_of(case: Case, count: int) -> list[object]:
    form = Format(case.values, registry=FixedRegistry(url="fixed") if case.prefix else None)
    values, offsets = [case.prefix + body for body in case.bodies], np.arange(len(case.bodies))
    batch = Batch(
        Source("bench", 0), 0, len(values), [b"k"] * len(values), values, offsets, offsets
    )
    try:
        form.documents(batch)
    except SchemasNeededError as needed:
        needed.fetch()
    if (found := form.documents(batch)).faults or len(found.values) != count:
        sys.exit(f"{case.name} was not read.")
    del found
    ways = [lambda: form.documents(batch), lambda: list(map(case.library, case.bodies))]
    if parser := case.parser:
        ways.append(lambda: list(map(parser, case.bodies)))
    turns = [[seconds(way) for way in ways] for _ in range(TURNS)]
    ours, library, *alone = (min(times) / count * 1e6 for times in zip(*turns, strict=True))
    return [case.name, ours, library, library / ours, *(alone or [""])]


def seconds(work: Callable[[], Any]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def main(count: int = 5000) -> None:
    header = ["Format", "Ours", "Library", "Our speed over its", "Parser alone"]
    show("Microseconds a document", header, (row_of(case, count) for case in cases(count)))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
