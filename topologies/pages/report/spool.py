"""A monitor's observations, kept on disk so that they can be replayed again."""

import pickle
from collections.abc import Iterator
from dataclasses import replace
from tempfile import TemporaryFile

from streams.engine.engine import Output
from streams.engine.replay import Replay
from streams.monitor import Monitor
from streams.records import Decoded, Observations, Source


class Spool:
    def __init__(self) -> None:
        # It has no name, so nothing else can write to it and it goes with the process.
        self._file = TemporaryFile()  # noqa: SIM115
        self._pieces = 0

    def append(self, source: Source, seen: Observations) -> None:
        pickle.dump((source, seen), self._file, pickle.HIGHEST_PROTOCOL)
        self._pieces += 1

    def __iter__(self) -> Iterator[tuple[Source, Observations]]:
        self._file.seek(0)
        for _ in range(self._pieces):
            yield pickle.load(self._file)

    def replay(self, monitor: Monitor) -> Iterator[Output]:
        replay = Replay([replace(monitor.of_observations(), snapshot_every=0)])
        for source, seen in self:
            yield replay.process(Decoded(source, len(seen.keys), {monitor.name: seen}))

    def close(self) -> None:
        self._file.close()
