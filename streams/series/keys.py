"""The bytes that name a series: a record's key as it is, or labels.

Labels are JSON behind a byte that no text has, so series whose texts join alike stay apart.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import orjson

from streams.formats.paths import to_text

LABELLED = b"\xff"
KEYS_REMEMBERED, LONGEST_REMEMBERED = 150_000, 512
_PLAIN = {str, int, float, type(None)}


def from_labels(labels: Mapping[str, str]) -> bytes:
    return LABELLED + orjson.dumps(labels)


def labels_of(key: bytes) -> dict[str, str] | None:
    return orjson.loads(key[1:]) if key.startswith(LABELLED) else None


def text_of(key: bytes) -> str:
    """What events show as their `key`."""
    labels = labels_of(key)
    return key.decode() if labels is None else "/".join(labels.values())


def from_cells(paths: tuple[str, ...], columns: Sequence[Sequence[Any]]) -> list[bytes]:
    """A key for each row of these paths' columns; empty where one of its cells is None."""
    return list(map(_known(paths).__getitem__, zip(*map(_hashable, columns), strict=True)))


class _Keys(dict[tuple[Any, ...], bytes]):
    """By their cells."""

    def __init__(self, paths: tuple[str, ...]) -> None:
        self._paths = paths

    def __missing__(self, cells: tuple[Any, ...]) -> bytes:
        labels: dict[str, str] = {}
        for path, cell in zip(self._paths, cells, strict=True):
            _label(labels, path, orjson.loads(cell) if isinstance(cell, bytes) else cell)
        key = b"" if None in cells else from_labels(labels)
        if len(self) >= KEYS_REMEMBERED:
            self.clear()
        if len(key) <= LONGEST_REMEMBERED:
            self[cells] = key
        return key


_known = lru_cache(maxsize=64)(_Keys)


def _hashable(cells: Sequence[Any]) -> Sequence[Any]:
    """Objects and arrays become their JSON, and so do booleans, which would pass for 0 and 1."""
    if set(map(type, cells)) <= _PLAIN:
        return cells
    return [cell if type(cell) in _PLAIN else _as_json(cell) for cell in cells]


def _as_json(cell: Any) -> bytes | None:
    try:
        return orjson.dumps(cell, default=str)
    except orjson.JSONEncodeError:  # It nests too deep to name anything.
        return None


def _label(labels: dict[str, str], path: str, cell: Any) -> None:
    if isinstance(cell, dict):
        for name in sorted(cell):
            _label(labels, f"{path}.{name}", cell[name])
    elif (text := to_text(cell)) is not None:
        labels[path] = text if text.isascii() else text.encode(errors="backslashreplace").decode()
