"""Numbers as people write them: 1,234.5 or 1.234,5 or 1 234,5."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from streams.errors import InputError, quoted
from streams.files import units
from streams.formats.paths import to_number

Decimal = Literal["point", "comma"]

MISSING = frozenset(
    [
        *("", "na", "n/a", "#n/a", "#na", "<na>", "n.a.", "nan", "null", "none", "nil", "\\n"),
        *("-", "--", "undefined", "no data"),
    ]
)
SPACES = " '\u00a0\u2009\u202f\u2019"


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}{SPACES}]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}(?!,)"
    return re.compile(
        rf"[-+\u2212]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?",
        re.ASCII,
    )


SPELLINGS: dict[Decimal, re.Pattern[str]] = {
    "point": _spelling(".", ","),
    "comma": _spelling(",", "."),
}
PLAIN = {
    "point": str.maketrans("\u2212", "-", "," + SPACES),
    "comma": str.maketrans("\u2212,", "-.", "." + SPACES),
}


def is_missing(cell: Any) -> bool:
    if isinstance(cell, str):
        return cell.strip().lower() in MISSING
    return cell is None or cell != cell


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        plain = cell.isascii() and cell.replace(".", "", 1).isdigit()
        return plain or bool(_decimals_possible(cell)) or cell.strip().lower() in ("true", "false")
    return isinstance(cell, int | float)


def has_unit(cell: Any) -> bool:
    return isinstance(cell, str) and bool(units.split(cell)[1]) and is_number(cell)


def is_code(cell: Any) -> bool:
    """Such as 007 or a long serial, which a number would not keep."""
    if not isinstance(cell, str) or not cell.isdigit():
        return False
    return len(cell) > 15 or (len(cell) > 1 and cell[0] == "0")


def _decimals_possible(text: str) -> list[Decimal]:
    bare, _ = units.split(text)
    return [decimal for decimal, spelling in SPELLINGS.items() if spelling.fullmatch(bare)]


def decimal_shown(cells: Iterable[Any]) -> Decimal | None:
    """The decimal mark of most of the cells that can be read in only one way."""
    marked = (cell for cell in cells if isinstance(cell, str) and ("," in cell or "." in cell))
    votes: Counter[Decimal] = Counter()
    for possible in map(_decimals_possible, marked):
        if len(possible) == 1:
            votes[possible[0]] += 1
            if votes[possible[0]] > 200:
                break
    return votes.most_common(1)[0][0] if votes else None


class NumberColumn:
    """Reads one column, and keeps to a decimal mark and a unit once it has shown them."""

    def __init__(self, where: str, decimal: Decimal | None, delimiter: str | None) -> None:
        self._where, self._decimal, self._delimiter = where, decimal, delimiter
        self.unit: str | None = None

    def read(
        self, cells: Sequence[Any], lines: Sequence[int]
    ) -> tuple[NDArray[np.float64], dict[int, str]]:
        """NaN where a cell is missing or unreadable, and by index why the unreadable ones are."""
        self._decimal = self._decimal or decimal_shown(cells) or self._presumed(cells, lines)
        if not self.unit:
            with suppress(TypeError, ValueError):
                values = self._all_plain(cells)
                self.unit = "" if np.nan_to_num(values).any() else self.unit
                return values, {}
        if self.unit is None:
            written = (units.split(c) for c in cells if isinstance(c, str) and is_number(c))
            self.unit = units.usual([unit for number, unit in written if unit or number != "0"])
        values, faults = np.full(len(cells), math.nan), {}
        for i, cell in enumerate(cells):
            try:
                values[i] = self.number(cell)
            except ValueError as error:
                faults[i] = str(error)
        return values, faults

    def _all_plain(self, cells: Sequence[Any]) -> NDArray[np.float64]:
        if set(map(type, cells)) <= {int, float, bool, type(None)}:
            return np.array(cells, np.float64)
        joined = "\n".join(cells)
        if not joined.isascii() or "_" in joined:
            raise ValueError
        if self._decimal == "comma":
            if "." in joined or joined.count("\n") >= len(cells):
                raise ValueError
            cells = joined.replace(",", ".").split("\n")
        return np.array([float(cell or "nan") for cell in cells])

    def number(self, cell: Any) -> float:
        if is_missing(cell):
            return math.nan
        if isinstance(cell, str):
            decimal, (bare, unit) = self._decimal or "point", units.split(cell)
            if SPELLINGS[decimal].fullmatch(bare):
                return self._converted(float(bare.translate(PLAIN[decimal])), unit, cell)
            if _decimals_possible(cell):
                raise ValueError(
                    f"is {quoted(cell)}, but the column has a decimal {decimal} (see --decimal)"
                )
        return to_number(cell)

    def _converted(self, number: float, unit: str, cell: str) -> float:
        own = self.unit or ""
        if unit == own or not number:
            return number
        if ratio := units.ratio(unit, own):
            return float(f"{number * ratio:.15g}")  # So that 1.23 s is exactly 1230 ms.
        wanted = f"the column is in {own}" if own else "the column has no unit"
        raise ValueError(f"is {quoted(cell)}, but {wanted}")

    def _presumed(self, cells: Sequence[Any], lines: Sequence[int]) -> Decimal | None:
        """No cell has shown the mark, so any number with one is like 1,234 or 1.234."""
        presumed: Decimal | None = None
        for cell, line in zip(cells, lines, strict=True):
            if isinstance(cell, str) and ("," in cell or "." in cell) and is_number(cell):
                if "," in cell or self._delimiter == ";":
                    raise InputError(
                        f"{self._where}, line {line}: the mark in {quoted(cell)} could be for "
                        "decimals or for thousands. Add --decimal point or --decimal comma."
                    )
                presumed = "point"
        return presumed
