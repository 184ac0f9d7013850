"""Both agents' work in one process, for a replay."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from tempfile import TemporaryFile
from typing import IO

import numpy as np

from streams.monitor import Monitor
from streams.records import MERGED, Decoded, Floats, Observations, Source
from streams.series import clock
from streams.series.disorder import Disorder
from streams.series.ending import agreed_time
from streams.series.pending import Chunk, Pending
from streams.series.readings import DUE, FLAGS, TIME, Readings
from streams.series.stage import SeriesStage
from streams.series.stamping import stamp
from streams.series.watermark import Watermark

PENDING_BYTES = 64 << 20


def derive(
    pieces: Iterable[Decoded],
    monitors: Sequence[Monitor],
    ranges: Mapping[Source, range],
    unordered: Mapping[str, Disorder] | None = None,
) -> Iterator[Decoded]:
    """Direct monitors' observations pass through, and the others' give way to their series.

    `ranges` has the offsets that the pieces cover, for every partition of their topics. The
    readings of `unordered` monitors all wait until the end, and so are sorted.
    """
    with ExitStack() as stack:
        stages: dict[str, _Stage] = {}
        for piece in pieces:
            own = [m for m in monitors if not m.is_direct and m.name in piece.observations]
            counts = {m.name: piece.observations[m.name].counts_alone() for m in own}
            yield replace(piece, observations=piece.observations | counts)
            for monitor in own:
                if monitor.name not in stages:
                    topic, shelf = piece.source.topic, stack.enter_context(TemporaryFile())
                    spans = {at.partition: span for at, span in ranges.items() if at.topic == topic}
                    stages[monitor.name] = _Stage(
                        monitor, topic, spans, shelf, (unordered or {}).get(monitor.name)
                    )
                yield from stages[monitor.name].take(piece)
        for stage in stages.values():
            yield from stage.finish()


class _Stage:
    def __init__(
        self,
        monitor: Monitor,
        topic: str,
        spans: Mapping[int, range],
        shelf: IO[bytes],
        disorder: Disorder | None,
    ) -> None:
        self._monitor, self._spans, self._source = monitor, spans, Source(topic, MERGED)
        self._clocks: dict[int, Floats] = defaultdict(lambda: np.zeros(clock.SIZE))
        self._shelf, self._places = shelf, dict[int, tuple[int, int]]()
        self._pending = Pending(self._load)
        self._stage = SeriesStage(monitor, Watermark(), self._pending, monitor.max_keys)
        self._timed, self._disorder = True, disorder
        self._stage.merge.watermark.expect(len(spans))
        self._ended = [partition for partition, span in spans.items() if not span]

    def take(self, piece: Decoded) -> Iterator[Decoded]:
        monitor, partition = self._monitor, piece.source.partition
        seen = piece.observations[monitor.name]
        self._timed = seen.timed
        block = stamp(self._clocks[partition], seen, monitor.grace, partition, piece.end)
        if disorder := self._disorder:
            table = block.readings.table
            table[:, DUE], table[:, TIME], table[:, FLAGS] = seen.times, seen.times, 0
            block = replace(
                block, verdicts=[], now=clock.NEVER, latest=disorder.latest, stride=disorder.stride
            )
        yield from self._decoded(self._stage.take_block(block))
        if piece.end >= self._spans[partition].stop:
            self._ended.append(partition)
        if self._ended:
            self._stage.merge.end(self._ended, self._agreed_time())
        yield from self._decoded(self._stage.catch_up())
        self._stage.series.drop_forgotten(stored=False)
        if self._pending.bytes_held > PENDING_BYTES:
            self._spill()

    def finish(self) -> Iterator[Decoded]:
        paces = [float(own[clock.PACE]) for own in self._clocks.values() if own[clock.PACE]]
        pace = self._disorder.stride if self._disorder else min(paces, default=0.0)
        return self._decoded(self._stage.finish(self._agreed_time(), pace))

    def _agreed_time(self) -> float:
        is_sound = self._stage.merge.watermark.is_sound
        clocks = (own for partition, own in self._clocks.items() if is_sound(partition))
        return clock.NEVER if self._disorder else agreed_time(clocks)

    def _decoded(self, made: Iterable[Observations]) -> Iterator[Decoded]:
        for seen in made:
            yield Decoded(self._source, 0, {self._monitor.name: replace(seen, timed=self._timed)})

    def _spill(self) -> None:
        for chunk in self._pending.take_changes()[0]:
            if chunk.readings is not None:
                start = self._shelf.seek(0, 2)
                self._places[chunk.number] = start, self._shelf.write(chunk.readings.encode())
        self._pending.evict()

    def _load(self, chunk: Chunk) -> Readings:
        start, size = self._places.pop(chunk.number)
        self._shelf.seek(start)
        return Readings.decode(self._shelf.read(size))
