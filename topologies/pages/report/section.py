"""One monitor's section of a report."""

from collections import Counter
from typing import Any

import numpy as np

from streams.engine.update import AT, Trace
from streams.monitor import Monitor
from streams.records import Observations, Source
from streams.series.keys import text_of
from topologies.pages.report.budgets import budgets
from topologies.pages.report.drawn_keys import Subject, choose, packed_evidence
from topologies.pages.report.spool import Spool
from topologies.pages.timeline import Timeline

QUIET_KEYS_DRAWN = 5
POINTS_FOR_A_KEY = 6000


class Section:
    def __init__(self, monitor: Monitor, spool: Spool) -> None:
        self.monitor = monitor
        self._spool = spool
        self._timed = True
        self._timeline: Timeline | None = None
        self._alarms: Counter[Subject] = Counter()
        self._first_keys: list[Subject] = []

    def note(self, source: Source, seen: Observations, trace: Trace) -> None:
        self._spool.append(source, seen)
        observed = np.flatnonzero(trace.counts)
        if not len(observed) and not seen.silences:
            return
        if self._timeline is None:
            self._timed, self._timeline = seen.timed, Timeline(seen.timed)
            first = dict.fromkeys(seen.keys[i] for i in observed.tolist())
            self._first_keys = [Subject(source, key) for key in list(first)[:QUIET_KEYS_DRAWN]]
        alarmed = trace.changes[:, AT].astype(np.intp)
        times = seen.times if seen.timed else seen.offsets
        silent = np.array([silence.time for silence in seen.silences])
        self._timeline.add(np.append(times[observed], silent), np.append(times[alarmed], silent))
        self._alarms.update(Subject(source, silence.key) for silence in seen.silences)
        self._alarms.update(Subject(source, seen.keys[i]) for i in alarmed.tolist())

    def contents(self, keys: int, points: int) -> dict[str, Any]:
        """With charts of `keys` keys at most, and `points` values among them."""
        monitor, alarms = self.monitor, self._alarms
        noisiest, others = choose(alarms, keys)
        quiet = [] if alarms else self._first_keys[:keys]
        groups = {"noisiest": noisiest, "others": others, "quiet": quiet}
        subjects = [*noisiest, *others, *quiet]
        each = min(POINTS_FOR_A_KEY, points // max(1, len(subjects)))
        drawn = packed_evidence(monitor, self._spool, subjects, timed=self._timed, points=each)
        return {
            "name": monitor.name,
            "value": monitor.measure,
            "detector": monitor.detector.kind,
            "alarms": alarms.total(),
            "alarmedKeys": len(alarms),
            "timeline": self._timeline and self._timeline.bars(),
            "budgets": budgets(monitor, self._spool, alarms.total(), len(alarms)),
            "drawn": [
                {"key": text_of(s.key), "group": group, "alarms": alarms[s], "evidence": drawn[s]}
                for group, members in groups.items()
                for s in members
            ],
        }
