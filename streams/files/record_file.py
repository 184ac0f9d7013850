"""A file whose lines are records, read as those of a topic are."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from streams.files.chunks import Tell
from streams.files.observations import with_series
from streams.files.opening import DataFile
from streams.monitor import Monitor
from streams.records import Batch, Decoded, Observations, Passing, Source
from streams.series.decoding import decode
from streams.series.selection import ALL_TIME


class RecordFile:
    def __init__(self, file: DataFile, blocks: Iterator[str]) -> None:
        self.file, self._blocks, self._source = file, blocks, Source(file.name, 0)

    def batches(self) -> Iterator[Batch]:
        """Each line is a record with no key, whose offset is its number and its timestamp NaN."""
        first = 1
        for block in self._blocks:
            lines = block.encode(errors="surrogateescape").split(b"\n")[:-1]
            offsets = first + np.flatnonzero([bool(line.strip()) for line in lines])
            values = [line for line in lines if line.strip()]
            keys, stamps = [None] * len(values), np.full(len(values), math.nan)
            yield Batch(self._source, first, first + len(lines), keys, values, offsets, stamps)
            first += len(lines)

    def read(
        self, monitors: Sequence[Monitor], span: tuple[float, float], tell: Tell
    ) -> Iterator[Decoded]:
        pieces = (_decoded(batch, monitors, span) for batch in self.batches())
        return with_series(pieces, monitors, self._source, tell)


def _decoded(batch: Batch, monitors: Sequence[Monitor], span: tuple[float, float]) -> Decoded:
    decoded = decode(batch, [monitor for monitor in monitors if monitor.time])
    observations = {name: _within(span, seen) for name, seen in decoded.observations.items()}
    # With no time, each line counts as one second.
    counted = decode(
        replace(batch, timestamps=1000 * batch.offsets), [m for m in monitors if not m.time]
    )
    observations |= {n: replace(seen, timed=False) for n, seen in counted.observations.items()}
    rejects = {reject.offset: reject for reject in [*counted.rejects, *decoded.rejects]}
    return replace(
        decoded, observations=observations, rejects=[rejects[line] for line in sorted(rejects)]
    )


def _within(span: tuple[float, float], seen: Observations) -> Observations:
    if span == ALL_TIME:
        return seen
    kept = (seen.times >= span[0]) & (seen.times < span[1])
    passing = seen.passing
    if passing is not None:
        tells = (passing.times >= span[0]) & (passing.times < span[1])
        passing = Passing(passing.times[tells], np.append(0, kept.cumsum())[passing.places[tells]])
    counters = seen.counters and list(compress(seen.counters, kept.tolist()))
    return replace(seen.only(kept), selected=int(kept.sum()), counters=counters, passing=passing)
