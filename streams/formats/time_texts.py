"""Whole columns of ISO 8601 or web server times, read by pyarrow."""

import re
from collections.abc import Sequence
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from streams.formats.spelled_times import MONTHS

WEB_LOG = re.compile(r"\d\d/[A-Z][a-z]{2}/\d{4}:\d\d:\d\d:\d\d [+-]\d{4}")
WEB_LOG_WIDTH = 26
MONTH_NAMES = np.array([name[:3].title() for name in MONTHS], "S3")
MONTH_NUMBERS = np.array([list(b"%02d" % month) for month in range(1, 13)], np.uint8)


def read_texts(texts: Sequence[str]) -> tuple[NDArray[np.float64], bool]:
    """Seconds since 1970, and whether they lack a zone. Raises ValueError unless all are alike."""
    letters = np.frombuffer("".join(texts).replace(",", ".").encode("ascii"), np.uint8)
    return read_letters(letters, np.fromiter(map(len, texts), np.int64, len(texts)))


def read_letters(
    letters: NDArray[np.uint8], lengths: NDArray[np.int64]
) -> tuple[NDArray[np.float64], bool]:
    """As `read_texts`, for texts that lie end to end."""
    first = letters[: lengths[0]].tobytes().decode("ascii")
    is_web_log = WEB_LOG.fullmatch(first)
    if (not is_web_log and first[4:5] != "-") or lengths.min() < len("2026-03-01"):
        raise ValueError
    local = not is_web_log and datetime.fromisoformat(first).tzinfo is None
    if is_web_log:
        if (lengths != WEB_LOG_WIDTH).any():
            raise ValueError
        rows = _web_log_as_iso(letters.reshape(-1, WEB_LOG_WIDTH))
        letters, lengths = rows.ravel(), np.full(len(rows), rows.shape[1])
    return _cast(letters, np.append(0, lengths.cumsum()), local), local


def _web_log_as_iso(rows: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """From 01/Mar/2026:12:00:00 +0000 to 2026-03-01T12:00:00+0000."""
    months = rows[:, 3:6].copy().view("S3") == MONTH_NAMES
    marks = (rows[:, [2, 6, 11, 14, 17, 20]] == list(b"//::: ")).all()
    if not (marks and months.any(axis=1).all() and np.isin(rows[:, 21], list(b"+-")).all()):
        raise ValueError
    iso = rows.take([*range(7, 11), *[0] * 5, 1, *range(11, 20), *range(21, 26)], axis=1)
    iso[:, [4, 7, 10]] = list(b"--T")
    iso[:, 5:7] = MONTH_NUMBERS[months.argmax(axis=1)]
    return iso


def _cast(
    letters: NDArray[np.uint8], bounds: NDArray[np.int64], local: bool
) -> NDArray[np.float64]:
    import pyarrow as pa

    # In these centuries nanoseconds fit an integer, and microseconds a float.
    centuries = (letters[bounds[:-1]] - ord("0")) * 10.0 + (letters[bounds[:-1] + 1] - ord("0"))
    if centuries.min() < 19 or centuries.max() > 21:
        raise ValueError
    column = pa.LargeStringArray.from_buffers(
        len(bounds) - 1, *map(pa.py_buffer, (bounds, letters))
    )
    moments = column.cast(pa.timestamp("ns", None if local else "UTC"))
    return np.frombuffer(moments.buffers()[1], np.int64, len(moments)) // 1000 / 1e6
