"""Which rows a condition holds for."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from streams.formats import patterns
from streams.formats.conditions import Condition
from streams.formats.paths import to_text
from streams.series.columns import Captured, Columns, Mask

ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
LARGEST_EXACT = 2**53


def match(condition: Condition, columns: Columns) -> tuple[Mask, Columns]:
    """Also the columns, with any fields that the condition's pattern has taken."""
    path, sign, literal = condition.path, condition.operator, condition.literal
    if sign in ("=~", "!~"):
        few, places = (columns, None) if condition.groups else columns.distinct([path])
        found, groups = patterns.search(literal, few.cells(path))
        found = found if places is None else found[places]
        if sign == "!~":
            return ~found, columns
        return found, Captured(columns, groups) if groups else columns
    if sign not in ORDERS:
        equal = _is_among(columns, path, literal if sign == "in" else (literal,))
        return ~equal if sign == "!=" else equal, columns
    if isinstance(literal, str):
        return _by_text(columns, path, lambda text: ORDERS[sign](text, literal)), columns
    return ORDERS[sign](columns.numbers(path).values, float(literal)), columns


def _is_among(columns: Columns, path: str, literals: tuple[Any, ...]) -> Mask:
    among = np.zeros(len(columns), bool)
    numbers = [x for x in literals if _is_number(x)]
    # An id too long for a float is compared as text.
    texts = {to_text(x) for x in literals if x is not None and not _is_number(x)}
    texts |= {str(x).title() for x in literals if isinstance(x, bool)}
    texts |= {str(x).upper() for x in literals if isinstance(x, bool)}
    if numbers:
        among |= np.isin(columns.numbers(path).values, numbers)
    if texts:
        among |= _by_text(columns, path, texts.__contains__)
    if None in literals:
        absent = [i for i, cell in enumerate(columns.cells(path)) if cell is None]
        among[[i for i in absent if columns.is_null(path, i)]] = True
    return among


def _is_number(literal: Any) -> bool:
    return type(literal) is float or (type(literal) is int and abs(literal) < LARGEST_EXACT)


def _by_text(columns: Columns, path: str, holds: Callable[[str], bool]) -> Mask:
    columns, places = columns.distinct([path])
    cells = columns.cells(path)
    if not set(map(type, cells)) <= {str, type(None)}:
        cells = list(map(to_text, cells))
    verdicts = {text: text is not None and holds(text) for text in set(cells)}
    found = np.fromiter(map(verdicts.__getitem__, cells), bool, len(cells))
    return found if places is None else found[places]
