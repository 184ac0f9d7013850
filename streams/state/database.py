"""One RocksDB for all of a table's partitions, so that they add no threads and no open files."""

import logging
import shutil
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from itertools import islice
from pathlib import Path

import rocksdict

from streams.state.table import BOOKMARK_KEY, DiskError, Table, on_disk
from streams.state.trial import is_fatal_to_open

log = logging.getLogger(__name__)

ROWS_COPIED_AT_ONCE = 5000
WRITE_BUFFER_BYTES, FILES_MERGED = 32 << 20, 24


class Database:
    def __init__(self, path: Path, released_path: Callable[[int], Path]) -> None:
        """Format 1 had a database for each partition, at `released_path`."""
        self._path, self._released_path = path, released_path
        self._opened: rocksdict.Rdict | None = None

    def table(self, partition: int) -> Table:
        if self._opened is None:
            self._opened = open_database(self._path)
        table, released = Table(self._opened, partition), self._released_path(partition)
        if released.exists():
            _adopt(released, table)
        return table

    def close(self) -> None:
        opened, self._opened = self._opened, None
        if opened is not None:
            with on_disk(self._path):
                opened.close()

    def discard(self) -> None:
        """It next opens empty."""
        with suppress(DiskError):
            self.close()
        _move_aside(self._path)


def _adopt(path: Path, table: Table) -> None:
    """The bookmark comes last, so a copy that is cut short counts for nothing."""
    try:
        table.clear()
        older, bookmarks = open_database(path), []
        with on_disk(path):
            entries = iter(older.items())
            while chunk := list(islice(entries, ROWS_COPIED_AT_ONCE)):
                bookmarks += [entry for entry in chunk if entry[0] == BOOKMARK_KEY]
                table.write(entry for entry in chunk if entry[0] != BOOKMARK_KEY)
            del entries
            older.close()
            table.write(bookmarks)
            shutil.rmtree(path)
    except DiskError as error:
        log.warning("Rebuilding %s from its changelog: %s.", path, error.cause)
        table.clear()
        _move_aside(path)


def _move_aside(path: Path) -> None:
    aside = path.with_suffix(".discarded")
    with on_disk(path):
        shutil.rmtree(aside, ignore_errors=True)
        if path.exists():
            path.rename(aside)


def open_database(path: Path) -> rocksdict.Rdict:
    blocks = rocksdict.BlockBasedOptions()
    blocks.set_block_cache(_block_cache())
    blocks.set_bloom_filter(10, block_based=False)
    options = rocksdict.Options(raw_mode=True)
    options.create_if_missing(True)
    options.set_block_based_table_factory(blocks)
    options.set_compression_type(rocksdict.DBCompressionType.none())  # Rows come packed.
    options.set_compaction_style(rocksdict.DBCompactionStyle.universal())
    # A large save makes many files at once, and merging them as they come would repeat the work.
    merging = rocksdict.UniversalCompactOptions()
    merging.min_merge_width = FILES_MERGED // 2
    options.set_universal_compaction_options(merging)
    options.set_level_zero_file_num_compaction_trigger(FILES_MERGED)
    options.set_level_zero_slowdown_writes_trigger(3 * FILES_MERGED)
    options.set_level_zero_stop_writes_trigger(4 * FILES_MERGED)
    options.set_write_buffer_size(WRITE_BUFFER_BYTES)
    options.set_max_write_buffer_number(2)
    options.set_max_open_files(128)
    options.set_keep_log_file_num(2)
    with on_disk(path):
        if is_fatal_to_open(path):
            raise DiskError(path, "RocksDB cannot read it")
        return rocksdict.Rdict(str(path), options)


@cache
def _block_cache() -> rocksdict.Cache:
    """Small and shared, as the rows in use are cached above RocksDB."""
    return rocksdict.Cache(16 << 20)
