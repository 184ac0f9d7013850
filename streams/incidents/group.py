"""The alarms that share their `group_by` labels, and the incidents that they make.

Given in time order, alarms make the same incidents every time. One that comes out of order still
joins the incident that it belongs to, but it cannot rename one, nor join two into one.
"""

from collections import Counter, deque
from dataclasses import dataclass, field

from streams.incidents.alarm import Alarm
from streams.incidents.incident import Incident
from streams.incidents.rules import Rules

WAITING_FOR_A_KEY = 8


@dataclass
class Group:
    labels: dict[str, str]
    incidents: list[Incident] = field(default_factory=list)
    waiting: dict[str, list[Alarm]] = field(default_factory=dict)
    """By series: alarms that too few keys agree with so far, and their recoveries."""
    clock: float | None = None
    """The latest event time, but for clocks that run ahead."""

    def add(self, alarm: Alarm, rules: Rules) -> None:
        time = min(alarm.time, alarm.heard)
        self.clock = time if self.clock is None else max(self.clock, time)
        if alarm.is_recovery:
            for one in self.incidents:
                if alarm.time <= one.last + rules.resolve_after:
                    one.recover(alarm)
            if alarm.series in self.waiting:
                self._wait(alarm)
        elif incident := self._home_of(alarm, rules):
            incident.add(alarm, rules)
            self._draw_in(incident, rules)
        else:
            self._wait(alarm)
            self._open_if_agreed(alarm.time, rules)

    def is_resolved(self, incident: Incident, rules: Rules, now: float) -> bool:
        """`now` is on the clock by which alarms are `heard`."""
        return (
            incident.recovered is not None
            or now > incident.heard + rules.resolve_after
            or (self.clock is not None and self.clock > incident.end(rules))
        )

    def forget(self, rules: Rules, before: float) -> list[Incident]:
        """Drop what no alarm heard from `before` on can add to. Returns the incidents dropped."""
        for series, alarms in list(self.waiting.items()):
            alarms[:] = [alarm for alarm in alarms if alarm.heard + rules.within >= before]
            if not alarms:
                del self.waiting[series]
        over: list[Incident] = []
        kept: list[Incident] = []
        for one in self.incidents:
            (over if one.heard + (one.end(rules) - one.last) < before else kept).append(one)
        self.incidents = kept
        return over

    def _home_of(self, alarm: Alarm, rules: Rules) -> Incident | None:
        repeated = (one for one in self.incidents if one.is_repeated_by(alarm, rules))
        close = (one for one in self.incidents if one.is_close_to(alarm, rules))
        return next(repeated, None) or next(close, None)

    def _wait(self, alarm: Alarm) -> None:
        alarms = self.waiting.setdefault(alarm.series, [])
        alarms.append(alarm)
        if len(alarms) > WAITING_FOR_A_KEY:  # The first say when it began, the last that it lasts.
            del alarms[WAITING_FOR_A_KEY // 2]

    def _open_if_agreed(self, time: float, rules: Rules) -> None:
        if (opened := self._agreement_around(time, rules)) is None:
            return
        agreeing = self._waiting_between(opened - rules.within, opened)
        self._stop_waiting(agreeing)
        self.incidents.append(Incident.of(self.labels, agreeing, opened, rules))
        self._draw_in(self.incidents[-1], rules)

    def _agreement_around(self, time: float, rules: Rules) -> float | None:
        """The first moment by which `min_keys` keys had alarmed within `within`."""
        if len(self.waiting) < rules.min_keys:
            return None
        window: deque[Alarm] = deque()
        keys: Counter[str] = Counter()
        for alarm in self._waiting_between(time - rules.within, time + rules.within):
            if alarm.is_recovery:
                continue
            window.append(alarm)
            keys[alarm.series] += 1
            while window[0].time < alarm.time - rules.within:
                keys -= Counter([window.popleft().series])
            if len(keys) >= rules.min_keys:
                return alarm.time
        return None

    def _draw_in(self, incident: Incident, rules: Rules) -> None:
        """Later alarms that arrived first, and found nothing to join."""
        start = incident.first.time
        for alarm in self._waiting_between(start, start + rules.longest):
            if alarm.is_recovery:
                incident.recover(alarm)
            elif incident.is_close_to(alarm, rules):
                incident.add(alarm, rules)
                self._stop_waiting([alarm])

    def _waiting_between(self, start: float, end: float) -> list[Alarm]:
        found = (a for alarms in self.waiting.values() for a in alarms if start <= a.time <= end)
        return sorted(found, key=lambda alarm: alarm.order)

    def _stop_waiting(self, alarms: list[Alarm]) -> None:
        for alarm in alarms:
            self.waiting[alarm.series].remove(alarm)
            if not self.waiting[alarm.series]:
                del self.waiting[alarm.series]
