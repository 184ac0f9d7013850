"""Parquet. A row's line is its number, from 1."""

from collections.abc import Iterator
from functools import cache
from typing import IO, Any

import orjson
import pyarrow as pa
import pyarrow.parquet as pq

from streams.errors import InputError
from streams.files.chunks import Chunk, Contents
from streams.files.json_lines import pick

ROWS = 32_768


def read_parquet(name: str, stream: IO[bytes]) -> Contents:
    try:
        file = pq.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False)
    except (pa.ArrowException, OSError) as error:
        raise _damaged(name, error) from None
    columns = [path for field in file.schema_arrow for path in _paths(field)]
    return Contents(columns, _chunks(name, file), nested=True)


def _damaged(name: str, error: Exception) -> InputError:
    return InputError(f"Cannot read {name} as Parquet: {str(error).rstrip('.')}. Export it again.")


def _paths(field: Any) -> list[str]:
    if pa.types.is_struct(field.type):
        return [f"{field.name}.{path}" for child in field.type for path in _paths(child)]
    return [] if field.name.startswith("__index_level_") else [field.name]


def _chunks(name: str, file: Any) -> Iterator[Chunk]:
    first = 1
    try:
        for batch in file.iter_batches(ROWS, use_threads=False):
            yield _chunk(batch, first)
            first += len(batch)
    except (pa.ArrowException, OSError) as error:
        raise _damaged(name, error) from None


def _chunk(batch: Any, first: int) -> Chunk:
    names = {name: i for i, name in enumerate(batch.schema.names)}

    @cache
    def top(name: str) -> list[Any]:
        return _as_json(batch.column(names[name]))

    def cells(path: str) -> list[Any]:
        if path in names:
            return top(path)
        for name in (path[:i] for i, mark in enumerate(path) if mark in ".["):
            if name in names:
                return pick([{name: cell} for cell in top(name)], path)
        return [None] * len(batch)

    def document(i: int) -> dict[str, Any]:
        return {name: top(name)[i] for name in names}

    def text(i: int) -> str:
        return orjson.dumps(document(i), default=str).decode()

    return Chunk(range(first, first + len(batch)), cells, text, document)


def _as_json(column: Any) -> list[Any]:
    kind = column.type
    if pa.types.is_dictionary(kind):
        return _as_json(column.dictionary_decode())
    if pa.types.is_struct(kind):
        names, children = [field.name for field in kind], map(_as_json, column.flatten())
        return [dict(zip(names, row, strict=True)) for row in zip(*children, strict=True)]
    if pa.types.is_timestamp(kind):
        column = column.cast(pa.timestamp(kind.unit)).cast(pa.string())
        if kind.tz:
            return [cell and f"{cell}Z" for cell in column.to_pylist()]
    elif pa.types.is_date(kind) or pa.types.is_time(kind):
        column = column.cast(pa.string())
    elif pa.types.is_duration(kind):
        column = column.cast(pa.int64())
    elif pa.types.is_decimal(kind):
        return [None if cell is None else float(cell) for cell in column.to_pylist()]
    elif pa.types.is_binary(kind) or pa.types.is_large_binary(kind):
        return [cell and cell.decode(errors="backslashreplace") for cell in column.to_pylist()]
    return list(column.to_pylist())
