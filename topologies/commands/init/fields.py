"""A sample as tables of fields, each under the path that a config would name it by."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from streams.files.numbers import is_code
from streams.formats.paths import to_text
from streams.records import Floats, Integers
from streams.series.columns import numbers_of
from topologies.survey.readings import numbered

CELLS_JUDGED = 200
NO_NUMBERS = ("", "-", "NaN", "nan", "+Inf", "-Inf", "Inf", "null", "N/A")
"""What producers write where they have no number."""


@dataclass(eq=False)
class Field:
    path: str
    size: int
    """How many rows its table has."""
    rows: Integers
    """Those that have it."""
    cells: Sequence[Any]
    where: tuple[str, ...] = ()
    """The conditions whose patterns take it from text."""
    is_label: bool = False
    """Whether it is known to be a name, even if it is written in digits."""
    read: Floats | None = None
    """Its cells as numbers, where a file's own spelling has been applied."""

    @cached_property
    def some(self) -> list[Any]:
        """Cells from all over the sample, less the blank ones."""
        filled = [cell for cell in self.cells if cell not in NO_NUMBERS]
        picks = np.random.default_rng(0).permutation(len(filled))[:CELLS_JUDGED]
        return [filled[i] for i in picks.tolist()]

    @cached_property
    def texts(self) -> list[str]:
        """The different ones, by their code."""
        return list(dict.fromkeys(self._texts))

    @cached_property
    def is_numeric(self) -> bool:
        if self.read is not None:
            return True
        if self.is_label or 5 * sum(map(is_code, self.some)) > len(self.some):
            return False
        are_unquoted = sum(type(cell) in (int, float) for cell in self.some)
        return not self.has_words or 4 * are_unquoted > len(self.some)

    @cached_property
    def has_words(self) -> bool:
        """More than the odd one."""
        readable = np.isfinite(numbers_of(self.some).values).sum()
        return self.read is None and bool(readable <= 0.9 * len(self.some))

    @cached_property
    def is_whole(self) -> bool:
        return self.is_numeric and not (self._numbers[np.isfinite(self._numbers)] % 1).any()

    @cached_property
    def blanks(self) -> list[str]:
        """Texts that stand where it has no number, and would be rejected."""
        odd = {self.cells[i] for i in np.flatnonzero(np.isnan(self._numbers)).tolist()}
        return [] if self.read is not None else [text for text in NO_NUMBERS if text in odd]

    def codes(self) -> Integers:
        """For each row of the table, the number of its text, or -1."""
        codes = np.full(self.size, -1)
        codes[self.rows] = self._codes
        return codes

    def numbers(self) -> Floats:
        """For each row of the table, or NaN."""
        return self.spread(self._numbers)

    def spread(self, numbers: Floats) -> Floats:
        """From one for each cell to one for each row."""
        by_row = np.full(self.size, math.nan)
        by_row[self.rows] = numbers
        return by_row

    @cached_property
    def _texts(self) -> list[str]:
        return [cell if type(cell) is str else to_text(cell) or "" for cell in self.cells]

    @cached_property
    def _codes(self) -> Integers:
        return numbered(self._texts)

    @cached_property
    def _numbers(self) -> Floats:
        numbers = numbers_of(self.cells).values if self.read is None else self.read
        return np.where(abs(numbers) < 1e150, numbers, math.nan)


@dataclass
class Table:
    """The sample's documents, or the elements of one array in them."""

    fields: dict[str, Field]
    partitions: Integers
    stamps: Floats
    """The records' own timestamps in seconds; NaN in a file."""
    each: str | None = None
    left_out: tuple[Field, str] | None = None
    """A field, and the text in it that marks rows which no monitor should take."""
    time: tuple[str, Floats] | None = None
    """A path and its times, where they are settled already."""
    named_by: tuple[str, ...] = ()
    """Paths that its format says are part of a series' name."""
    are_events: bool = False
    """Whether its rows are known to be things that happened, and so are worth counting."""

    def __len__(self) -> int:
        return len(self.partitions)


@dataclass
class Sample:
    name: str
    """Of the topic or the file."""
    is_file: bool
    records: int = 0
    share: float = 1.0
    """How much of the whole it is."""
    description: str = ""
    tables: list[Table] = field(default_factory=list)
    settings: dict[str, str] = field(default_factory=dict)
    """Those that every monitor needs in order to read it."""
    doubts: list[str] = field(default_factory=list)
    """What the user must decide or supply."""
    recurring: set[str] = field(default_factory=set)
    """Paths whose texts hardly repeat in the sample, and yet are in the oldest records too."""

    def doubt(self, sentence: str) -> None:
        if sentence not in self.doubts:
            self.doubts.append(sentence)
