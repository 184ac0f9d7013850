"""The codecs of record batches."""

import gzip
import struct
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import cramjam
import numpy as np
from aiokafka.codec import snappy_decode

from streams.byte_strings import Bytes

GZIP, SNAPPY, LZ4, ZSTD = range(1, 5)
_cramjam: Any = cramjam
_DECODERS: dict[int, Callable[[memoryview], Any]] = {
    GZIP: gzip.decompress,
    SNAPPY: snappy_decode,  # Java's framing, or none.
    LZ4: _cramjam.lz4.decompress,
    ZSTD: _cramjam.zstd.decompress,
}
_IN_PLACE = {LZ4: _cramjam.lz4.decompress_into, ZSTD: _cramjam.zstd.decompress_into}
_DAMAGE = EOFError, gzip.BadGzipFile, struct.error, zlib.error, _cramjam.DecompressionError


class Decompressed:
    """Batches' records end to end, in a buffer that grows if it must."""

    def __init__(self, room: int) -> None:
        self.size = 0
        self._buffer = np.empty(room, np.uint8)

    @property
    def data(self) -> Bytes:
        return self._buffer[: self.size]

    def add(self, codec: int, packed: memoryview) -> None:
        """Raises ValueError for damaged bytes, and for a codec that Kafka does not have."""
        if codec in _IN_PLACE:
            with suppress(*_DAMAGE):  # Or there is too little room.
                self.size += _IN_PLACE[codec](packed, self._buffer[self.size :])
                return
        try:
            records = np.frombuffer(_DECODERS[codec](packed) if codec else packed, np.uint8)
        except (KeyError, *_DAMAGE) as error:
            raise ValueError from error
        if (size := self.size + len(records)) > len(self._buffer):
            kept, self._buffer = self.data, np.empty(2 * size, np.uint8)
            self._buffer[: self.size] = kept
        self._buffer[self.size : size], self.size = records, size
