"""What every format is read into: named columns of cells, a chunk of rows at a time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from streams.records import Reason

Tell = Callable[[str], None]
"""Tells the user of a choice made for them."""


class Fault(NamedTuple):
    line: int
    reason: Reason
    detail: str
    text: str


@dataclass(frozen=True)
class Chunk:
    lines: Sequence[int]
    cells: Callable[[str], Sequence[Any]]
    """A column by name: text in CSV, and any JSON value in the other formats."""
    text: Callable[[int], str]
    """A row by its index, for a reject."""
    document: Callable[[int], Mapping[str, Any]]
    faults: list[Fault] = field(default_factory=list)
    """Lines that did not make a row."""


@dataclass(frozen=True)
class Contents:
    columns: list[str]
    chunks: Iterator[Chunk]
    nested: bool = False
    """Whether a path may name more than `columns` lists."""
    delimiter: str | None = None
    key: list[str] | None = None
    """The columns that name a series, where the format says which they are."""
    unwatched: frozenset[str] = frozenset()
    """Columns of the format's own, which are neither key, time nor value unless asked for."""
    part: str | None = None
    """The column, added here, that names each row's sheet, file or table."""
    sample: Chunk | None = None
    """Rows to judge the columns by, where the first chunk would not show them all."""
