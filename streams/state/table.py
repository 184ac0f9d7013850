"""One partition of a table in RocksDB: a local copy of its changelog, up to a known offset."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from itertools import islice, takewhile
from pathlib import Path
from typing import Any, NamedTuple

import orjson
import rocksdict

from streams.errors import CusumerError, RunError

WRITE_BUFFER_BYTES = 4 << 20
_BOOKMARK_KEY = b"\0bookmark"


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


def open_database(path: Path) -> rocksdict.Rdict:
    blocks = rocksdict.BlockBasedOptions()
    blocks.set_block_cache(_block_cache())
    blocks.set_bloom_filter(10, block_based=False)
    options = rocksdict.Options(raw_mode=True)
    options.create_if_missing(True)
    options.set_block_based_table_factory(blocks)
    options.set_compression_type(rocksdict.DBCompressionType.lz4())
    options.set_compaction_style(rocksdict.DBCompactionStyle.universal())
    options.set_write_buffer_size(WRITE_BUFFER_BYTES)
    options.set_max_write_buffer_number(2)
    options.set_max_open_files(64)
    options.set_keep_log_file_num(2)
    with on_disk(path):
        return rocksdict.Rdict(str(path), options)


@cache
def _block_cache() -> rocksdict.Cache:
    """Small and shared, as the rows in use are cached above RocksDB."""
    return rocksdict.Cache(16 << 20)


class Table:
    def __init__(self, database: rocksdict.Rdict) -> None:
        self._database: Any = database
        self.path = Path(database.path())

    def get_many(self, keys: list[bytes]) -> list[bytes | None]:
        with on_disk(self.path):
            return list(self._database.get(keys))

    def get(self, key: bytes) -> bytes | None:
        return self.get_many([key])[0]

    def bookmark(self) -> Bookmark | None:
        with on_disk(self.path):
            stored = self.get(_BOOKMARK_KEY)
            return Bookmark(*orjson.loads(stored)) if stored else None

    def write(self, entries: Iterable[tuple[Any, bytes | None]], bookmark: Bookmark) -> None:
        """All or nothing."""
        batch = rocksdict.WriteBatch(raw_mode=True)
        put = batch.put
        for key, value in entries:
            if value is not None:
                put(key, value)
            else:
                batch.delete(key)
        put(_BOOKMARK_KEY, orjson.dumps(list(bookmark)))
        is_large = batch.size_in_bytes() > WRITE_BUFFER_BYTES / 2
        with on_disk(self.path):
            self._database.write(batch)
            if is_large:
                # RocksDB would hold it in memory until the next write, for every partition.
                self._database.flush(wait=False)

    def scan(self, prefix: bytes, at_once: int = 1000) -> Iterator[list[tuple[bytes, bytes]]]:
        """The entries under a prefix, a few at a time."""
        with on_disk(self.path):
            entries = self._database.items(from_key=prefix)
            inside = takewhile(lambda entry: entry[0].startswith(prefix), entries)
            while chunk := list(islice(inside, at_once)):
                yield chunk

    def keys(self, prefix: bytes) -> Iterator[bytes]:
        """Reads every block under the prefix, and so also finds a corrupt one."""
        with on_disk(self.path):
            keys = self._database.keys(from_key=prefix)
            yield from takewhile(lambda key: key.startswith(prefix), keys)
