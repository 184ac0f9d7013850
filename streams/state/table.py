"""One partition of a table in RocksDB: a local copy of its changelog, up to a known offset."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice, takewhile
from pathlib import Path
from typing import Any, NamedTuple

import orjson
import rocksdict

from streams.errors import CusumerError, RunError

BOOKMARK_KEY = b"\0bookmark"
_UNCACHED: Any = rocksdict.ReadOptions()
_UNCACHED.fill_cache(False)  # What is read is cached above RocksDB.


class DiskError(RunError):
    def __init__(self, path: object, cause: object) -> None:
        super().__init__(
            f"The state in {path} failed: {cause}. Check the disk and its free space, then start "
            "the worker again; the changelog has all that was checkpointed."
        )
        self.cause = str(cause)


class Bookmark(NamedTuple):
    changelog_id: str | None
    next_offset: int


@contextmanager
def on_disk(path: object) -> Iterator[None]:
    """rocksdict raises bare exceptions, and some as Rust panics, which are not even those."""
    try:
        yield
    except (CusumerError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:
        raise DiskError(path, error) from None


class Table:
    """Its keys lie in the database behind the partition's number."""

    def __init__(self, database: rocksdict.Rdict, partition: int) -> None:
        self._database: Any = database
        self._start, self._stop = partition.to_bytes(4), (partition + 1).to_bytes(4)
        self.path = Path(database.path())

    def get_many(self, keys: Iterable[bytes], prefix: bytes = b"") -> list[bytes | None]:
        with on_disk(self.path):
            wanted = list(map((self._start + prefix).__add__, keys))
            return list(self._database.get(wanted, None, _UNCACHED))

    def get(self, key: bytes) -> bytes | None:
        return self.get_many([key])[0]

    def bookmark(self) -> Bookmark | None:
        with on_disk(self.path):
            stored = self.get(BOOKMARK_KEY)
            return Bookmark(*orjson.loads(stored)) if stored else None

    def write(
        self, entries: Iterable[tuple[Any, bytes | None]], bookmark: Bookmark | None = None
    ) -> None:
        """All or nothing. What is written with no bookmark, a restore writes again."""
        batch, start = rocksdict.WriteBatch(raw_mode=True), self._start
        put = batch.put
        for key, value in entries:
            if value is not None:
                put(start + key, value)
            else:
                batch.delete(start + key)
        if bookmark:
            put(start + BOOKMARK_KEY, orjson.dumps(list(bookmark)))
        with on_disk(self.path):
            self._database.write(batch)

    def clear(self) -> None:
        with on_disk(self.path):
            self._database.delete_range(self._start, self._stop)

    def scan(self, prefix: bytes, at_once: int = 1000) -> Iterator[list[tuple[bytes, bytes]]]:
        """The entries under a prefix, a few at a time."""
        whole, cut = self._start + prefix, len(self._start)
        with on_disk(self.path):
            entries = self._database.items(from_key=whole)
            inside = takewhile(lambda entry: entry[0].startswith(whole), entries)
            while chunk := [(key[cut:], value) for key, value in islice(inside, at_once)]:
                yield chunk

    def keys(self, prefix: bytes) -> Iterator[bytes]:
        """Reads every block under the prefix, and so also finds a corrupt one."""
        whole, cut = self._start + prefix, len(self._start)
        with on_disk(self.path):
            keys = takewhile(lambda key: key.startswith(whole), self._database.keys(from_key=whole))
            yield from (key[cut:] for key in keys)
