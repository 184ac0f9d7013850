"""What the first agent tells the second. These are the records of a series topic.

A record's key is its monitor's name. Its value is a line of JSON, and for a block the readings.
Like stored rows, they must open in every later release.
"""

import struct
from dataclasses import dataclass, fields
from typing import NamedTuple

import orjson

from streams.errors import InputError
from streams.records import NO_EPOCH
from streams.series.readings import Readings

VERSION = 1


class Verdict(NamedTuple):
    """Doubtful readings before this place that lie beyond `limit` were wrong, and take `time`."""

    offset: int
    element: int
    time: float
    limit: float


@dataclass(frozen=True)
class Block:
    """Readings of one source partition, and where its clock stands after them."""

    partition: int
    end: tuple[int, int]
    """The offset and element before which nothing more is to come."""
    readings: Readings
    verdicts: list[Verdict]
    now: float
    latest: float
    stride: float
    wall: float
    """The sender's own time, by which a partition of nothing but wrong clocks is known."""
    epoch: int = NO_EPOCH
    """Of the source's leader. Where a log was cut, other records have the same offsets."""


class Tick(NamedTuple):
    """A source partition is read to its end, and has had no record for `grace`."""

    partition: int
    end: int
    latest: float
    elapsed: float
    """Seconds since its last tick, during which its worker was watching."""
    epoch: int = NO_EPOCH
    """Of the leader that said where the partition ends."""


@dataclass(frozen=True)
class Message:
    generation: int
    partitions: int
    """Of the source."""
    content: Block | list[Tick]


class ForeignRecordError(Exception):
    """It was not written by a worker."""


def encode(message: Message) -> bytes:
    head = {"version": VERSION, "generation": message.generation, "partitions": message.partitions}
    content = message.content
    if isinstance(content, list):
        return orjson.dumps({**head, "ticks": content}, default=list)
    block = {f.name: getattr(content, f.name) for f in fields(content) if f.name != "readings"}
    return orjson.dumps({**head, "block": block}, default=list) + b"\n" + content.readings.encode()


def decode(encoded: bytes | None) -> Message:
    try:
        line, _, readings = (encoded or b"").partition(b"\n")
        head = orjson.loads(line)
        if head["version"] > VERSION and "generation" in head:
            raise InputError(
                f"The series topic has records of format {head['version']}, and this release "
                f"reads format {VERSION}. Run the newer release that wrote them."
            )
        if "ticks" in head:
            content: Block | list[Tick] = [Tick(*tick) for tick in head["ticks"]]
        else:
            block = head["block"] | {"readings": Readings.decode(readings)}
            verdicts = [Verdict(*verdict) for verdict in block["verdicts"]]
            content = Block(**block | {"end": tuple(block["end"]), "verdicts": verdicts})
        return Message(head["generation"], head["partitions"], content)
    except (ValueError, LookupError, TypeError, struct.error):
        raise ForeignRecordError from None
