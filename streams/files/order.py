"""Files whose rows cannot be taken as they come."""

import pickle
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Piece = TypeVar("Piece")


def is_newest_first(keys: Sequence[bytes], times: NDArray[np.float64]) -> bool:
    """Whether time mostly falls from a key's row to its next, or else from row to row."""
    falls = rises = 0
    last: dict[bytes, float] = {}
    for key, time in zip(keys, times.tolist(), strict=True):
        before, last[key] = last.get(key, time), time
        falls, rises = falls + (time < before), rises + (time > before)
    if not falls + rises:
        steps = np.diff(times)
        return bool((steps < 0).any() and not (steps > 0).any())
    return falls > 2 * rises


def spooled(pieces: Iterable[Piece], *, backwards: bool = False) -> Iterator[Piece]:
    """Takes them all at once, into a temporary file so that memory does not grow with them."""
    spool, starts = tempfile.TemporaryFile(), []  # noqa: SIM115
    for piece in pieces:
        starts.append(spool.tell())
        pickle.dump(piece, spool, pickle.HIGHEST_PROTOCOL)

    def again() -> Iterator[Piece]:
        with spool:
            for start in reversed(starts) if backwards else starts:
                spool.seek(start)
                yield pickle.load(spool)

    return again()
