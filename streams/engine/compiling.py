"""Compiling ahead of need, so that it does not stall a worker that has joined its group."""

from collections.abc import Sequence

import numpy as np

from streams.byte_strings import ByteStrings
from streams.engine.keyed_monitor import KeyedMonitor
from streams.engine.replay import Replay
from streams.formats.iso_times import read_iso
from streams.formats.json_fields import find_fields
from streams.formats.json_values import plain_numbers
from streams.formats.paths import ENCLOSING
from streams.kafka.wire import unpacking
from streams.key_index import SMALLEST_TABLE, distinct
from streams.monitor import Monitor
from streams.records import Decoded, Observations, Source
from streams.series.clock import RECENT
from streams.series.in_memory import derive

SOURCE, READINGS = Source("", 0), 2 * RECENT


def warm_up(monitors: Sequence[Monitor]) -> None:
    """By a replay that is just long enough to reach every kernel."""
    _read_records()
    for monitor in monitors:
        replay, ranges = Replay([monitor]), {SOURCE: range(2 * READINGS)}
        for piece in derive([_piece(monitor, 0), _piece(monitor, 1)], [monitor], ranges):
            replay.process(piece)
        KeyedMonitor(monitor).sweep()


def _read_records() -> None:
    """The kernels between a fetch and its observations are the same for every monitor."""
    unpacking.warm_up()
    fields = find_fields(ByteStrings.of([b"1"]), frozenset(), objects_only=False)
    plain_numbers(fields.spellings[ENCLOSING])
    list(fields.spellings[ENCLOSING])
    read_iso(ByteStrings.of([b"2026-03-01"]))
    distinct(ByteStrings.of([b""] * SMALLEST_TABLE))


def _piece(monitor: Monitor, number: int) -> Decoded:
    offsets = number * READINGS + np.arange(READINGS)
    values, keys = np.ones((READINGS, monitor.detector.dimension)), [b"%d" % number] * READINGS
    seen = Observations(keys, values, offsets.astype(np.float64), offsets)
    return Decoded(SOURCE, 0, {monitor.name: seen}, end=(number + 1) * READINGS)
