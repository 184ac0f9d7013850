"""Records from Confluent's own serializers."""

import io
import json
import subprocess
import sys
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import fastavro
from confluent_kafka.schema_registry import SchemaRegistryClient, header_schema_id_serializer
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import SerializationContext
from google.protobuf.descriptor_pb2 import FileDescriptorSet
from google.protobuf.message_factory import GetMessages

PLACE = 'syntax = "proto3"; package geo; message Place { string site = 1; int32 floor = 2; }'
READING = """
syntax = "proto3";
package plant;
import "place.proto";
import "google/protobuf/timestamp.proto";
message Other { int32 n = 1; }
message Reading {
  enum State { IDLE = 0; BUSY = 1; }
  message Part { double load = 1; }
  string host = 1;
  double cpu = 2;
  State state = 3;
  geo.Place place = 4;
  google.protobuf.Timestamp at = 5;
  map<string, int64> counts = 6;
  repeated Part parts = 7;
}
"""


def record(name, **fields):
    listed = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "fields": listed}


def avro_bytes(schema, datum):
    fastavro.schemaless_writer(stream := io.BytesIO(), schema, datum)
    return stream.getvalue()


@cache
def classes(text=READING):
    with TemporaryDirectory() as name:
        Path(name, "place.proto").write_text(PLACE)
        Path(name, "reading.proto").write_text(text)
        command = [sys.executable, "-m", "grpc_tools.protoc", "-I.", "--include_imports", "-oout"]
        subprocess.run([*command, "reading.proto"], cwd=name, check=True)
        return GetMessages(FileDescriptorSet.FromString(Path(name, "out").read_bytes()).file)


def serialized(url, topic, datum, schema=None, *, part="value", in_header=False, kind="AVRO"):
    """The bytes, and the headers. A Protobuf message needs no schema."""
    client = SchemaRegistryClient({"url": url})
    settings = {"subject.name.strategy.type": "TOPIC"}
    if in_header:
        settings["schema.id.serializer"] = header_schema_id_serializer
    if schema is None:
        serializer = ProtobufSerializer(type(datum), client, settings)
    elif kind == "JSON":
        serializer = JSONSerializer(json.dumps(schema), client, conf=settings)
    else:
        serializer = AvroSerializer(client, json.dumps(schema), conf=settings)
    context = SerializationContext(topic, part, [])
    return serializer(datum, context), context.headers
