"""From a file's chunks to each monitor's observations."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from streams.files.chunks import Chunk, Tell
from streams.files.columns import KeyColumns, TimeColumns
from streams.files.order import spooled
from streams.files.rows import FileRows
from streams.files.sheet import Sheet
from streams.monitor import Monitor
from streams.records import Decoded, Observations, Passing, Source
from streams.series.disorder import Disorder
from streams.series.in_memory import derive
from streams.series.selection import ALL_TIME, Faults

ALL_LINES = range(2**62)


@dataclass(frozen=True)
class FileDecoder:
    """The monitors' values are columns as the file spells them."""

    sheet: Sheet
    key: KeyColumns
    time: TimeColumns
    """What shows whether the file is sorted newest first."""
    monitors: Sequence[Monitor]
    span: tuple[float, float] = ALL_TIME

    def read(self) -> Iterator[Decoded]:
        pieces: Iterator[Decoded] = map(self._decode, self.sheet.chunks)
        if self.sheet.runs_backwards(self.key, self.time, self.monitors[0].time_format):
            pieces = self._backwards()
        return with_series(pieces, self.monitors, self.sheet.source, self.sheet.tell)

    def _backwards(self) -> Iterator[Decoded]:
        """Offsets must rise, so each is the line that its row would have, oldest first."""
        ends: list[int] = []

        def forwards() -> Iterator[Decoded]:
            for chunk in self.sheet.chunks:
                ends.extend([*chunk.lines[:1], *chunk.lines[-1:]])
                yield replace(self._decode(chunk), end=min(chunk.lines[:1], default=0))

        for decoded in spooled(forwards(), backwards=True):
            mirror = ends[0] + ends[-1]
            turned = {name: _reversed(seen, mirror) for name, seen in decoded.observations.items()}
            yield replace(decoded, observations=turned, end=mirror - decoded.end + 1)

    def _decode(self, chunk: Chunk) -> Decoded:
        rows, faults = FileRows(self.sheet, chunk, self.key), Faults()
        observations = {m.name: rows.select(m, faults, self.span) for m in self.monitors}
        count, end = len(rows) + len(chunk.faults), max(chunk.lines[-1:], default=0) + 1
        return Decoded(self.sheet.source, count, observations, rows.rejects(faults), end)


def with_series(
    pieces: Iterator[Decoded], monitors: Sequence[Monitor], source: Source, tell: Tell
) -> Iterator[Decoded]:
    """Unlike a topic, a file can be looked through first, and sorted if it is not in time order."""
    surveys = {
        monitor.name: Disorder(monitor.grace) for monitor in monitors if not monitor.is_direct
    }
    if not surveys:
        yield from pieces
        return

    def surveyed(piece: Decoded) -> Decoded:
        for name, survey in surveys.items():
            survey.note(piece.observations[name])
        return piece

    pieces = spooled(map(surveyed, pieces))
    if unordered := {name: survey for name, survey in surveys.items() if survey.is_gross}:
        tell("its rows are not in time order, so they are sorted first.")
    yield from derive(pieces, monitors, {source: ALL_LINES}, unordered)


def _reversed(seen: Observations, mirror: int) -> Observations:
    order = np.argsort(-seen.offsets, kind="stable")
    passing = seen.passing and Passing(
        seen.passing.times[::-1].copy(), len(order) - seen.passing.places[::-1]
    )
    return replace(
        seen,
        keys=list(map(seen.keys.__getitem__, order.tolist())),
        values=seen.values[order],
        times=seen.times[order],
        offsets=mirror - seen.offsets[order],
        elements=None if seen.elements is None else seen.elements[order],
        passing=passing,
    )
