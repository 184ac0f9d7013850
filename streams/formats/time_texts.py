"""Whole columns of ISO 8601 or web server times."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from streams.byte_strings import ByteStrings
from streams.formats.iso_times import read_iso
from streams.formats.spelled_times import MONTHS

WEB_LOG = re.compile(rb"\d\d/[A-Z][a-z]{2}/\d{4}:\d\d:\d\d:\d\d [+-]\d{4}")
WEB_LOG_WIDTH = 26
MONTH_NAMES = np.array([name[:3].title() for name in MONTHS], "S3")
MONTH_NUMBERS = np.array([list(b"%02d" % month) for month in range(1, 13)], np.uint8)


def read_texts(texts: Sequence[str]) -> tuple[NDArray[np.float64], bool]:
    """Seconds since 1970, and whether they lack a zone. Raises ValueError unless all are alike."""
    letters = np.frombuffer("".join(texts).encode("ascii"), np.uint8)
    lengths = np.fromiter(map(len, texts), np.int64, len(texts))
    return read_column(ByteStrings(letters, lengths.cumsum() - lengths, lengths))


def read_column(texts: ByteStrings) -> tuple[NDArray[np.float64], bool]:
    """As `read_texts`."""
    if not WEB_LOG.fullmatch(texts[0]):
        return read_iso(texts)
    if (texts.lengths != WEB_LOG_WIDTH).any():
        raise ValueError
    rows = _web_log_as_iso(texts.joined().reshape(-1, WEB_LOG_WIDTH))
    return read_iso(ByteStrings.of_rows(rows))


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
