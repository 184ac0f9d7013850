"""Columns of keys and values, written to a topic in batches like a producer's."""

from functools import cache
from itertools import zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks import wire
from benchmarks.contenders.job import PARTITIONS

RECORDS_A_BATCH = 500
LARGEST_NUMBER = 1 << 17


def joined(*parts: pa.Array | bytes) -> pa.Array:
    columns = (part if isinstance(part, bytes) else part.cast(pa.binary()) for part in parts)
    return pc.binary_join_element_wise(*columns, b"")


def load(
    link: wire.Link,
    keys: pa.Array | None,
    values: pa.Array,
    partitions: np.ndarray,
    times_ms: np.ndarray,
    compress: bool,
) -> None:
    """Each partition gets its records in order. Times must not fall."""
    by_partition = []
    for number in range(PARTITIONS):
        own = np.flatnonzero(partitions == number)
        own_keys = None if keys is None else keys.take(own)
        by_partition.append(_batches(own_keys, values.take(own), times_ms[own], compress))
    for batches in zip_longest(*by_partition):
        link.produce({number: batch for number, batch in enumerate(batches) if batch})


def _batches(
    keys: pa.Array | None, values: pa.Array, times_ms: np.ndarray, compress: bool
) -> list[bytes]:
    if not len(values):
        return []
    places = np.arange(len(values)) % RECORDS_A_BATCH
    delays = times_ms - times_ms[np.arange(len(values)) - places]
    key = [b"\1"] if keys is None else _sized(keys)
    body = joined(
        b"\0", _varints().take(delays), _varints().take(places), *key, *_sized(values), b"\0"
    )
    _, bounds, records = joined(*_sized(body)).buffers()
    bounds, batches = np.frombuffer(bounds, np.int32), []
    for start in range(0, len(values), RECORDS_A_BATCH):
        end = min(start + RECORDS_A_BATCH, len(values))
        packed = records[int(bounds[start]) : int(bounds[end])].to_pybytes()
        batches.append(
            wire.batch(packed, end - start, times_ms[start], times_ms[end - 1], compress)
        )
    return batches


def _sized(column: pa.Array) -> list[pa.Array]:
    return [_varints().take(pc.binary_length(column)), column]


@cache
def _varints() -> pa.Array:
    """Each number as a record spells it: doubled, and seven bits to a byte."""

    def spelled(number: int) -> bytes:
        return (
            bytes([number]) if number < 128 else bytes([number & 127 | 128]) + spelled(number >> 7)
        )

    return pa.array([spelled(2 * number) for number in range(LARGEST_NUMBER)])
