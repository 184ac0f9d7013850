"""CSV and its kin: finding the delimiter and the header, then splitting rows."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, repeat

from streams.errors import InputError, quoted
from streams.files.chunks import Chunk, Contents, Fault, Tell
from streams.files.numbers import is_missing, is_number

DELIMITERS = "\t;|,"
USUAL_NAMES = ("key", "value", "time", "timestamp")
LINES_SAMPLED = 200
LONGEST_CELL_LINES = 100


def read_delimited(name: str, blocks: Iterator[str], delimiter: str | None, tell: Tell) -> Contents:
    lines = next(blocks).split("\n")[:-1]
    sample = lines[:LINES_SAMPLED]
    if declared := re.fullmatch(r'"?sep=(.)"?', sample[0], re.IGNORECASE):
        delimiter, sample[0] = delimiter or declared[1], ""
    sample = ["" if line.startswith("# ") else line for line in sample]
    delimiter = delimiter or max(DELIMITERS, key=lambda mark: _fit(sample, mark))
    rows = [_loose_cells(line, delimiter) for line in sample]
    at = _header_index(rows)
    if at is None or _is_unsplit_data(rows[at]):
        raise InputError(
            f"{name} has no header above {quoted(next(filter(None, sample), ''))}. "
            "Add a first line that names the columns, such as key,time,value."
        )
    if any(map(any, rows[:at])):
        tell(f"the header is on line {at + 1}, and what is above it is left out.")
    splitter = _Splitter(rows[at], delimiter)
    below = "".join(f"{line}\n" for line in lines[at + 1 :])
    chunks = splitter.chunks(chain([below], blocks), at + 2)
    return Contents([column for column in rows[at] if column], chunks, delimiter=delimiter)


def _loose_cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _is_data(cell: str) -> bool:
    return is_number(cell) or bool(re.match(r"\d{1,4}[-/.]\w{1,3}[-/.]\d", cell))


def _is_unsplit_data(row: list[str]) -> bool:
    return len(row) == 1 and any(map(_is_data, re.split(f"[{DELIMITERS}]", row[0])))


def _fit(sample: list[str], delimiter: str) -> tuple[bool, int]:
    """Whether it gives a header of several columns, and how many rows are as wide as that."""
    rows = [_loose_cells(line, delimiter) for line in sample]
    at = _header_index(rows)
    if at is None:
        return False, 0
    return len(rows[at]) > 1, sum(len(row) == len(rows[at]) for row in rows[at:])


def _header_index(rows: list[list[str]]) -> int | None:
    """The fullest row of names above the first row of data."""
    widths = Counter(len(row) for row in rows if any(map(_is_data, row)))
    width = widths.most_common(1)[0][0] if widths else 1
    best, most = None, 0
    for i, row in enumerate(rows):
        names = [cell for cell in row if not is_missing(cell)]
        if any(map(_is_data, names)):
            wide = len(row) >= width and 2 * len(names) > width
            if wide and 2 * most > width:
                break
            # Columns may be named by numbers, as sensors often are.
            if wide and best is None and names[0].lower() in ("time", "timestamp", "date"):
                return i
        elif len(names) >= width and any(name.lower() in USUAL_NAMES for name in names):
            return i
        elif len(names) > most or (
            len(names) == most and most and (most > 1 or not any(rows[i - 1]))
        ):
            best, most = i, len(names)
    return best


class _Splitter:
    def __init__(self, header: list[str], delimiter: str) -> None:
        self._header, self._delimiter, self._width = header, delimiter, len(header)
        self._named = max(i for i, name in enumerate(header) if name) + 1

    def chunks(self, blocks: Iterator[str], number: int) -> Iterator[Chunk]:
        held: list[str] = []
        for block in chain(blocks, [None]):
            lines = held + (block or "").split("\n")[:-1]
            chunk = None if held or not block else self._regular(block, lines, number)
            used = len(lines)
            if chunk is None:
                chunk, used = self._irregular(lines, number, last=block is None)
            held, number = lines[used:], number + used
            if chunk.lines or chunk.faults:
                yield chunk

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
        if not all(map(str.strip, cells[::width])):
            blanks = (i for i in range(0, len(cells), width) if not cells[i].strip())
            if any(not "".join(cells[i : i + width]).strip() for i in blanks):
                return None
        return self._chunk(range(number, number + len(lines)), cells, lines, [])

    def _irregular(self, lines: list[str], number: int, last: bool) -> tuple[Chunk, int]:
        """Also says how many lines it used: a quoted cell may end in the next block."""
        numbers, texts, faults = [], [], []
        cells: list[str] = []
        i = 0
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
            elif len(row) < self._named or "".join(row[self._width :]).strip():
                detail = f"The row has {len(row)} cells, and the header has {self._named}."
                faults.append(Fault(number + i, "bad_row", detail, text))
            else:
                numbers.append(number + i)
                texts.append(text)
                cells += row[: self._width] + [""] * (self._width - len(row))
            i += span
        return self._chunk(numbers, cells, texts, faults), i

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

        def document(i: int) -> dict[str, str]:
            row = zip(header, cells[i * width : (i + 1) * width], strict=True)
            return {name: cell.strip() for name, cell in row if name}

        def column(name: str) -> list[str]:
            return cells[header.index(name) :: width]

        return Chunk(numbers, column, texts.__getitem__, document, faults)
