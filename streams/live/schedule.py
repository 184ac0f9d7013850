"""When to save: once repeating the work since would cost more than saving it."""

import time
from collections.abc import Iterable

from streams.live.partition import Partition

USUAL_SECONDS, LONGEST_SECONDS, IDLE_SECONDS = 10.0, 600.0, 0.5
MOST_WORK_REPEATED = 25.0
"""In seconds. It bounds how long a successor takes to catch up."""
WORK_A_COST = 10
SECONDS_A_ROW, SECONDS_A_BYTE = 4e-6, 1e-8
LONGEST_SAVE_SECONDS = 45.0
FIRST_BYTES, FEWEST_BYTES = 8 << 20, 1 << 20


class Schedule:
    def __init__(self, interval: float | None) -> None:
        """With an `interval`, saves are never further apart than that."""
        self.saved_at = self.worked_at = time.monotonic()
        self._interval, self._work = interval, 0.0
        self._most_bytes: float | None = None
        """None until a save has shown the pace."""

    def note_work(self, seconds: float) -> None:
        self._work, self.worked_at = self._work + seconds, time.monotonic()

    def note_start(self) -> None:
        self._work, self.saved_at = 0.0, time.monotonic()

    def note_saved(self, size: int, seconds: float) -> None:
        if size >= FEWEST_BYTES:  # A smaller save says little of the pace.
            self._most_bytes = max(LONGEST_SAVE_SECONDS * size / seconds, 2 * FEWEST_BYTES)

    def is_overfull(self, partitions: Iterable[Partition]) -> bool:
        """Whether intake must wait, as more would take too long to save through a slow link."""
        return unsaved(partitions)[1] > (self._most_bytes or FIRST_BYTES)

    def is_due(self, partitions: Iterable[Partition]) -> bool:
        now, (rows, size) = time.monotonic(), unsaved(partitions)
        age, cost = now - self.saved_at, SECONDS_A_ROW * rows + SECONDS_A_BYTE * size
        if min(age, now - self.worked_at) > max(IDLE_SECONDS, WORK_A_COST * cost):
            return True
        if self._most_bytes is None and 2 * size > FIRST_BYTES:  # Before intake must wait for it.
            return True
        if self._interval is not None:
            return age > self._interval
        is_cheap = WORK_A_COST * cost < max(self._work, 1.0)
        return (
            (is_cheap and age > USUAL_SECONDS)
            or self._work > MOST_WORK_REPEATED
            or age > LONGEST_SECONDS
        )


def unsaved(partitions: Iterable[Partition]) -> tuple[int, int]:
    """About how many entries, and bytes."""
    sizes = [stored.unsaved for partition in partitions for stored in partition.monitors]
    return sum(rows for rows, _ in sizes), sum(size for _, size in sizes)
