"""What a checkpoint needs of each monitor on a partition."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

from streams.kafka.cluster import Topic
from streams.monitor import Monitor
from streams.state import format, progress
from streams.state.format import Entries, Progress
from streams.state.table import Table


@dataclass(frozen=True)
class Changes:
    """A monitor's changes, copied so that it can go on while they are written."""

    name: str
    progress: Progress
    entries: Callable[[], Iterable[Entries]]
    """A few at a time, so that their bytes are never all in memory."""


class Stored:
    """A monitor's place in a partition. After a higher generation, it clears what was stored."""

    def __init__(
        self, monitor: Monitor, topic: Topic, table: Table, stored: Progress | None, width: int
    ) -> None:
        self.monitor, self.table = monitor, table
        resumed = progress.resumed(monitor, topic, stored, width)
        self.resumes = resumed is not None
        self.progress = resumed or progress.fresh(monitor, topic, width)
        self.next_offset, self.epoch = self.progress.next_offset, self.progress.epoch
        self._obsolete: list[bytes] = []
        if stored and not resumed:
            shelves = (format.prefix(monitor.name, shelf) for shelf in format.SHELVES)
            self._obsolete = [key for prefix in shelves for key in table.keys(prefix)]

    def _changes(self, entries: Callable[[], Iterable[Entries]], **moved: Any) -> Changes:
        deletions: Entries = [(key, None) for key in self._obsolete]
        self._obsolete = []
        return Changes(
            self.monitor.name,
            replace(self.progress, next_offset=self.next_offset, epoch=self.epoch, **moved),
            lambda: chain([deletions], entries()),
        )

    @property
    def unsaved(self) -> tuple[int, int]:
        """About how many entries, and bytes, its changes come to."""
        return 0, 0

    def take_changes(self) -> Changes:
        return self._changes(list)
