"""Alarms from their topic, held for a moment so that partitions can be put in time order."""

import logging
import time
from collections import Counter
from dataclasses import dataclass, field

from streams.incidents.alarm import Alarm
from streams.kafka.cluster import Cluster, Topic
from streams.kafka.reader import Reader
from streams.records import Batch, Source
from topologies.terminal import count

log = logging.getLogger(__name__)

QUIET_SECONDS = 1.5
LONGEST_HOLD_SECONDS = 5.0
OFFSETS_AT_ONCE = 50_000
FIRST_START_SECONDS = 3600.0
"""A first start looks no further back than this."""


@dataclass
class Bookmark:
    first_start: float
    topic_id: str | None = None
    offsets: dict[str, int] = field(default_factory=dict)
    """By partition."""


class Inbox:
    def __init__(
        self, cluster: Cluster, topic: str, bookmark: Bookmark, outcomes: Counter[str]
    ) -> None:
        self.bookmark = bookmark
        """Moves only when alarms are taken."""
        self.lag = 0
        self._cluster, self._topic, self._outcomes = cluster, topic, outcomes
        self._reader = Reader(cluster.connection, "cusumer-notify")
        self._topic_id, self._offsets = bookmark.topic_id, dict(bookmark.offsets)
        self._held: list[Alarm] = []
        self._first_at = self._last_at = 0.0
        self._said_missing = False

    def take(self) -> list[Alarm] | None:
        """Reads on. Returns None while it holds alarms back, since more are coming."""
        if topic := self._cluster.find(self._topic):
            if any((ranges := self._unread(topic)).values()):
                for batch in self._reader.read(ranges):
                    self._hold(batch)
        elif not self._said_missing:
            self._said_missing = True
            log.info('Waiting for the topic "%s", which `cusumer run` makes.', self._topic)
        now = time.monotonic()
        settled = now >= min(self._last_at + QUIET_SECONDS, self._first_at + LONGEST_HOLD_SECONDS)
        if self._held and not settled and not self.lag:
            return None
        self.bookmark = Bookmark(self.bookmark.first_start, self._topic_id, dict(self._offsets))
        taken, self._held = self._held, []
        return taken

    def close(self) -> None:
        self._reader.close()

    def _unread(self, topic: Topic) -> dict[Source, range]:
        if topic.id != self._topic_id:
            self._topic_id, self._offsets = topic.id, {}
        ends = self._cluster.end_offsets(topic.sources)
        if not self._offsets and not self._cluster.embedded:  # That broker cannot search by time.
            recent = self._cluster.offsets_at(ends, self.bookmark.first_start - FIRST_START_SECONDS)
            self._offsets = {
                str(s.partition): ends[s] if at < 0 else at for s, at in recent.items()
            }
        moved = [s for s, end in ends.items() if self._offsets.get(str(s.partition)) != end]
        firsts = self._cluster.first_offsets(moved) if moved else {}
        unread = {s: range(self._resume(s, first, ends[s]), ends[s]) for s, first in firsts.items()}
        total = sum(map(len, unread.values()))
        # The same share of each partition, so that they reach about equally far.
        share = min(1.0, OFFSETS_AT_ONCE / max(total, 1))
        ranges = {s: span[: max(1, round(share * len(span)))] for s, span in unread.items()}
        self.lag = total - sum(map(len, ranges.values()))
        return ranges

    def _resume(self, source: Source, first: int, end: int) -> int:
        offset = self._offsets.get(str(source.partition))
        if offset is None:
            offset = first
        elif offset > end:  # Cut short; or made again, on a broker too old to say so.
            offset = end if self._topic_id else first
        elif offset < first:
            self._outcomes["lost"] += first - offset
            log.error(
                "Retention deleted %s of %s before they were read. Keep that topic for longer.",
                *(count(first - offset, "offset"), source),
            )
        self._offsets[str(source.partition)] = max(offset, first)
        return max(offset, first)

    def _hold(self, batch: Batch) -> None:
        now, was_empty, unreadable = time.time(), not self._held, 0
        for payload, stamp in zip(batch.values, batch.timestamps.tolist(), strict=True):
            try:
                heard = min(stamp / 1000, now) if stamp > 0 else now
                self._held.append(Alarm.read(payload or b"", heard))
                self._last_at = time.monotonic()
            except ValueError:
                unreadable += 1
        if unreadable:
            self._outcomes["unreadable"] += unreadable
            log.warning("%s has %s with no alarm.", batch.source, count(unreadable, "record"))
        if was_empty:
            self._first_at = self._last_at
        self._offsets[str(batch.source.partition)] = batch.end
