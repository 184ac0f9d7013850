"""The records that the benchmarks read, and the alarms that a CUSUM must raise on them."""

from dataclasses import dataclass
from functools import cached_property
from hashlib import blake2b
from pathlib import Path

import numba
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks import loading
from benchmarks.contenders.job import OUTLIER, PARTITIONS, THRESHOLD
from benchmarks.loading import joined
from benchmarks.wire import Link

NEW_YEAR_MS = 1_767_225_600_000
RECORDS_AT_ONCE = 400_000

Alarms = set[tuple[str, int]]
"""Each is a key, and how many observations it had had."""


@dataclass(frozen=True)
class Backlog:
    """Noise, a millisecond apart, in which one reading in 2,000 is far enough out to alarm.

    Each key comes once in turn, and after that they come at random.
    """

    records: int
    keys: int
    realistic: bool = False
    keyless: bool = False
    start_ms: int = NEW_YEAR_MS

    @property
    def topic(self) -> str:
        """A change to how records are made gives another name, so no stale topic is reused."""
        recipe = Path(__file__).read_bytes() + Path(loading.__file__).read_bytes()
        return f"backlog-{blake2b(recipe + repr(self).encode(), digest_size=6).hexdigest()}"

    @cached_property
    def readings(self) -> tuple[np.ndarray, np.ndarray]:
        """Each record's key, by number, and its value."""
        rng = np.random.default_rng([self.keys, self.start_ms])
        ids = rng.integers(self.keys, size=self.records, dtype=np.int32)
        ids[: self.keys] = np.arange(min(self.keys, self.records))
        values = rng.normal(size=self.records)
        values[rng.integers(self.records, size=self.records // 2000 + 1)] += OUTLIER
        return ids, values.round(4)

    @property
    def alarms(self) -> Alarms:
        return cusum_alarms(*self.readings)

    def write(self, link: Link) -> None:
        rng = np.random.default_rng(0)
        for start in range(0, self.records, RECORDS_AT_ONCE):
            ids, values = (column[start : start + RECORDS_AT_ONCE] for column in self.readings)
            times = self.start_ms + start + np.arange(len(ids))
            homes = rng.integers(PARTITIONS, size=len(ids)) if self.keyless else ids % PARTITIONS
            records = realistic(ids, values, times) if self.realistic else small(values)
            keys = None if self.keyless else key_names(ids)
            loading.load(link, keys, records, homes, times, compress=self.realistic)


def key_names(ids: np.ndarray) -> pa.Array:
    return joined(b"device-", _text(ids))


def small(values: np.ndarray) -> pa.Array:
    return joined(b'{"value":', _text(values), b',"unit":"C"}')


def realistic(ids: np.ndarray, values: np.ndarray, times_ms: np.ndarray) -> pa.Array:
    """About 400 bytes. Its id and other readings are random, to compress as real ones do."""
    rng, count = np.random.default_rng(times_ms[0]), len(ids)
    digits = np.frombuffer(b"0123456789abcdef", np.uint8)[rng.integers(16, size=(count, 32))]
    iso = pc.replace_substring(_text(times_ms.astype("datetime64[ms]")), " ", "T")
    return joined(
        *(b'{"id":"', pa.array(digits.view("S32").ravel()), b'","ts":"', iso, b'Z"'),
        *(b',"type":"telemetry.reading","device":{"id":"', key_names(ids), b'","model":"TH-'),
        *(_text(200 + ids % 7), b'","firmware":"4.', _text(ids % 13), b'.2","location":{"site":"'),
        *(b"plant-", _text(ids % 40), b'","lat":', _text((48 + ids % 997 / 331).round(4))),
        *(b',"lon":', _text((2 + ids % 991 / 173).round(4)), b'}},"tags":["production","line-'),
        *(_text(ids % 9), b'"],"readings":{"humidity":', _text(rng.normal(45, 5, count).round(1))),
        *(b',"pressure":', _text(rng.normal(1013, 4, count).round(2)), b',"temp":', _text(values)),
        *(b',"unit":"C"},"status":{"ok":true,"battery":', _text(rng.integers(100, size=count))),
        *(b',"rssi":', _text(rng.integers(-90, -40, count)), b',"error":null}}'),
    )


def cusum_alarms(ids: np.ndarray, values: np.ndarray) -> Alarms:
    counts = _counts_at_alarms(ids, values)
    at = np.flatnonzero(counts)
    return {(f"device-{key}", n) for key, n in zip(ids[at], counts[at].tolist(), strict=True)}


@numba.njit(cache=True)
def _counts_at_alarms(ids: np.ndarray, values: np.ndarray) -> np.ndarray:
    """It shares no code with the product, or with any contender."""
    states, counts = np.zeros((ids.max() + 1, 3)), np.zeros(len(ids), np.int32)
    for at in range(len(ids)):
        state = states[ids[at]]
        state[0] += 1
        state[1] = max(0.0, state[1] + (values[at] - 0.5))
        state[2] = max(0.0, state[2] - (values[at] + 0.5))
        if max(state[1], state[2]) >= THRESHOLD:
            counts[at], state[1], state[2] = state[0], 0.0, 0.0
    return counts


def _text(numbers: np.ndarray) -> pa.Array:
    return pa.array(numbers).cast(pa.string())
