"""Telling a record's encoding, and reading it within limits."""

import codecs
from collections.abc import Iterator
from itertools import islice

from streams.formats import payloads
from streams.formats.otlp import from_json, from_protobuf
from streams.formats.otlp.points import Point
from streams.formats.payloads import MAX_POINTS, UnreadableError


def read(payload: bytes) -> list[Point]:
    points = list(islice(_points(payload), MAX_POINTS + 1))
    if len(points) > MAX_POINTS:
        raise payloads.too_many_points()
    return points


def _points(payload: bytes) -> Iterator[Point]:
    if payload[:64].removeprefix(codecs.BOM_UTF8).lstrip().startswith(b"{"):
        try:
            return from_json.points(payloads.parse(payload))
        except UnreadableError:
            # Protobuf begins with a newline and a length, which may be that of a brace.
            if not payload.startswith(b"\n"):
                raise
    return from_protobuf.points(payload)
