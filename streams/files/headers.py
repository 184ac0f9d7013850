"""The top of a CSV file: its delimiter, and which line names the columns, if any does."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from detectors.settings.dialect import best_delimiter
from streams.errors import InputError, quoted
from streams.files.chunks import Tell
from streams.files.columns import ENTITY, EPOCH_COUNT, TIME_NAMES, folded, listed
from streams.files.numbers import has_unit, is_missing, is_number

USUAL_NAMES = ("key", "value", "time", "timestamp")
LINES_SAMPLED = 200


class Layout(NamedTuple):
    header: list[str]
    delimiter: str
    start: int
    """The index of the first line of rows."""


def find_layout(name: str, lines: list[str], delimiter: str | None, tell: Tell) -> Layout:
    sample = lines[:LINES_SAMPLED]
    if declared := re.fullmatch(r'"?sep=(.)"?', sample[0], re.IGNORECASE):
        delimiter, sample[0] = delimiter or declared[1], ""
    sample = ["" if line.startswith("# ") else line for line in sample]
    mark = delimiter or best_delimiter(lambda mark: _fit(sample, mark))
    rows = [loose_cells(line, mark) for line in sample]
    if (at := _header_index(rows)) is not None:
        if any(map(any, rows[:at])):
            tell(f"the header is on line {at + 1}, and what is above it is left out.")
        return Layout(rows[at], mark, at + 1)
    width = _width(rows)
    whole = [row for row in rows if len(row) == width and any(map(_is_data, row))]
    header = [_name_for(i, cells) for i, cells in enumerate(zip(*whole, strict=True))]
    pairs = all(re.fullmatch(r"-?\d+,\d+", line) for line in sample if line)
    if not whole or (pairs and not delimiter and header[0] == "column1"):
        raise InputError(
            f"{name} has no header above {quoted(next(filter(None, sample), ''))}. "
            "Add a first line that names the columns, such as key,time,value."
        )
    tell(f"it has no header, so its columns are named {listed(header)}.")
    return Layout(header, mark, next(i for i, row in enumerate(rows) if any(row)))


def starts_table(row: Sequence[str], header: Sequence[str]) -> bool:
    """Whether a row below a header is the header of a further table."""
    at = next(i for i, name in enumerate(header) if name)
    if len(row) <= at or row[at].strip() != header[at]:
        return False
    names = [cell.strip() for cell in row]
    # A device may be named like its column, but no time is.
    if folded(header[at]) in TIME_NAMES:
        return names == header or not any(map(_is_data, names))
    return not any(map(_is_data, names)) and len(set(filter(None, names)) & set(header)) > 1


def loose_cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _name_for(index: int, cells: Sequence[str]) -> str:
    if index == 0 and all(map(EPOCH_COUNT.fullmatch, cells)):
        return "time"
    counts = index == 0 and len(cells) > 5 and all(map(str.isdecimal, cells))
    if counts and all(float(b) - float(a) == 1 for a, b in pairwise(cells)):
        return "row"
    return f"column{index + 1}"


def _is_data(cell: str) -> bool:
    return is_number(cell) or bool(re.match(r"\d{1,4}[-/.]\w{1,3}[-/.]\d", cell))


def _width(rows: list[list[str]]) -> int:
    widths = Counter(len(row) for row in rows if any(map(_is_data, row)))
    return widths.most_common(1)[0][0] if widths else 1


def _fit(sample: list[str], delimiter: str) -> tuple[bool, int]:
    """Whether it gives several columns, and how many rows are as wide as the header."""
    rows = [loose_cells(line, delimiter) for line in sample]
    if (at := _header_index(rows)) is not None:
        return len(rows[at]) > 1, sum(len(row) == len(rows[at]) for row in rows[at:])
    width = _width(rows)
    return width > 1, sum(len(row) == width for row in rows)


def _header_index(rows: list[list[str]]) -> int | None:
    """The fullest row of names above the first row of data."""
    width = _width(rows)
    data = [row for row in rows if len(row) == width and any(map(_is_data, row))]
    labels = Counter((i, cell) for row in data for i, cell in enumerate(row))
    below = data[len(data) // 2] if data else []
    best, most = None, 0
    for i, row in enumerate(rows):
        names = [cell for cell in row if not is_missing(cell)]
        if any(map(_is_data, names)) and not _names_spans(row, below):
            wide = len(row) >= width and 2 * len(names) > width
            if wide and 2 * most > width:
                break
            # Columns may be named by numbers, as sensors often are.
            if wide and best is None and names[0].lower() in ("time", "timestamp", "date"):
                return i
            if wide and best is None and _is_like_next(rows, i):
                break
        elif len(names) >= width and any(name.lower() in USUAL_NAMES for name in names):
            return i
        elif any(labels[place] > 1 and not is_missing(place[1]) for place in enumerate(row)):
            continue  # A row of data with words for numbers.
        elif len(names) > most or (
            best is not None and len(names) == most and _is_title(rows, best, i)
        ):
            best, most = i, len(names)
    return best


def _names_spans(row: list[str], below: list[str]) -> bool:
    """Whether all that looks like data is names such as 1m and 5m, above plain numbers."""
    if len(row) != len(below):
        return False
    pairs = [(cell, under) for cell, under in zip(row, below, strict=True) if _is_data(cell)]
    return all(has_unit(cell) and not has_unit(under) for cell, under in pairs)


def _is_like_next(rows: list[list[str]], at: int) -> bool:
    """Whether rows of data go on from here for longer than a title's facts would."""
    shapes = [list(map(_is_data, row)) for row in rows[at : at + 12] if any(row)]
    return all(shape == shapes[0] for shape in shapes)


def _is_title(rows: list[list[str]], upper: int, lower: int) -> bool:
    """Of two rows of words, whether the lower is the header, rather than units or a bad row."""
    if not any(rows[lower - 1]) or any(cell.endswith(":") for cell in rows[upper]):
        return True
    above, below = (
        sum(name in TIME_NAMES or bool(ENTITY.search(name)) for name in map(folded, rows[i]))
        for i in (upper, lower)
    )
    return below > above
