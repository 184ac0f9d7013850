"""From a file's chunks to each monitor's observations."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from streams.errors import quoted
from streams.files.cells import Column, read_keys
from streams.files.chunks import Chunk, Fault
from streams.files.columns import KeyColumns, TimeColumns
from streams.files.order import last_to_first
from streams.files.sheet import Sheet
from streams.monitor import Monitor
from streams.records import Decoded, Observations, Reason

ALL_TIME = -math.inf, math.inf


@dataclass(frozen=True)
class FileDecoder:
    """The monitors' values are columns as the file spells them."""

    sheet: Sheet
    key: KeyColumns
    monitors: Sequence[tuple[Monitor, TimeColumns]]
    span: tuple[float, float] = ALL_TIME

    def read(self) -> Iterator[Decoded]:
        monitor, time = self.monitors[0]
        if self.sheet.runs_backwards(self.key, time, monitor.time_format):
            return self._backwards()
        return map(self._decode, self.sheet.chunks)

    def _backwards(self) -> Iterator[Decoded]:
        """Offsets must rise, so each is the line that its row would have, oldest first."""
        ends: list[int] = []

        def forwards() -> Iterator[Decoded]:
            for chunk in self.sheet.chunks:
                ends.extend([*chunk.lines[:1], *chunk.lines[-1:]])
                yield self._decode(chunk)

        for decoded in last_to_first(forwards()):
            yield _reversed(decoded, ends[0] + ends[-1])

    def _decode(self, chunk: Chunk) -> Decoded:
        keys, bad_keys = read_keys(chunk, self.key)
        faults: dict[int, tuple[Reason, str]] = {i: ("bad_key", d) for i, d in bad_keys.items()}
        lines = np.fromiter(chunk.lines, np.int64, len(chunk.lines))
        spellings = {(time, monitor.time_format) for monitor, time in self.monitors}
        clocks = {(t, form): self.sheet.cells.times(chunk, t, form) for t, form in spellings if t}
        observations = {}
        for monitor, time in self.monitors:
            clock = clocks.get((time, monitor.time_format))
            times, bad_times = clock or (lines.astype(np.float64), {})
            wanted = ~((times < self.span[0]) | (times >= self.span[1]))
            wanted[list(bad_keys)] = False
            values, bad_values = self._values(chunk, monitor)
            usable = monitor.detector.support.admits(values) & wanted
            empty = np.isnan(values).any(axis=1) & wanted
            empty[list(bad_values)] = False
            for i in np.flatnonzero(wanted & ~usable & ~empty).tolist():
                faults.setdefault(
                    i, ("bad_value", bad_values.get(i) or _outside(monitor, values[i]))
                )
            for i, why in bad_times.items():
                if usable[i]:
                    usable[i] = False
                    faults.setdefault(i, ("bad_time", f"The time {why}."))
            observations[monitor.name] = Observations(
                keys if usable.all() else list(compress(keys, usable.tolist())),
                values[usable],
                times[usable],
                lines[usable],
                timed=bool(time),
                skipped=int(empty.sum()),
            )
        rejects = [self.sheet.reject(fault) for fault in chunk.faults] + [
            self.sheet.reject(Fault(chunk.lines[i], *why, chunk.text(i)), keys[i])
            for i, why in faults.items()
        ]
        rejects.sort(key=lambda reject: reject.offset)
        return Decoded(self.sheet.source, len(lines) + len(chunk.faults), observations, rejects)

    def _values(self, chunk: Chunk, monitor: Monitor) -> Column:
        cells, dimension = self.sheet.cells, monitor.detector.dimension
        if len(monitor.value) < dimension:
            columns = [cells.arrays(chunk, monitor.value[0], dimension)]
        else:
            columns = [cells.numbers(chunk, name) for name in monitor.value]
        faults = {
            i: f"The value in {quoted(name)} {why}."
            for name, (_, unreadable) in zip(monitor.value, columns, strict=True)
            for i, why in unreadable.items()
        }
        return np.column_stack([values for values, _ in columns]), faults


def _outside(monitor: Monitor, values: NDArray[np.float64]) -> str:
    shown = values[0] if len(values) == 1 else "a vector with a component"
    where = f'monitor "{monitor.name}": {", ".join(monitor.value)}'
    return f"For {where} is {shown}, not {monitor.detector.support.description}."


def _reversed(decoded: Decoded, mirror: int) -> Decoded:
    observations = {
        name: replace(
            seen,
            keys=seen.keys[::-1],
            values=seen.values[::-1].copy(),
            times=seen.times[::-1].copy(),
            offsets=mirror - seen.offsets[::-1],
        )
        for name, seen in decoded.observations.items()
    }
    return replace(decoded, observations=observations)
