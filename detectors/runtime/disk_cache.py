"""What is kept between runs to save time. A file that is stale or damaged is made again."""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching

from detectors.runtime.fingerprint import fingerprint

CHECKSUM_BYTES = hashlib.sha256().digest_size


@cache
def cache_folder() -> Path | None:
    """Where compiled code is kept; None if that is not writable, so that each start compiles."""
    base = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    try:
        folder = Path(os.environ.get("CUSUMER_CACHE_DIR") or Path(base, "cusumer")).expanduser()
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None


def read(path: Path) -> bytes | None:
    """What `write` stored, or None if it is missing or no longer whole."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    content, checksum = stored[:-CHECKSUM_BYTES], stored[-CHECKSUM_BYTES:]
    return content if _checksum(path, content) == checksum else None


def write(path: Path, content: bytes) -> None:
    """All or nothing. A full disk costs only time."""
    unfinished = path.with_name(f"{uuid.uuid4().hex}.tmp")
    with suppress(OSError):
        try:
            unfinished.write_bytes(content + _checksum(path, content))
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """numba's cache of one function, keyed by all that the function reaches."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any], folder: Path) -> None:
        self._options = options
        users_choice, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder / "kernels")
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_DIR = users_choice
        self._cache_file = _Files(
            self.cache_path, self._impl.filename_base, self._impl.locator.get_source_stamp()
        )

    def _index_key(self, signature: Any, codegen: Any) -> str:
        arguments = getattr(signature, "args", signature)
        build = sys.version, numba.__version__, np.__version__, numba.config.BOUNDSCHECK
        types = str(signature), tuple(_field_names(arguments))
        return fingerprint(self._py_func, self._options, types, build, codegen.magic_tuple())

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


class _Files(caching.IndexDataCacheFile):  # type: ignore[misc]
    """numba's index and data files, with checksums: damaged code would crash the process."""

    def load(self, key: str) -> Any:
        # Two processes that save at once can give two keys the same file.
        saved_for, compiled = super().load(key) or (None, None)
        return compiled if saved_for == key else None

    def save(self, key: str, compiled: Any) -> None:
        super().save(key, (key, compiled))

    def _load_index(self) -> Any:
        stamp, index = self._load_data(self._index_name) or (None, None)
        return index if stamp == self._source_stamp else {}

    def _save_index(self, index: dict[str, str]) -> None:
        self._save_data(self._index_name, (self._source_stamp, index))

    def _load_data(self, name: str) -> Any:
        content = read(Path(self._data_path(name)))
        try:
            return None if content is None else pickle.loads(content)
        except (AttributeError, ImportError):  # It names a class that has since moved.
            return None

    def _save_data(self, name: str, data: Any) -> None:
        write(Path(self._data_path(name)), self._dump(data))


def _field_names(types: Any) -> Iterator[str]:
    """A named tuple's type does not show the order of its fields."""
    for member in types:
        if isinstance(member, numba.types.BaseTuple):
            yield from getattr(member, "fields", ())
            yield from _field_names(member)
