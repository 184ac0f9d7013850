"""Avro, Protobuf and JSON Schema, through Confluent's schema registry API."""
