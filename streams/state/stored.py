"""What a checkpoint needs of each monitor on a partition."""

from collections.abc import Callable
from dataclasses import dataclass, replace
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
    entries: Callable[[], Entries]


class Stored:
    """A monitor's place in a partition. After a higher generation, it clears what was stored."""

    def __init__(
        self, monitor: Monitor, topic: Topic, table: Table, stored: Progress | None, width: int
    ) -> None:
        self.monitor, self.table = monitor, table
        resumed = progress.resumed(monitor, topic, stored, width)
        self.resumes = resumed is not None
        self.progress = resumed or progress.fresh(monitor, topic, width)
        self.next_offset = self.progress.next_offset
        self._obsolete: list[bytes] = []
        if stored and not resumed:
            shelves = (format.prefix(monitor.name, shelf) for shelf in format.SHELVES)
            self._obsolete = [key for prefix in shelves for key in table.keys(prefix)]

    def _changes(self, entries: Callable[[], Entries], **moved: Any) -> Changes:
        obsolete, self._obsolete = self._obsolete, []
        return Changes(
            self.monitor.name,
            replace(self.progress, next_offset=self.next_offset, **moved),
            lambda: [*((key, None) for key in obsolete), *entries()],
        )

    def take_changes(self) -> Changes:
        return self._changes(list)
