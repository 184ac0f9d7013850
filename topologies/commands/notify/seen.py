"""The alarms already counted, since workers may publish one twice."""

from collections import deque
from collections.abc import Mapping

import orjson

MOST_HELD = 500_000


class Seen:
    """Stored as one entry for each save, so that nothing is written twice."""

    def __init__(self, entries: Mapping[str, bytes]) -> None:
        numbered = sorted((int(name), *orjson.loads(entry)) for name, entry in entries.items())
        self._saves: deque[tuple[int, float, list[str]]] = deque(numbered)
        self._all = {digest for _, _, digests in self._saves for digest in digests}
        self._next = self._saves[-1][0] + 1 if self._saves else 0
        self._new: list[str] = []
        self._heard = 0.0
        self._dropped: list[int] = []

    def add(self, digest: str, heard: float) -> bool:
        """Whether it is new."""
        if digest in self._all:
            return False
        self._all.add(digest)
        self._new.append(digest)
        self._heard = max(self._heard, heard)
        return True

    def forget(self, before: float) -> None:
        while self._saves and (self._saves[0][1] < before or len(self._all) > MOST_HELD):
            number, _, digests = self._saves.popleft()
            self._all.difference_update(digests)
            self._dropped.append(number)

    def changes(self) -> dict[str, bytes | None]:
        entries: dict[str, bytes | None] = dict.fromkeys(map(str, self._dropped))
        if self._new:
            entries[str(self._next)] = orjson.dumps([self._heard, self._new])
            self._saves.append((self._next, self._heard, self._new))
            self._next += 1
        self._new, self._dropped = [], []
        return entries
