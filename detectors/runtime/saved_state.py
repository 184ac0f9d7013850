"""Checks on state that comes from outside. Kernels index by it, and check nothing."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from detectors.runtime.chain import COUNT
from detectors.runtime.stage import ANY_COUNT, Row, Stage

REMEDY = "Assign a state that a detector with the same settings saved, unchanged."


def as_row(saved: ArrayLike) -> Row:
    """A copy that kernels can work on."""
    try:
        array = np.asarray(saved)
    except ValueError:
        array = np.empty(())
    # A narrower type has lost digits. A list of ints is what JSON may make of whole numbers.
    is_exact = array.dtype.str[1:] == "f8" or (isinstance(saved, list) and array.dtype.kind == "i")
    if not is_exact or array.ndim != 1 or np.ma.is_masked(saved):
        raise ValueError(f"state must be a flat array of float64. {REMEDY}")
    return np.array(array, np.float64)


def check(state: Row, stages: Sequence[Stage]) -> None:
    size = COUNT + 1 + sum(stage.size for stage in stages)
    if state.shape != (size,):
        raise ValueError(f"state must hold {size} numbers, as this detector saves. {REMEDY}")
    if not np.isfinite(state).all():
        raise ValueError(f"state must hold only finite numbers. {REMEDY}")
    counters, start = [(state[COUNT], ANY_COUNT)], COUNT + 1
    for stage in stages:
        slots, start = state[start : start + stage.size], start + stage.size
        counters += [(slots[where], most) for where, most in stage.counters]
    for counts, most in counters:
        if np.any((counts < 0) | (counts > most) | (counts != np.floor(counts))):
            raise ValueError(f"state holds a count that this detector cannot reach. {REMEDY}")
