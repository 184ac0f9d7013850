"""The alarms that stricter and looser budgets give, counted by replaying at their thresholds."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

from detectors.bases.detector import DEFAULT_ARL, MAX_ARL, MIN_ARL
from detectors.settings.parameters import ParameterError
from streams.engine.events import key_of
from streams.monitor import Monitor
from topologies.pages.report.spool import Spool

EACH_WAY = 2
DECADES = range(round(math.log10(MIN_ARL)), round(math.log10(MAX_ARL)) + 1)


@dataclass(frozen=True)
class Budget:
    arl: float | None
    """None for a threshold that no round ARL gives."""
    threshold: float
    alarms: int
    keys: int
    replayed: bool = False


def budgets(monitor: Monitor, spool: Spool, alarms: int, keys: int) -> list[Budget]:
    """From loose to strict, with the replay's own counts in their place."""
    ladder = _ladder(monitor)
    own = ladder.pop(monitor.threshold, None) or monitor.arl
    looser = sorted(threshold for threshold in ladder if threshold < monitor.threshold)
    stricter = sorted(threshold for threshold in ladder if threshold > monitor.threshold)
    return [
        *(_shadow(monitor, spool, ladder[t], t) for t in looser[-EACH_WAY:]),
        Budget(own, monitor.threshold, alarms, keys, replayed=True),
        *(_shadow(monitor, spool, ladder[t], t) for t in stricter[:EACH_WAY]),
    ]


def _ladder(monitor: Monitor) -> dict[float, float]:
    """ARLs by threshold, on both sides of the monitor's. Each may be costly to find."""
    ladder: dict[float, float] = {}

    def beyond(decades: range, side: int) -> Iterator[float]:
        for decade in decades:
            try:
                threshold = monitor.detector.threshold(10.0**decade)
                monitor.detector.chain(threshold)
            except ParameterError:  # Not every detector can meet every budget.
                continue
            if threshold not in ladder:
                ladder[threshold] = 10.0**decade
                if side * (threshold - monitor.threshold) > 0:
                    yield threshold

    middle = round(math.log10(DEFAULT_ARL))
    list(islice(beyond(range(middle, DECADES.stop), 1), EACH_WAY))
    list(islice(beyond(range(middle - 1, DECADES.start - 1, -1), -1), EACH_WAY))
    return ladder


def _shadow(monitor: Monitor, spool: Spool, arl: float, threshold: float) -> Budget:
    alarms, keys = 0, set[tuple[object, bytes]]()
    for output in spool.replay(replace(monitor, threshold=threshold)):
        alarms += len(output.alarms)
        keys.update((output.source, key_of(alarm)) for alarm in output.alarms)
    return Budget(arl, threshold, alarms, len(keys))
