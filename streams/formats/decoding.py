"""From a batch of JSON records to each monitor's observations, with each record parsed once.

Columns are built by C-level iterators. One that trips on an odd record is resumed after Python has
dealt with that record, so a bad record slows only itself.
"""

import math
from array import array
from collections.abc import Callable, Iterator, Mapping, MutableSequence, Sequence
from itertools import compress
from typing import Any, cast

import numpy as np
import orjson
from numpy.typing import NDArray

from streams.formats import payloads
from streams.formats.paths import Path, paths_in, to_number
from streams.formats.payloads import UnreadableError
from streams.formats.times import EARLIEST, LATEST
from streams.monitor import Monitor
from streams.records import Batch, Decoded, Observations, Reject

TOMBSTONE, UNREADABLE = object(), object()
SKIPPED_RECORDS_SAMPLED = 5


def decode(
    batch: Batch, monitors: Sequence[Monitor], resume_at: Mapping[str, int] | None = None
) -> Decoded:
    """`resume_at` gives, by monitor, the offset before which it has seen all records."""
    faults: dict[int, UnreadableError] = {}
    documents = _documents(batch, faults)
    observations = {}
    for monitor in monitors:
        own = batch.since(resume_at[monitor.name]) if resume_at else batch
        cut = len(documents) - len(own.keys)
        reading = _Reading(monitor, own, documents[cut:] if cut else documents)
        observations[monitor.name] = reading.observations()
        for i, fault in reading.faults.items():
            faults.setdefault(cut + i, fault)
    rejects = [
        Reject(batch.source, int(batch.offsets[i]), batch.keys[i], batch.values[i], *why)
        for i, why in sorted((i, (fault.reason, fault.detail)) for i, fault in faults.items())
    ]
    return Decoded(batch.source, len(documents), observations, rejects)


def _fill(column: MutableSequence[Any], fast: Iterator[Any], careful: Callable[[int], Any]) -> None:
    while True:
        try:
            return column.extend(fast)
        except (LookupError, TypeError, ValueError):
            column.append(careful(len(column)))


def _documents(batch: Batch, faults: dict[int, UnreadableError]) -> list[Any]:
    def careful(i: int) -> Any:
        try:
            payloads.check_key(batch.keys[i])
            return TOMBSTONE if (payload := batch.values[i]) is None else payloads.parse(payload)
        except UnreadableError as fault:
            faults[i] = fault
            return UNREADABLE

    if max(map(len, filter(None, batch.values)), default=0) > payloads.MAX_RECORD_BYTES:
        return list(map(careful, range(len(batch.values))))
    documents: list[Any] = []
    _fill(documents, map(orjson.loads, cast(Sequence[bytes], batch.values)), careful)
    for i in _suspect_keys(batch.keys):
        documents[i] = careful(i)
    return documents


def _suspect_keys(keys: Sequence[bytes | None]) -> list[int]:
    limit = payloads.MAX_KEY_BYTES
    if all(keys):
        present = cast(Sequence[bytes], keys)
        if b"".join(present).isascii() and max(map(len, present), default=0) <= limit:
            return []
    return [i for i, key in enumerate(keys) if not key or len(key) > limit or not _is_text(key)]


def _is_text(key: bytes) -> bool:
    return key.isascii() or key.decode(errors="ignore").encode() == key


class _Reading:
    """One monitor's pass over the documents of a batch."""

    def __init__(self, monitor: Monitor, batch: Batch, documents: list[Any]) -> None:
        self.monitor, self.batch, self.documents = monitor, batch, documents
        self.faults: dict[int, UnreadableError] = {}
        self.untimed = 0

    def observations(self) -> Observations:
        values = self._values()
        usable = self.monitor.detector.support.admits(values)
        skipped, tombstones = [], []
        for i in np.flatnonzero(~usable).tolist():
            if self.documents[i] is TOMBSTONE:
                tombstones.append(i)
            elif self.documents[i] is not UNREADABLE and i not in self.faults:
                if self._lacks_field(i):
                    skipped.append(i)
                else:
                    shown = values[i, 0] if values.shape[1] == 1 else "a vector with a component"
                    self._refuse(i, f"is {shown}, not {self.monitor.detector.support.description}")
        times = self._times(usable)
        usable &= ~np.isnan(times)
        usable[tombstones] = True
        keys, offsets = cast(Sequence[bytes], self.batch.keys), self.batch.offsets
        if not usable.all():
            keys = list(compress(keys, usable.tolist()))
            values, times, offsets = values[usable], times[usable], offsets[usable]
        sample = [self.documents[i] for i in skipped[:SKIPPED_RECORDS_SAMPLED]]
        seen = frozenset(path for document in sample for path in paths_in(document))
        return Observations(keys, values, times, offsets, True, len(skipped), self.untimed, seen)

    def _values(self) -> NDArray[np.float64]:
        self.paths = [Path(text) for text in self.monitor.value]
        if len(self.paths) < self.monitor.detector.dimension:
            return self._arrays(self.paths[0])
        return np.column_stack([self._numbers(path) for path in self.paths])

    def _numbers(self, path: Path) -> NDArray[np.float64]:
        column = array("d")
        _fill(column, path.pick(self.documents), lambda i: self._number(i, self._find(path, i)))
        return np.frombuffer(column)

    def _arrays(self, path: Path) -> NDArray[np.float64]:
        dimension = self.monitor.detector.dimension
        values = np.full((len(self.documents), dimension), math.nan)
        for i in range(len(values)):
            found = self._find(path, i)
            if isinstance(found, list) and len(found) == dimension:
                try:
                    values[i] = array("d", found)
                except TypeError:
                    values[i] = [self._number(i, component) for component in found]
            elif found is not None:
                self._refuse(i, f"is not an array of {dimension} numbers")
        return values

    def _find(self, path: Path, i: int) -> Any:
        document = self.documents[i]
        return None if document is TOMBSTONE or document is UNREADABLE else path.find(document)

    def _number(self, i: int, found: Any) -> float:
        try:
            return math.nan if found is None else to_number(found)
        except ValueError as error:
            self._refuse(i, str(error))
            return math.nan

    def _lacks_field(self, i: int) -> bool:
        return any(self._find(path, i) is None for path in self.paths)

    def _refuse(self, i: int, why: str) -> None:
        where = f'monitor "{self.monitor.name}": {", ".join(self.monitor.value)}'
        self.faults.setdefault(i, UnreadableError("bad_value", f"For {where} {why}."))

    def _times(self, usable: NDArray[np.bool_]) -> NDArray[np.float64]:
        stamped = np.clip(self.batch.timestamps / 1000, EARLIEST, LATEST)
        if self.monitor.time is None:
            return np.asarray(stamped)
        path, time_format = Path(self.monitor.time), self.monitor.time_format
        found: list[Any] = []
        _fill(found, path.pick(self.documents), lambda i: self._find(path, i))
        times = time_format.parse_many(found)
        for i in np.flatnonzero(np.isnan(times) & usable).tolist():
            try:
                times[i] = stamped[i] if found[i] is None else time_format.parse(found[i])
                self.untimed += found[i] is None
            except ValueError as error:
                detail = f'For monitor "{self.monitor.name}": the time {error}.'
                self.faults[i] = UnreadableError("bad_time", detail)
        return times
