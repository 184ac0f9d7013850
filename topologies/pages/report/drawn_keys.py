"""The few keys that a report draws: which they are, and their evidence."""

from collections import Counter, defaultdict, deque
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from tempfile import TemporaryFile
from typing import IO, Any, NamedTuple

import numpy as np
import orjson

from streams.engine.events import Event, key_of
from streams.monitor import Monitor
from streams.records import Source
from topologies.pages.evidence import evidence, series_of, series_type
from topologies.pages.page import packed
from topologies.pages.report.spool import Spool

ALARMS_MARKED = 50


class Subject(NamedTuple):
    """A key seen in two partitions has a detector in each."""

    source: Source
    key: bytes


def choose(alarms: Counter[Subject], room: int) -> tuple[list[Subject], list[Subject]]:
    """The noisiest keys, and an even sample of the others in the order that they first alarmed."""
    if len(alarms) <= room:
        return [subject for subject, _ in alarms.most_common()], []
    noisiest = dict(alarms.most_common((room + 1) // 2))
    others = [subject for subject in alarms if subject not in noisiest]
    places = np.linspace(0, len(others) - 1, room - len(noisiest)).astype(int)
    return list(noisiest), [others[place] for place in places]


def packed_evidence(
    monitor: Monitor, spool: Spool, subjects: Sequence[Subject], *, timed: bool, points: int
) -> dict[Subject, str]:
    """Packed evidence. Series wait on disk, as one key may have millions of observations."""
    layout = series_type(monitor.detector.dimension)
    with ExitStack() as stack:
        files = {subject: stack.enter_context(TemporaryFile()) for subject in subjects}
        alarms = _gather(monitor, spool, files) if subjects else {}
        drawn: dict[Subject, Any] = {}
        for subject, file in files.items():
            file.flush()
            series = (
                np.asarray(np.memmap(file, layout, "r")) if file.tell() else np.zeros(0, layout)
            )
            found = evidence(monitor, series, list(alarms[subject]), timed=timed, points=points)
            drawn[subject] = packed(orjson.dumps(found))
        return drawn


def _gather(
    monitor: Monitor, spool: Spool, files: Mapping[Subject, IO[bytes]]
) -> dict[Subject, deque[Event]]:
    alarms = {subject: deque[Event](maxlen=ALARMS_MARKED) for subject in files}
    wanted = {subject.key for subject in files}
    for output in spool.replay(monitor):
        seen, trace = output.traces[monitor.name]
        is_wanted = np.fromiter(map(wanted.__contains__, seen.keys), bool, len(seen.keys))
        places: dict[bytes, list[int]] = defaultdict(list)
        for i in np.flatnonzero(is_wanted & (trace.counts > 0)).tolist():
            places[seen.keys[i]].append(i)
        for key, at in places.items():
            if file := files.get(Subject(output.source, key)):
                file.write(series_of(seen, trace, at).tobytes())
        for alarm in output.alarms:
            if (subject := Subject(output.source, key_of(alarm))) in alarms:
                alarms[subject].append(alarm)
    return alarms
