"""A partition's committed offset, and what a worker notes beside it.

It moves in one transaction with the alarms, so it says which have been published.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from hashlib import blake2b
from textwrap import wrap
from typing import Self

import orjson

from streams.monitor import Monitor
from streams.records import NO_EPOCH

STAMP = "cusumer"
LONGEST_NOTE = 4000
"""A stock broker allows 4,096 bytes."""
TAG_LENGTH, EVERY_MONITOR = 8, "*"
OWNERS_NOTED = 3


@dataclass(frozen=True)
class Commit:
    offset: int
    by_worker: bool
    """Else an operator has moved the group."""
    owners: tuple[str, ...] = ()
    """The latest first. A new owner ends any transaction that they have left open."""
    epoch: int = NO_EPOCH
    published: Mapping[str, int] = field(default_factory=dict)
    """By a monitor's tag: the offset before which its alarms are all out."""

    @classmethod
    def read(cls, offset: int, note: str, topic_id: str | None) -> Self | None:
        """None if it was made on an older topic of this name."""
        stamp, _, rest = note.partition(" ")
        noted_id, _, details = rest.partition(" ")
        if stamp != STAMP:
            return cls(offset, by_worker=False)
        if noted_id != str(topic_id):
            return None
        if not details:  # Format 1 notes no more.
            return cls(offset, by_worker=True)
        known = orjson.loads(details)
        published = {
            tag: int(at)
            for at, tags in known["published"].items()
            for tag in wrap(tags, TAG_LENGTH)
        }
        return cls(offset, True, tuple(known["owners"]), known["epoch"], published)

    def note(self, topic_id: str | None) -> str:
        by_offset: dict[str, str] = defaultdict(str)
        for tag, offset in self.published.items():
            by_offset[str(offset)] += tag
        if len(orjson.dumps(by_offset)) > LONGEST_NOTE - 200:
            by_offset = {str(self.offset): EVERY_MONITOR}
        details = {
            "owners": self.owners[:OWNERS_NOTED],
            "epoch": self.epoch,
            "published": by_offset,
        }
        return f"{STAMP} {topic_id} {orjson.dumps(details).decode()}"

    def published_by(self, monitor: Monitor) -> int:
        return self.published.get(tag_of(monitor), self.published.get(EVERY_MONITOR, 0))


def tag_of(monitor: Monitor) -> str:
    named = f"{monitor.generation} {monitor.name}".encode()
    return blake2b(named, digest_size=TAG_LENGTH // 2).hexdigest()
