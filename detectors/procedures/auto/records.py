"""State with named fields. To a kernel, a class's annotations are the layout of a numpy record.

A key has 2 KB, so counts and scores take four bytes. A field never holds a negative integer,
which would make NaN of the slot that it lies in.
"""

from typing import Annotated, Any, get_args, get_origin

import numpy as np

Single = Annotated[float, "f4"]
LARGEST_SINGLE = 1e30
"""Leaves room for sums."""
USUAL_THRESHOLD = 14.3
"""That of the default ARL. The tests that have no likelihood are scaled to reach it."""


def layout(record: type) -> np.dtype[np.void]:
    """`Annotated[Row, "f4", 5]` is an array, and another class a record within this one."""
    fields = [(name, _field(kind)) for name, kind in record.__annotations__.items()]
    return np.dtype(sorted(fields, key=lambda field: -field[1].alignment), align=True)


def _field(kind: Any) -> np.dtype[Any]:
    if get_origin(kind) is Annotated:
        _, code, *shape = get_args(kind)
        return np.dtype((code, tuple(shape)))
    return np.dtype(kind) if kind in (float, bool) else layout(kind)
