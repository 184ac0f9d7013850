"""A key's row for one monitor: a header, the detector's state, and any state of a transform."""

from collections.abc import Sequence
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from streams.keyed_rows import KeyedRows
from streams.monitor import Monitor
from streams.records import Floats
from streams.series import transform

SEED, SEEN_AT, LAST_TIME, PHASE, DETECTOR = range(5)
"""The header. The detector's own row follows, and begins with the key's count."""
FIRST_READING, WARMING_UP, WATCHING = -1.0, 0.0, 1.0
"""Phases. In the first, a transform holds a reading and the detector has had nothing yet."""


def width_of(monitor: Monitor) -> int:
    transforms = monitor.transform is not None and monitor.is_direct
    return DETECTOR + monitor.chain.size + transform.SIZE * transforms


def in_use(rows: Floats) -> NDArray[np.bool_]:
    return np.asarray((rows[:, DETECTOR] > 0) | (rows[:, PHASE] == FIRST_READING))


class Rows(KeyedRows):
    def _fill(self, keys: Sequence[bytes], rows: Floats) -> None:
        super()._fill(keys, rows)
        rows[:, SEED] = np.fromiter(map(crc32, keys), np.float64, len(keys))
