"""The codecs of record batches."""

import gzip
import struct
import zlib
from collections.abc import Callable
from typing import Any

import cramjam
from aiokafka.codec import snappy_decode

_cramjam: Any = cramjam
_DECODERS: dict[int, Callable[[memoryview], Any]] = {
    1: gzip.decompress,
    2: snappy_decode,  # Java's framing, or none.
    3: _cramjam.lz4.decompress,
    4: _cramjam.zstd.decompress,
}
_DAMAGE = EOFError, gzip.BadGzipFile, struct.error, zlib.error, _cramjam.DecompressionError


def decompress(codec: int, packed: memoryview) -> Any:
    """A buffer. Raises ValueError for damaged bytes, and for a codec that Kafka does not have."""
    try:
        return _DECODERS[codec](packed) if codec else packed
    except (KeyError, *_DAMAGE) as error:
        raise ValueError from error
