"""What a worker is waiting for, and since when."""

import time
from collections.abc import Iterator
from contextlib import contextmanager


class Watchdog:
    def __init__(self, patience: float) -> None:
        self.patience = patience
        self._since: dict[str, float] = {}

    def begin(self, wait: str) -> None:
        self._since.setdefault(wait, time.monotonic())

    def end(self, wait: str) -> None:
        self._since.pop(wait, None)

    @contextmanager
    def waiting_for(self, wait: str) -> Iterator[None]:
        self.begin(wait)
        try:
            yield
        finally:
            self.end(wait)

    def stuck(self) -> str | None:
        """A sentence on the longest wait, if that is too long."""
        wait = min(self._since, key=self._since.__getitem__, default=None)
        if wait is None or (waited := time.monotonic() - self._since[wait]) < self.patience:
            return None
        return f"It has waited {waited:.0f} s for {wait}."
