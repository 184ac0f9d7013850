"""Several tables in one file, read as one whose columns are all of theirs."""

import pickle
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from streams.errors import InputError, quoted
from streams.files.chunks import Chunk, Contents, Tell
from streams.files.columns import ColumnFinder, folded, listed
from streams.files.json_lines import chunk_of

ROWS_SAMPLED = 1000
TABLES_SAMPLED = 100
TABLE_NUMBER = "table number"

Table = tuple[list[str], Chunk]
"""Some rows, with the names of their columns: the same list throughout a table."""
Parts = Mapping[str, Callable[[Tell], Contents]]
"""The sheets of a workbook or the files of an archive. Each can be reread."""


class Spool:
    """Text kept in a temporary file, so that even a pipe can be read twice."""

    def __init__(self, blocks: Iterable[str]) -> None:
        self._file, self._count = tempfile.TemporaryFile(), 0  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        for block in blocks:
            pickle.dump(block, self._file)
            self._count += 1

    def __iter__(self) -> Iterator[str]:
        self._file.seek(0)
        for _ in range(self._count):
            yield pickle.load(self._file)


def stacked(read: Callable[[], Iterator[Table]], delimiter: str | None) -> Contents:
    """It reads twice: first to learn every column, and to sample each kind of table."""
    columns: dict[str, None] = {}
    sample: list[Mapping[str, Any]] = []
    sampled: list[list[str]] = []
    for names, chunk in read():
        if chunk.lines and not (sampled and names is sampled[-1]):
            new = dict.fromkeys(name for name in names if name and name not in columns)
            if new or len(sampled) < TABLES_SAMPLED:
                sample += map(chunk.document, range(min(len(chunk.lines), ROWS_SAMPLED)))
                columns |= new
                sampled.append(names)
    chunks = (chunk for _, chunk in read())
    return Contents(list(columns), chunks, delimiter=delimiter, sample=chunk_of(sample))


def numbered(tables: Iterator[Table]) -> Iterator[Table]:
    """With a column that tells apart tables whose headers are the same."""
    for number, (_, run) in enumerate(groupby(tables, lambda table: id(table[0])), 1):
        names: list[str] = []
        for header, chunk in run:
            names = names or [TABLE_NUMBER, *header]
            yield names, _as_part(chunk, TABLE_NUMBER, str(number), 0)


def read_parts(name: str, kind: str, parts: Parts, wanted: str | None, tell: Tell) -> Contents:
    """The part that is wanted, or else the longest table and those that fit with it."""
    if wanted is not None:
        for part in parts:
            if folded(wanted) in (folded(part), folded(part.rpartition("/")[2])):
                return parts[part](tell)
        raise InputError(
            f"{name} has no {kind} {quoted(wanted)}. Give --part one of {listed(list(parts))}."
        )
    if len(parts) == 1:
        return next(iter(parts.values()))(tell)
    glances = {part: glance for part in parts if (glance := _glance(parts[part]))}
    if not glances:
        raise InputError(
            f"{name} has no {kind} with a table of numbers. --part says why, for one of "
            f"{listed(list(parts))}."
            if parts
            else f"{name} is empty. Name a file with a header and rows."
        )
    main = max(glances.values(), key=lambda glance: (glance.timed, glance.rows))
    chosen = [part for part, glance in glances.items() if glance.shape == main.shape]
    chosen.sort(key=lambda part: glances[part].start, reverse=main.start > main.end)
    if others := [part for part in parts if part not in chosen]:
        tell(f"read {listed(chosen)}, and left out {listed(others)}. --part chooses a {kind}.")
    if len(chosen) == 1:
        return parts[chosen[0]](tell)
    return _together(kind, {part: parts[part] for part in chosen}, tell)


class _Glance(NamedTuple):
    """What a table's first chunk shows."""

    timed: bool
    rows: int
    shape: object
    """What tables must share to be read together: their time's name, or else all their columns."""
    start: float = 0
    end: float = 0


def _glance(read: Callable[[Tell], Contents]) -> _Glance | None:
    with suppress(InputError):
        table = read(lambda line: None)
        first = table.sample or next(table.chunks, None)
        if first and first.lines and (columns := ColumnFinder("", table, first)).numeric:
            with suppress(InputError):
                if time := columns.time(None):
                    times = columns.rough_times(time)
                    known = times[~np.isnan(times)].tolist() or [0]
                    return _Glance(True, len(first.lines), time, known[0], known[-1])
            return _Glance(False, len(first.lines), frozenset(table.columns))
    return None


def _together(kind: str, parts: Parts, tell: Tell) -> Contents:
    opened = [replace(read(tell), chunks=iter(())) for read in parts.values()]
    label = kind
    while any(label in map(folded, table.columns) for table in opened):
        label += "_"

    def tables() -> Iterator[Table]:
        above = 0
        for part, read in parts.items():
            table, end = read(tell), above
            if above:
                tell(f"lines are numbered on: line 1 of {quoted(part)} is line {above + 1}.")
            names = [label, *table.columns]
            for chunk in table.chunks:
                moved = _as_part(chunk, label, part, above)
                end = max([end, *moved.lines[-1:], *(fault.line for fault in moved.faults)])
                yield names, moved
            above = end

    declared: Sequence[str] = [column for table in opened for column in table.key or ()]
    return replace(
        stacked(tables, opened[0].delimiter),
        nested=all(table.nested for table in opened),
        key=list(dict.fromkeys(declared)) or None,
        unwatched=frozenset().union(*(table.unwatched for table in opened)),
        part=label,
    )


def _as_part(chunk: Chunk, label: str, part: str, above: int) -> Chunk:
    return Chunk(
        [line + above for line in chunk.lines],
        lambda name: [part] * len(chunk.lines) if name == label else chunk.cells(name),
        chunk.text,
        lambda i: {label: part, **chunk.document(i)},
        [fault._replace(line=fault.line + above) for fault in chunk.faults],
    )
