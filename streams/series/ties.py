"""The order of a key's readings that are due together. It must not depend on how they arrived."""

import numpy as np
from numpy.typing import NDArray

from streams.records import Floats, Integers
from streams.series.readings import DUE, ELEMENT, OFFSET, PARTITION, TIME, VALUES

Order = NDArray[np.intp]
_SCRAMBLE = 0x9E3779B97F4A7C15


def untied(table: Floats, slots: Integers, *, all_matter: bool, shuffle: bool) -> Order | None:
    """For readings sorted by due time; None if they can stay as they are.

    Unless `all_matter`, only those of different times are put in order. With `shuffle`, those of
    one time are ordered by their values alone, so that a file and a topic of any partitions agree.
    """
    if not all_matter and (table[:, DUE] == table[:, TIME]).all():
        return None
    by_key = np.argsort(slots, kind="stable")
    same = (np.diff(slots[by_key]) == 0) & (np.diff(table[by_key, DUE]) == 0)
    if not same.any():
        return None
    at = by_key[np.append(same, False) | np.append(False, same)]
    tied = table[at]
    turn = tied[:, TIME], tied[:, DUE], slots[at]
    order = np.lexsort((tied[:, ELEMENT], tied[:, OFFSET], tied[:, PARTITION], *turn))
    if shuffle and all_matter:
        order = order[np.lexsort([key[order] for key in (tied[:, VALUES], *turn)])]
        order = order[
            np.lexsort([_lots(tied[order], slots[at][order]), *(key[order] for key in turn)])
        ]
    whole = np.arange(len(table))
    whole[at] = at[order]
    return whole


def _lots(table: Floats, slots: Integers) -> NDArray[np.uint64]:
    """A number as if drawn at random for each. Sorting by value instead would fake a sawtooth."""
    values, times, places = table[:, VALUES] + 0.0, table[:, TIME], np.arange(len(table))
    differs = [np.diff(column) != 0 for column in (values, times, table[:, DUE], slots)]
    repeats = places - np.maximum.accumulate(places * np.append(True, np.any(differs, axis=0)))
    lots = values.view(np.uint64)
    for ingredient in (np.rint(times * 1000).astype(np.int64), repeats, repeats):
        lots = (lots ^ lots >> np.uint64(32) ^ ingredient.astype(np.uint64)) * np.uint64(_SCRAMBLE)
    return np.asarray(lots)
