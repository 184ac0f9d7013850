"""The second agent, short of its detector: messages in, observations out."""

import math
from collections.abc import Iterable, Iterator

from streams.monitor import Monitor
from streams.records import Observations
from streams.series.blocks import Block, Message
from streams.series.clock import NEVER
from streams.series.ending import Ending
from streams.series.keyed_series import KeyedSeries
from streams.series.merge import Merge, Release
from streams.series.pending import Pending
from streams.series.watermark import Watermark


class SeriesStage:
    """Each method does its work as its results are taken."""

    def __init__(
        self, monitor: Monitor, watermark: Watermark, pending: Pending, max_keys: int
    ) -> None:
        self._grace = monitor.grace
        self.merge = Merge(monitor.grace, watermark, pending)
        self.series = KeyedSeries(monitor, max_keys)

    def take(self, message: Message) -> Iterator[Observations]:
        """It may leave some for `catch_up`, which does many messages' work at once."""
        self.merge.watermark.expect(message.partitions)
        if not isinstance(message.content, Block):
            yield from self._derive(self.merge.tick(message.content))
        elif block := self.merge.unseen(message.content):
            yield from self.take_block(block)

    def take_block(self, block: Block) -> Iterator[Observations]:
        """One that is no repeat."""
        return self._derive(self.merge.add(block))

    def catch_up(self) -> Iterator[Observations]:
        return self._derive(self.merge.release())

    def finish(self, now: float, pace: float) -> Iterator[Observations]:
        """At the end of a replay, in which the clocks agree that time has reached `now`."""
        latest, stride = self.merge.watermark.latest, self.merge.watermark.stride
        if latest > NEVER:
            ending = Ending(self.series, min(now, latest), self._grace, pace)
            yield from self._derive(ending.releases(self.merge.drain(), latest))
            yield from self._derive(self.merge.leftovers(ending.now))
            yield from self.series.pass_time(math.nextafter(ending.now, math.inf))
            # A leap that is not believed has stretched the stride too.
            yield from self.series.finish(ending.now, stride if ending.now >= latest else pace)

    def _derive(self, releases: Iterable[Release]) -> Iterator[Observations]:
        for readings, now in releases:
            if readings:
                yield from self.series.take(readings)
            yield from self.series.pass_time(now)
