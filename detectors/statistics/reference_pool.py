"""Scan-B's reference: a pool of normal observations, and the kernel that is fitted to it.

It is laid out as the count, the kernel's centred second moment, each component's mean, sd and
inverse bandwidth, and then the observations.
"""

import math
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from detectors.baselines import glitches
from detectors.runtime.compiler import kernel
from detectors.runtime.pointers import part
from detectors.runtime.stage import Observation, Row
from detectors.settings.dialect import best_delimiter, marked_encoding
from detectors.settings.parameters import ParameterError

COUNT, MOMENT, COLUMNS = range(3)
MEANS, SDS, SCALES, FIRST_POINT = range(4)
MIN_POINTS, MAX_POINTS = 50, 100_000
MOST_POINTS_FITTED, MOST_GLITCHES = 600, 10


def size(points: int, dimension: int) -> int:
    return COLUMNS + (FIRST_POINT + points) * dimension


def read(reference: str | Path | ArrayLike, dimension: int) -> Row:
    """From an array, a .npy file, or a text file with an observation on each line."""
    try:
        points = _load(Path(reference)) if isinstance(reference, str | Path) else reference
        points = np.asarray(points, np.float64)
    except (OSError, ValueError, TypeError, EOFError) as error:
        raise ParameterError(
            f"cannot read the reference ({error}). It must be a .npy file, or UTF-8 text with the "
            "numbers of one observation on each line, split by commas."
        ) from None
    points = points.reshape(-1, 1) if points.ndim == 1 else points
    if points.shape[1:] != (dimension,) or not (np.abs(points) < 1e100).all():
        raise ParameterError(f"each row of the reference must hold {dimension} finite numbers.")
    if not MIN_POINTS <= len(points) <= MAX_POINTS:
        raise ParameterError(
            f"the reference must have {MIN_POINTS} to {MAX_POINTS:,} rows, not {len(points):,}."
        )
    return points


def _load(path: Path) -> Row:
    if path.suffix == ".npy":
        return np.asarray(np.load(path))
    raw = path.read_bytes()
    text = raw.decode(marked_encoding(raw[:4096]) or "utf-8").removeprefix("\ufeff")
    numbers = "".join(line for line in text.strip().splitlines() if not _is_header(line))
    delimiter = best_delimiter(lambda mark: mark in numbers or mark == ",")
    lines = list(filter(None, (line.rstrip(f"{delimiter} \t") for line in text.splitlines())))
    has_header = bool(lines) and _is_header(lines[0])
    return np.loadtxt(
        lines[has_header:], delimiter=delimiter, comments=None, quotechar='"', ndmin=2
    )


def _is_header(line: str) -> bool:
    return line.lstrip('" ')[:1].isalpha()


def fitted(points: Row) -> Row:
    count, dimension = points.shape
    pool = np.zeros(size(count, dimension))
    pool[COUNT], pool[size(0, dimension) :] = count, points.ravel()
    fit(pool, dimension)
    return pool


@kernel
def row(pool: Row, index: int, dimension: int) -> Row:
    return part(pool, COLUMNS + index * dimension, dimension)


@kernel
def collect(pool: Row, wanted: float, observation: Observation) -> None:
    """Add an observation, and fit the kernel once there are as many as are wanted."""
    dimension = int(observation.dimension)
    for i in range(dimension):
        row(pool, FIRST_POINT + int(pool[COUNT]), dimension)[i] = observation.scores[i]
    pool[COUNT] += 1
    if pool[COUNT] == wanted:
        for i in range(dimension):
            _tame_farthest(_column(pool, i, dimension))
        fit(pool, dimension)


@kernel
def _tame_farthest(column: Row) -> None:
    """For as long as the value farthest from the mean is a glitch beside all the others."""
    count = len(column) - 1
    for _ in range(MOST_GLITCHES):
        centre, farthest, mean, squares = column.mean(), 0, 0.0, 0.0
        for j in range(len(column)):
            if abs(column[j] - centre) > abs(column[farthest] - centre):
                farthest = j
        for j in range(len(column)):
            mean += column[j] * (j != farthest) / count
        for j in range(len(column)):
            squares += (column[j] - mean) ** 2 * (j != farthest)
        tamed = glitches.tamed(column[farthest], count, mean, squares)
        if tamed == column[farthest]:
            return
        column[farthest] = tamed


@kernel
def move(pool: Row, means: Row, dimension: int) -> None:
    """Shift all the points, so that these are their means."""
    for i in range(dimension):
        column, shift = _column(pool, i, dimension), means[i] - row(pool, MEANS, dimension)[i]
        for j in range(len(column)):
            column[j] += shift
        row(pool, MEANS, dimension)[i] = means[i]


@kernel
def _column(pool: Row, component: int, dimension: int) -> Row:
    return pool[COLUMNS + FIRST_POINT * dimension + component :: dimension][: int(pool[COUNT])]


@kernel
def show_baseline(pool: Row, observation: Observation) -> None:
    dimension = int(observation.dimension)
    for i in range(dimension):
        observation.means[i] = row(pool, MEANS, dimension)[i]
        observation.sds[i] = row(pool, SDS, dimension)[i]


@kernel
def distance_squared(a: Row, b: Row, scales: Row) -> float:
    total = 0.0
    for i in range(len(scales)):
        total += ((a[i] - b[i]) * scales[i]) ** 2
    return total


@kernel
def similarity(a: Row, b: Row, scales: Row) -> float:
    return math.exp(-distance_squared(a, b, scales) / 2)


@kernel
def fit(pool: Row, dimension: int) -> None:
    """Components are measured in their own sd, and the bandwidth is the median distance."""
    count, scales = int(pool[COUNT]), row(pool, SCALES, dimension)
    for i in range(dimension):
        column = _column(pool, i, dimension)
        row(pool, MEANS, dimension)[i], row(pool, SDS, dimension)[i] = column.mean(), column.std()
        scales[i] = 1 / column.std() if column.std() > 1e-100 else 1.0
    n = min(count, MOST_POINTS_FITTED)
    squares = np.zeros((n, n))
    for i in range(n):
        a = row(pool, FIRST_POINT + i * count // n, dimension)
        for j in range(i):
            b = row(pool, FIRST_POINT + j * count // n, dimension)
            squares[i, j] = distance_squared(a, b, scales)
    median = _median_below_diagonal(squares) or 1.0
    sums, square_sum = np.zeros(n), 0.0
    for i in range(n):
        for j in range(i):
            k = math.exp(-squares[i, j] / median / 2)
            sums[i], sums[j], square_sum = sums[i] + k, sums[j] + k, square_sum + 2 * k * k
    shared = ((sums * sums).sum() - square_sum) / (n * (n - 1) * (n - 2))
    moment = square_sum / (n * (n - 1)) - 2 * shared + (sums.sum() / (n * (n - 1))) ** 2
    pool[MOMENT] = max(moment, 1e-4)  # A constant pool has none.
    for i in range(dimension):
        scales[i] /= math.sqrt(median)


@kernel
def _median_below_diagonal(squares: Row) -> float:
    """By bisection, as numba takes many seconds to compile a sort."""
    n, low, high = len(squares), 0.0, squares.max()
    for _ in range(24):
        middle, below = (low + high) / 2, 0
        for i in range(n):
            for j in range(i):
                below += squares[i, j] <= middle
        low, high = (middle, high) if below < n * (n - 1) / 4 else (low, middle)
    return low
