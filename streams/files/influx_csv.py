"""InfluxDB's CSV: tables one after another, each under rows that describe its columns."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from streams.errors import InputError, quoted
from streams.files.chunks import Contents, Tell
from streams.files.headers import loose_cells

ANNOTATION = re.compile(r"#(group|datatype|default),")
HEADER = re.compile(r",?result,table,|,?error,reference$")
OWN_COLUMNS = frozenset(["result", "table", "_start", "_stop"])


def is_annotated(lines: Sequence[str]) -> bool:
    first = next(filter(None, lines), "")
    return bool(ANNOTATION.match(first) or (HEADER.match(first) and "_time" in first))


class Annotations:
    """It learns which columns name a series as it passes the tables."""

    def __init__(self, tell: Tell) -> None:
        self._tell = tell
        self._key: dict[str, None] = {}
        self._result = ""

    def tables(self, blocks: Iterator[str]) -> Iterator[tuple[list[str], int, str]]:
        """Runs of rows, each with its header and the number of its first line."""
        notes: dict[str, list[str]] = {}
        header: list[str] = []
        number = 1
        for block in blocks:
            rows: list[str] = []
            for line in block.split("\n")[:-1]:
                note = ANNOTATION.match(line)
                if note or (line and notes) or HEADER.match(line):
                    if header and rows:
                        yield header, number - len(rows), "".join(rows)
                    rows = []
                    if note:
                        notes[note[1]] = loose_cells(line, ",")
                    else:
                        header, notes = self._begin(loose_cells(line, ","), notes, number), {}
                elif self._result and line.startswith(",,"):
                    rows.append(f",{self._result}{line[1:]}\n")
                else:
                    rows.append(f"{line}\n")
                number += 1
            if header and rows:
                yield header, number - len(rows), "".join(rows)

    def described(self, table: Contents) -> Contents:
        order = {"_measurement": 0, "_field": 1}
        key = sorted(self._key, key=lambda name: order.get(name, 2))
        if table.sample and len(set(table.sample.cells("result"))) > 1:
            key.insert(0, "result")
        return replace(table, key=key or None, unwatched=OWN_COLUMNS)

    def _begin(self, header: list[str], notes: dict[str, list[str]], line: int) -> list[str]:
        """The header, or nothing for a table to pass over."""
        if "error" in header and "reference" in header:
            raise InputError(f"InfluxDB reports an error at line {line}. Export the data again.")
        if not any(header):
            return []
        group, kinds, defaults = (
            dict(zip(header, notes.get(note, ()), strict=False))
            for note in ("group", "datatype", "default")
        )
        if kinds.get("_value") == "string":
            self._tell(f"tables whose {quoted('_value')} is text are left out.")
            return []
        for name in header:
            if "_value" in header:  # A tag names a series even where the query has ungrouped it.
                names_series = kinds.get(name, "string") == "string"
            else:
                names_series = group.get(name) == "true"
            if names_series and name not in (*OWN_COLUMNS, "", "_time", "_value"):
                self._key[name] = None
        self._result = defaults.get("result", "")
        return header
