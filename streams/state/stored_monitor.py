"""A keyed monitor whose rows live in a table, with those in use cached in memory."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from streams.engine.keyed_monitor import KeyedMonitor
from streams.engine.rows import DETECTOR
from streams.errors import InputError
from streams.kafka.cluster import Topic
from streams.monitor import Monitor
from streams.state import format
from streams.state.format import DamagedStateError, Entries, Progress
from streams.state.table import DiskError, Table

MAX_KEYS_SWEPT_AT_ONCE = 10_000


@dataclass(frozen=True)
class Changes:
    """A monitor's changed rows, copied so that it can go on while they are written."""

    name: str
    progress: Progress
    keys: list[bytes]
    rows: NDArray[np.float64]
    obsolete: list[bytes]

    def entries(self) -> Entries:
        stored: list[Any] = format.encode_rows(self.rows, self.progress.fingerprint)
        for forgotten in np.flatnonzero(self.rows[:, DETECTOR] == 0).tolist():
            stored[forgotten] = None
        keys = map(format.prefix(self.name).__add__, self.keys)
        return [*((key, None) for key in self.obsolete), *zip(keys, stored, strict=True)]


class StoredMonitor(KeyedMonitor):
    def __init__(self, monitor: Monitor, topic: Topic, table: Table, stored: Progress | None):
        """Refuses stored rows that the monitor's settings would misread."""
        super().__init__(monitor, self._load)
        self._table, self._prefix = table, format.prefix(monitor.name)
        self._obsolete: list[bytes] = []
        fresh = self._fresh_progress(topic)
        if stored and stored.generation < monitor.generation:
            self._obsolete = [key for chunk in table.scan(self._prefix) for key, _ in chunk]
            stored = None
        if stored:
            _check_continues(monitor, topic, stored, fresh)
        self._progress = progress = stored or fresh
        self.resumes = stored is not None
        self.next_offset, self.swept_at = progress.next_offset, progress.swept_at
        self.census[:] = progress.keys, progress.keys_watching
        self.clock[:] = progress.clock

    def _fresh_progress(self, topic: Topic) -> Progress:
        meaning, generation = self.monitor.meaning(), self.monitor.generation
        return Progress(
            next_offset=0,
            topic_id=topic.id,
            generation=generation,
            meaning=orjson.loads(orjson.dumps(meaning)),
            width=self.rows.array.shape[1],
            fingerprint=format.fingerprint(meaning, generation),
            keys=0,
            keys_watching=0,
            clock=self.clock.tolist(),
            swept_at=0.0,
        )

    def take_changes(self) -> Changes:
        keys, keys_watching = self.census.tolist()
        progress = replace(
            self._progress,
            next_offset=self.next_offset,
            keys=keys,
            keys_watching=keys_watching,
            clock=self.clock.tolist(),
            swept_at=self.swept_at,
        )
        obsolete, self._obsolete = self._obsolete, []
        return Changes(self.monitor.name, progress, *self.rows.take_changed(), obsolete)

    def find_expired(self) -> list[bytes]:
        """Stored keys that look expired, up to a limit. It changes nothing, so any thread may."""
        found: list[bytes] = []
        for chunk in self._table.scan(self._prefix):
            keys, stored = zip(*chunk, strict=True)
            expired = compress(keys, self.expired(self._decode(stored)).tolist())
            found += [key.removeprefix(self._prefix) for key in expired]
            if len(found) >= MAX_KEYS_SWEPT_AT_ONCE:
                break
        return found

    def sweep_stored(self, expired: list[bytes]) -> None:
        self.sweep(expired)
        if len(expired) < MAX_KEYS_SWEPT_AT_ONCE:
            self.swept_at = self.now

    def _load(self, keys: Sequence[bytes], rows: NDArray[np.float64]) -> None:
        if self._obsolete:
            return
        stored = self._table.get_many(list(map(self._prefix.__add__, keys)))
        if present := list(filter(None, stored)):
            rows[np.fromiter(map(bool, stored), bool, len(stored))] = self._decode(present)

    def _decode(self, stored: Sequence[bytes]) -> NDArray[np.float64]:
        try:
            return format.decode_rows(stored, self._progress.width, self._progress.fingerprint)
        except DamagedStateError as damage:
            raise DiskError(self._table.path, damage) from None


def _check_continues(monitor: Monitor, topic: Topic, stored: Progress, wanted: Progress) -> None:
    who = f'monitor "{monitor.name}"'
    afresh = f"generation = {stored.generation + 1} in that monitor to start its keys afresh"
    if stored.generation > monitor.generation:
        raise InputError(
            f"{who}: its stored state is of generation {stored.generation}, and this config has "
            f"{monitor.generation}. Run the newer config, or set {afresh}."
        )
    if stored.topic_id and topic.id and stored.topic_id != topic.id:
        raise InputError(
            f'{who}: the topic "{topic.name}" was deleted and made again, so its offsets no '
            f"longer match the stored state. Set {afresh} on the new topic."
        )
    # Only stored settings are compared, so that a later release may add one.
    for setting, was in stored.meaning.items():
        if (now := wanted.meaning.get(setting)) != was:
            raise InputError(
                f"{who}: {setting} was {_shown(was)} when its state was stored, and is now "
                f"{_shown(now)}. Put it back, or set {afresh}."
            )
    if stored.width != wanted.width:
        raise InputError(
            f"{who}: its stored rows hold {stored.width} numbers, and its detector now needs "
            f"{wanted.width}. Put the detector back as it was, or set {afresh}."
        )


def _shown(setting: object) -> str:
    return "not set" if setting is None else orjson.dumps(setting).decode()
