"""CSV and its kin, split into rows."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, repeat

from streams.errors import InputError
from streams.files import influx_csv
from streams.files.chunks import Chunk, Contents, Fault, Tell
from streams.files.columns import TIME_NAMES, folded
from streams.files.headers import find_layout, loose_cells, starts_table
from streams.files.tables import TABLE_NUMBER, Spool, Table, numbered, stacked

LONGEST_CELL_LINES = 100


def read_delimited(name: str, blocks: Iterator[str], delimiter: str | None, tell: Tell) -> Contents:
    lines = next(blocks).split("\n")[:-1]
    if influx_csv.is_annotated(lines):
        return _read_influx(chain([_joined(lines)], blocks), tell)
    header, delimiter, start = find_layout(name, lines, delimiter, tell)
    below = chain([_joined(lines[start:])], blocks)
    columns = [column for column in header if column]
    suspects = (line for line in lines[start:] if line.lstrip(' "').startswith(columns[0]))
    if not any(starts_table(loose_cells(line, delimiter), header) for line in suspects):
        tables = _Splitter(header, delimiter).tables(below, start + 1)
        return Contents(columns, _only(name, header, tables), delimiter=delimiter)
    tell("it holds several tables, which are read one after another.")
    spool = Spool(below)

    def read() -> Iterator[Table]:
        return _Splitter(header, delimiter).tables(iter(spool), start + 1)

    if folded(columns[0]) not in TIME_NAMES:
        return stacked(read, delimiter)
    return replace(stacked(lambda: numbered(read()), delimiter), part=TABLE_NUMBER)


def _read_influx(blocks: Iterator[str], tell: Tell) -> Contents:
    spool, annotations = Spool(blocks), influx_csv.Annotations(tell)

    def tables() -> Iterator[Table]:
        for header, first, block in annotations.tables(iter(spool)):
            yield from _Splitter(header, ",").tables(iter([block]), first)

    return annotations.described(stacked(tables, ","))


def _only(name: str, header: list[str], tables: Iterator[Table]) -> Iterator[Chunk]:
    for columns, chunk in tables:
        if chunk.lines and set(filter(None, columns)) != set(filter(None, header)):
            raise InputError(
                f"{name}: a table with other columns begins above line {chunk.lines[0]}. "
                "Save it as a file of its own."
            )
        yield chunk


def _joined(lines: Sequence[str]) -> str:
    return "".join(f"{line}\n" for line in lines)


class _Splitter:
    def __init__(self, header: list[str], delimiter: str) -> None:
        self._delimiter = delimiter
        self._begin(header)

    def _begin(self, header: list[str]) -> None:
        self._header, self._width = header, len(header)
        named = [i for i, name in enumerate(header) if name]
        self._first_named, self._named = named[0], named[-1] + 1

    def tables(self, blocks: Iterator[str], number: int) -> Iterator[Table]:
        """Each chunk with its header, which changes where another table begins."""
        held: list[str] = []
        for block in chain(blocks, [None]):
            lines = held + (block or "").split("\n")[:-1]
            if not held and block and (chunk := self._regular(block, lines, number)):
                yield self._header, chunk
                number += len(lines)
                continue
            used, next_header = 0, self._header
            while next_header:
                self._begin(next_header)
                chunk, used, next_header = self._irregular(lines, used, number, block is None)
                if chunk.lines or chunk.faults:
                    yield self._header, chunk
            held, number = lines[used:], number + used

    def _reader(self, lines: Sequence[str]) -> Iterator[list[str]]:
        return csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True, strict=True)

    def _regular(self, block: str, lines: list[str], number: int) -> Chunk | None:
        """At C speed, where each line is one whole row."""
        mark, width = self._delimiter, self._width
        if '"' in block:
            try:
                rows = list(self._reader(lines))
            except csv.Error:
                return None
            if len(rows) != len(lines) or set(map(len, rows)) != {width}:
                return None
            cells = list(chain.from_iterable(rows))
        elif set(map(str.count, lines, repeat(mark))) == {width - 1}:
            cells = mark.join(lines).split(mark)
        else:
            return None
        if self._header[self._first_named] in map(str.strip, cells[self._first_named :: width]):
            return None
        if not all(map(str.strip, cells[::width])):
            blanks = (i for i in range(0, len(cells), width) if not cells[i].strip())
            if any(not "".join(cells[i : i + width]).strip() for i in blanks):
                return None
        return self._chunk(range(number, number + len(lines)), cells, lines, [])

    def _irregular(
        self, lines: list[str], i: int, number: int, last: bool
    ) -> tuple[Chunk, int, list[str]]:
        """From line `i` to a new header, or to a cell that ends in the next block.

        Also gives the index at which to go on, and that header.
        """
        numbers: list[int] = []
        texts: list[str] = []
        faults: list[Fault] = []
        cells: list[str] = []
        while i < len(lines):
            row, span = self._row(lines[i]), 1
            if row is None:
                if not last and len(lines) - i < LONGEST_CELL_LINES:
                    break
                row, span = self._row_over_lines(lines[i : i + LONGEST_CELL_LINES])
            text = "\n".join(lines[i : i + span])
            if row is None:
                detail = "A quote is not closed where its cell ends. Close it, or remove it."
                faults.append(Fault(number + i, "bad_row", detail, text))
            elif not "".join(row).strip():
                pass
            elif starts_table(row, self._header):
                header = [cell.strip() for cell in row]
                return self._chunk(numbers, cells, texts, faults), i + span, header
            elif len(row) < self._named or "".join(row[self._width :]).strip():
                detail = f"The row has {len(row)} cells, and the header has {self._named}."
                faults.append(Fault(number + i, "bad_row", detail, text))
            else:
                numbers.append(number + i)
                texts.append(text)
                cells += row[: self._width] + [""] * (self._width - len(row))
            i += span
        return self._chunk(numbers, cells, texts, faults), i, []

    def _row(self, line: str) -> list[str] | None:
        if '"' not in line:
            return line.split(self._delimiter)
        with suppress(csv.Error):
            return next(self._reader([line]))
        unpadded = re.sub(f'" +(?={re.escape(self._delimiter)}|$)', '"', line)
        with suppress(csv.Error):
            return next(self._reader([unpadded]))
        return None

    def _row_over_lines(self, lines: list[str]) -> tuple[list[str] | None, int]:
        try:
            row = next(self._reader([f"{line}\n" for line in lines]))
        except csv.Error:
            return None, 1
        span = 1 + sum(cell.count("\n") for cell in row)
        # Two stray quotes must not swallow the rows between them.
        swallows = all(line.count(self._delimiter) >= self._width - 1 for line in lines[:span])
        return (None, 1) if swallows or len(row) != self._width else (row, span)

    def _chunk(
        self, numbers: Sequence[int], cells: list[str], texts: list[str], faults: list[Fault]
    ) -> Chunk:
        header, width = self._header, self._width
        places = {name: i for i, name in enumerate(header)}

        def document(i: int) -> dict[str, str]:
            row = zip(header, cells[i * width : (i + 1) * width], strict=True)
            return {name: cell.strip() for name, cell in row if name}

        def column(name: str) -> list[str]:
            return cells[places[name] :: width] if name in places else [""] * len(numbers)

        return Chunk(numbers, column, texts.__getitem__, document, faults)
