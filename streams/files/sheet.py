"""An open data file with the user's choices: where a replay and a publication both begin."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain
from pathlib import Path
from typing import NoReturn
from zoneinfo import ZoneInfo

from streams.errors import InputError
from streams.files.cells import CellReader, read_keys
from streams.files.chunks import Chunk, Fault, Tell
from streams.files.columns import ColumnFinder, KeyColumns, TimeColumns, listed
from streams.files.key_columns import check_key, find_key
from streams.files.line_kinds import NO_TABLES, Kind
from streams.files.numbers import Decimal
from streams.files.opening import DataFile
from streams.files.order import is_newest_first
from streams.formats.spelled_times import DateOrder
from streams.formats.times import TimeFormat
from streams.records import Reject, Source
from streams.series.keys import LABELLED, text_of


@dataclass(frozen=True)
class Choices:
    """What the user said about a file. All that is left unsaid is found from the file."""

    key: Sequence[str] = ()
    no_key: bool = False
    values: Sequence[str] = ()
    time: str | None = None
    date_order: DateOrder | None = None
    serial_dates: bool | None = None
    decimal: Decimal | None = None
    delimiter: str | None = None
    encoding: str | None = None
    zone: ZoneInfo | None = None
    part: str | None = None

    @property
    def time_format(self) -> TimeFormat:
        return TimeFormat(self.date_order, self.zone)


class Sheet:
    def __init__(
        self, path: Path, choices: Choices, tell: Tell, raw: Container[Kind] = NO_TABLES
    ) -> None:
        if choices.key and choices.no_key:
            raise InputError("--key and --no-key contradict each other. Leave one out.")
        delimiter = "\t" if choices.delimiter in ("tab", "\\t") else choices.delimiter
        if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n '):
            raise InputError("--delimiter takes one mark, such as ';', or the word tab.")
        self.choices = choices
        self.tell: Tell = cache(lambda line: tell(f"{self.file.name}: {line}"))  # Once each.
        self.file = DataFile(path, self.tell)
        name, self.source = self.file.name, Source(self.file.name, 0)
        table = self.file.table(choices.encoding, delimiter, choices.part, raw)
        self._first = first = next(table.chunks, None) or _raise_empty(name, [])
        if not first.lines:
            _raise_empty(name, first.faults)
        self.chunks: Iterator[Chunk] = chain([first], table.chunks)
        self.columns = ColumnFinder(name, table, table.sample or first)
        self.cells = CellReader(name, table, choices.decimal, choices.serial_dates, self.tell)

    def values(self, time: TimeColumns, others: Sequence[str] = ()) -> list[str]:
        """`others` are columns that have another use."""
        if self.choices.values:
            return list(
                dict.fromkeys(self.columns.require(v, "--value") for v in self.choices.values)
            )
        keys = map(self.columns.find, self.choices.key or ["key"])
        return self.columns.values([*time, *keys, *others])

    def key(self, time: TimeColumns, values: Sequence[str]) -> KeyColumns:
        """Stops if the rows of several series would be taken for one."""
        key = tuple(dict.fromkeys(self.columns.require(name, "--key") for name in self.choices.key))
        if key:
            check_key(self.columns, key, time, values, self.tell)
        elif not self.choices.no_key:
            key = find_key(self.columns, time, values, self.tell)
        self.cells.key = key
        return key

    def tell_columns(self, key: KeyColumns, time: TimeColumns, values: Sequence[str]) -> None:
        keyed = f"key {listed(key)}" if key else "no key (one series)"
        timed = f"time {listed(time)}" if time else "no time (rows in order)"
        self.tell(f"{keyed}; {timed}; value {listed(values)}.")

    def runs_backwards(self, key: KeyColumns, time: TimeColumns, time_format: TimeFormat) -> bool:
        if not time:
            return False
        times, _ = self.cells.times(self._first, time, time_format)
        if backwards := is_newest_first(read_keys(self._first, key)[0], times):
            self.tell("it is sorted newest first, so its rows are taken from last to first.")
        return backwards

    def reject(self, fault: Fault, key: bytes | None = None) -> Reject:
        row = fault.text.encode(errors="surrogateescape")
        if key and key.startswith(LABELLED + b'{"'):
            key = text_of(key).encode()
        return Reject(self.source, fault.line, key or None, row, fault.reason, fault.detail)


def _raise_empty(name: str, faults: Sequence[Fault]) -> NoReturn:
    if faults:
        raise InputError(f"No row of {name} can be read. Line {faults[0].line}: {faults[0].detail}")
    raise InputError(f"{name} has a header and no rows. Name a file with data in it.")
