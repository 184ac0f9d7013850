"""A series as Python users hold it, turned into the arrays that kernels take."""

import math
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.runtime.stage import LARGEST, Row
from detectors.runtime.support import Support

Mask = NDArray[np.bool_]
SECOND = np.timedelta64(1, "s")


class Times(NamedTuple):
    """Seconds since the epoch, and the same moments on their own zone's clock."""

    utc: Row
    local: Row


class Series(NamedTuple):
    values: NDArray[np.float64]
    times: Times | None
    kept: Mask
    """Which of the observations given are here. The others were masked."""


def read(values: Any, times: Any, dimension: int, support: Support) -> Series:
    """Raises ValueError, saying why, if any of it is unfit."""
    matrix = _matrix(values, dimension)
    kept = np.ones(len(matrix), np.bool_)
    if np.ma.isMaskedArray(values):
        kept &= ~np.ma.getmaskarray(values).reshape(matrix.shape).any(axis=1)
    moments = _index_times(values) if times is None else _times(times)
    wanted = f"times must hold one finite time for each of the {len(matrix)} values."
    if moments and moments.utc.shape != kept.shape:
        raise ValueError(wanted)
    if np.ma.isMaskedArray(times):
        kept &= ~np.ma.getmaskarray(times)
    if len(unfit := np.flatnonzero(kept & ~support.admits(matrix))):
        raise ValueError(
            f"The value at index {unfit[0]} is {matrix[unfit[0]].squeeze()}, which is not "
            f"{support.description}. Leave it out."
        )
    if not kept.all():
        matrix, moments = matrix[kept], moments and Times(moments.utc[kept], moments.local[kept])
    if (
        moments
        and len(matrix)
        and not -LARGEST <= moments.utc.min() <= moments.utc.max() <= LARGEST
    ):
        raise ValueError(wanted)
    return Series(matrix, moments, kept)


def _matrix(values: Any, dimension: int) -> NDArray[np.float64]:
    try:
        if (given := np.asarray(values)).dtype.kind in "cMV":
            raise TypeError(f"they are {given.dtype}")
        array = np.ascontiguousarray(given, np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"values must be a list or an array of real numbers: {error}.") from None
    is_flat = array.ndim == 1 and (dimension == 1 or not array.size)
    if array.ndim > 2 or not (is_flat or array.shape[-1] == dimension):
        raise ValueError(f"Each observation must have length {dimension}; got {array.shape}.")
    return array.reshape(-1, dimension)


def _index_times(values: Any) -> Times | None:
    """Those of a pandas index, if it has a time for every row."""
    index: Any = getattr(values, "index", None)
    if hasattr(index, "to_timestamp"):
        index = index.to_timestamp()
    elif getattr(index, "inferred_type", "") not in (
        "datetime64",
        "datetime",
        "date",
        "timedelta64",
    ):
        return None
    return None if index.hasnans else _times(index)


def _times(times: Any) -> Times:
    try:
        stamps = getattr(times, "dt", times)
        if getattr(stamps, "tz", None) is not None and hasattr(stamps, "tz_convert"):
            return Times(_seconds(stamps.tz_convert(None)), _seconds(stamps.tz_localize(None)))
        array = np.atleast_1d(np.asarray(times))
        if array.dtype.kind in "OU":
            pairs = np.array([_moment(time) for time in array.tolist()]).reshape(-1, 2)
            return Times(pairs[:, 0].copy(), pairs[:, 1].copy())
        seconds = _seconds(array)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"times must be seconds, datetimes or datetime64: {error}.") from None
    return Times(seconds, seconds)


def _seconds(times: Any) -> Row:
    array = np.atleast_1d(np.asarray(times))
    if array.dtype.kind == "M":
        array = array - np.datetime64(0, "s")
    return np.ascontiguousarray(array / SECOND if array.dtype.kind == "m" else array, np.float64)


def _moment(time: Any) -> tuple[float, float]:
    """A time with no zone is in UTC, as datetime64 is, whatever the machine's zone."""
    if time is None:
        return math.nan, math.nan
    if isinstance(time, str):
        with suppress(ValueError):
            return float(time), float(time)
        time = datetime.fromisoformat(time)
    if hasattr(time, "to_timestamp"):
        time = time.to_timestamp()
    if isinstance(time, date) and not isinstance(time, datetime):
        time = datetime(time.year, time.month, time.day)
    if isinstance(time, datetime):
        local = time.replace(tzinfo=UTC).timestamp()
        return (local if time.utcoffset() is None else time.timestamp()), local
    seconds = time.total_seconds() if isinstance(time, timedelta) else float(_seconds(time).item())
    return seconds, seconds
