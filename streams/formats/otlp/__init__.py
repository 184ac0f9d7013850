"""OpenTelemetry's metrics, in Protobuf or JSON, as a document for each point."""

from streams.formats.otlp.requests import read

__all__ = ["read"]
