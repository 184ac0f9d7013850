"""Just enough of Kafka's protocol to load one local broker, and to read it at the least cost.

A client makes an object or a call for each record, which takes minutes for a large backlog.
"""

import socket
import struct
from collections.abc import Iterator, Mapping

from aiokafka.codec import lz4_encode
from aiokafka.record.util import calc_crc32c

PRODUCE, FETCH, LZ4 = (0, 3), (1, 4), 3
FRONT = struct.Struct(">qiibI")
"""Of a batch: offset, length, leader epoch, format, and the checksum of the rest."""
REST = struct.Struct(">hiqqqhii")
"""Compression, last offset, first and last time, three fields of a producer's, and the count."""


def batch(records: bytes, count: int, first_ms: int, last_ms: int, compress: bool) -> bytes:
    rest = REST.pack(LZ4 * compress, count - 1, first_ms, last_ms, -1, -1, -1, count)
    rest += bytes(lz4_encode(records)) if compress else records
    return FRONT.pack(0, len(rest) + 9, -1, 2, calc_crc32c(rest)) + rest


def batches_in(fetched: memoryview) -> Iterator[tuple[int, bool, memoryview]]:
    """The count, whether it is compressed, and the records. A fetch's last batch may be cut."""
    while len(fetched) >= FRONT.size and (end := 12 + FRONT.unpack_from(fetched)[1]) <= len(
        fetched
    ):
        compression, *_, count = REST.unpack_from(fetched, FRONT.size)
        yield count, compression == LZ4, fetched[FRONT.size + REST.size : end]
        fetched = fetched[end:]


class Link:
    def __init__(self, broker: str, topic: str) -> None:
        host, _, port = broker.rpartition(":")
        self._socket = socket.create_connection((host, int(port)), timeout=120)
        self._topic = struct.pack(">ih", 1, len(topic)) + topic.encode()
        self._answer = memoryview(bytearray(16 << 20))

    def close(self) -> None:
        self._socket.close()

    def produce(self, batches: Mapping[int, bytes]) -> None:
        """One for each partition."""
        parts = [struct.pack(">ii", number, len(one)) + one for number, one in batches.items()]
        answer = self._ask(PRODUCE, struct.pack(">hhi", -1, 1, 120_000), parts)
        for number, error, *_ in struct.iter_unpack(">ihqq", answer[8 + len(self._topic) : -4]):
            _check(number, error)

    def fetch(self, offsets: Mapping[int, int]) -> Iterator[tuple[int, memoryview]]:
        """Each partition's bytes, which last until the next request."""
        parts = [struct.pack(">iqi", *position, 512 << 10) for position in offsets.items()]
        answer = self._ask(FETCH, struct.pack(">iiiib", -1, 0, 0, 8 << 20, 0), parts)
        at = 12 + len(self._topic)
        for _ in parts:
            number, error, *_, size = struct.unpack_from(">ihqqii", answer, at)
            _check(number, error)
            yield number, answer[at + 30 : (at := at + 30 + max(size, 0))]

    def _ask(self, kind: tuple[int, int], settings: bytes, parts: list[bytes]) -> memoryview:
        head = struct.pack(">hhih", *kind, 0, -1) + settings + self._topic
        request = b"".join([head, struct.pack(">i", len(parts)), *parts])
        self._socket.sendall(struct.pack(">i", len(request)) + request)
        return self._receive(int.from_bytes(self._receive(4)))

    def _receive(self, size: int) -> memoryview:
        at = 0
        while at < size:
            if not (more := self._socket.recv_into(self._answer[at:size])):
                raise ConnectionError("The broker hung up.")
            at += more
        return self._answer[:size]


def _check(partition: int, error: int) -> None:
    if error:
        raise ConnectionError(f"The broker answered with error {error} for partition {partition}.")
