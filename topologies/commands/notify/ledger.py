"""All that the notifier knows, in a compacted topic with one writer at a time.

key                 value
KIND/NAME/PIECE     a piece of one entry, which is JSON compressed by zlib
NUL, "progress"     JSON: the version, and how far the alarms have been read
NUL, "barrier"      a tombstone, from `streams.kafka.barrier`
"""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import closing
from typing import Any

import orjson

from streams.errors import InputError
from streams.kafka.barrier import proven_end
from streams.kafka.cluster import Cluster, Topic
from streams.kafka.reader import Reader
from streams.kafka.topic_maker import Plan, TopicMaker
from streams.kafka.transactions import Transactor
from streams.records import Source
from streams.state.format import PROGRESS_KEY, Entries

VERSION = 1
PIECE_BYTES, TRANSACTION_SECONDS = 500_000, 60
PLAN = Plan(needed={"cleanup.policy": "compact"}, wished={"segment.bytes": str(16 << 20)})


def prepare(cluster: Cluster, topic: str, models: Iterable[str]) -> None:
    """It is made as durable as the first of `models` that exists."""
    model = next(filter(None, map(cluster.find, models)), Topic(topic, 1, None))
    _, policy = TopicMaker(cluster, model).ensure(topic, 1, PLAN)
    if policy not in (None, "compact"):
        raise InputError(
            f'The topic "{topic}" has cleanup.policy={policy}, which would delete open incidents '
            "in time. Set it to compact."
        )


class Ledger:
    def __init__(self, cluster: Cluster, topic: str) -> None:
        """Returns once no earlier notifier can write."""
        self._cluster, self._source = cluster, Source(topic, 0)
        # Every copy uses this id, so the broker refuses one that was frozen and wakes.
        self._writer = Transactor(cluster.connection, f"{topic}-0", TRANSACTION_SECONDS, {})
        self._writer.prepare(topic)
        self._pieces: dict[str, int] = {}

    def read(self) -> tuple[dict[str, bytes], dict[str, Any] | None]:
        """The entries, and the progress unless this is a first start."""
        source, latest = self._source, dict[bytes | None, bytes | None]()
        first = self._cluster.first_offsets([source])[source]
        end = proven_end(self._cluster.connection, source)
        with closing(Reader(self._cluster.connection, source.topic)) as reader:
            for batch in reader.read({source: range(first, end)}):
                latest.update(zip(batch.keys, batch.values, strict=True))
        pieces: defaultdict[str, dict[int, bytes]] = defaultdict(dict)
        try:
            progress = orjson.loads(latest.pop(PROGRESS_KEY, None) or b"null")
            if progress and progress["version"] > VERSION:
                raise InputError(f'"{source.topic}" was written by a later cusumer. Run that one.')
            for key, value in latest.items():
                if key and value:
                    name, _, place = key.decode().rpartition("/")
                    pieces[name][int(place)] = value
            self._pieces = {name: len(found) for name, found in pieces.items()}
            return {
                name: zlib.decompress(b"".join(found[place] for place in sorted(found)))
                for name, found in pieces.items()
            }, progress
        except (ValueError, LookupError, TypeError, zlib.error):
            raise InputError(
                f'The topic "{source.topic}" holds records that `cusumer notify` did not write. '
                "Delete it to start afresh, or give the config another name."
            ) from None

    def write(self, entries: Mapping[str, bytes | None], progress: Mapping[str, Any]) -> None:
        """All or nothing; None deletes. Raises LostError, as when another copy has taken over."""
        records: Entries = []
        for name, content in entries.items():
            packed = zlib.compress(content, 1) if content else b""
            pieces = [packed[at : at + PIECE_BYTES] for at in range(0, len(packed), PIECE_BYTES)]
            spare = [None] * (self._pieces.pop(name, 0) - len(pieces))
            for place, piece in enumerate([*pieces, *spare]):
                records.append((f"{name}/{place}".encode(), piece))
            if pieces:
                self._pieces[name] = len(pieces)
        records.append((PROGRESS_KEY, orjson.dumps({"version": VERSION, **progress})))
        self._writer.begin()
        self._writer.add(self._source.topic, records, self._source.partition)
        self._writer.commit()

    def close(self) -> None:
        del self._writer
