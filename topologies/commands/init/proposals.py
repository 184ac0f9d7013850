"""From a table's groups to the monitors that are worth having."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from streams.formats.paths import KEY
from streams.records import Floats, Integers
from topologies.commands.init import names, pace
from topologies.commands.init.behaviour import (
    follows_the_day,
    has_long_tail,
    only_counts_rows,
    steps_of,
    unrest,
)
from topologies.commands.init.clocks import is_credible, lateness
from topologies.commands.init.fields import Field
from topologies.commands.init.grouping import Group, Grouping
from topologies.commands.init.roles import Flag
from topologies.commands.init.text_fields import can_test, condition
from topologies.commands.init.trends import Part, parts_of
from topologies.survey.readings import Readings, ordered

TRENDS = {
    None: "",
    "rate": " It only rises, as a counter does, so its rise per second is watched.",
    "slope": " It only falls, so its change per second is watched.",
}


@dataclass(frozen=True)
class Proposal:
    name: str
    purpose: str
    settings: dict[str, Any]
    group: Group
    keys: Integers
    """The group's series that it watches."""
    rate: float
    """Observations a second."""
    unrest: float = math.inf
    """How far its level moved in the sample, against its noise. 0 for a constant."""

    @cached_property
    def series(self) -> list[tuple[str, ...]]:
        """The texts that name each."""
        rows = self.group.rows[np.unique(self.group.keys, return_index=True)[1][self.keys]]
        texts = [[f.texts[code] for code in f.codes()[rows].tolist()] for f in self.group.key]
        return list(zip(*texts, strict=True)) or [()]


class Proposer:
    def __init__(self, grouping: Grouping) -> None:
        self._grouping, self._sample = grouping, grouping.sample
        self._table, self._clock, self._roles = grouping.table, grouping.clock, grouping.roles
        self._grace = self._lateness()

    def values(self) -> Iterator[Proposal]:
        for field in self._roles.values:
            for group in self._grouping.having(field):
                if field not in group.key:
                    yield from self._of_value(field, group)

    def flags(self) -> Iterator[Proposal]:
        for flag in self._roles.flags:
            for group in self._grouping.having(flag.field):
                if flag.field not in group.key:
                    yield self._of_flag(flag, group)

    def counts(self) -> Iterator[Proposal]:
        """For events. Readings on a schedule come at one rate until they fall silent."""
        logged = self._grouping.logged
        tells = (names.OCCURRENCE.search(names.words(path)) for path in self._table.fields)
        are_readings = bool(self._roles.values) and not any(tells)
        for group in self._grouping.having(logged):
            if (every := self._window(group)) and not (group.on_schedule and are_readings):
                settings = {"every": pace.spelled(every), "aggregate": "count"}
                own = self._windowed(group, every, settings, *filter(None, [logged]))
                own |= _detector(spikes=False, daily=self._is_busier_by_day(group))
                purpose = f"How many records come in each {pace.spelled(every)}."
                yield self._proposal("count", purpose, own, group, every)

    def _of_flag(self, flag: Flag, group: Group) -> Proposal:
        every = None if group.on_schedule else self._window(group)
        settings = self._windowed(group, every, {"flag": flag.condition}, flag.field)
        purpose = f"The share of records with {flag.condition}."
        return self._proposal(flag.name, purpose, settings | _detector(spikes=False), group, every)

    def _of_value(self, field: Field, group: Group) -> Iterator[Proposal]:
        times, values = self._clock.times[group.rows], field.numbers()[group.rows]
        readings = ordered(Readings(group.keys, times, values, {}))
        for part in self._parts(field, group, readings):
            kept = part.keys[readings.keys]
            own = Readings(readings.keys[kept], readings.times[kept], readings.values[kept], {})
            if not (part.transform and only_counts_rows(own)):
                narrowed = replace(group, where=(*group.where, *part.where, *_only_numbers(field)))
                watched = steps_of(own) if part.transform else own
                proposal = self._of_part(field, narrowed, part.transform, watched)
                yield replace(proposal, keys=np.flatnonzero(part.keys), unrest=unrest(watched))

    def _of_part(
        self, field: Field, group: Group, transform: str | None, watched: Readings
    ) -> Proposal:
        is_wild = has_long_tail(watched)
        is_gathered = (group.is_log or (is_wild and not group.on_schedule)) and not transform
        every = self._window(group) if is_gathered else None
        own: dict[str, Any] = {"value": field.path, "transform": transform}
        name, purpose = field.path, f"{field.path}.{TRENDS[transform]}"
        if every:
            is_latency = group.is_log and names.LATENCY.search(names.words(field.path))
            own["aggregate"] = "p95" if is_latency else "mean"
            kind = f"What 95% of {name} stay under" if is_latency else f"The mean of {name}"
            purpose = f"{kind} in each {pace.spelled(every)}."
        if suffix := own.get("aggregate") or transform:
            name = f"{name} {suffix}"
        is_daily = self._clock.is_real and len(watched.keys) > 0 and follows_the_day(*watched[:3])
        settings = self._windowed(group, every, own, field)
        settings |= _detector(spikes=not (is_wild or every), daily=is_daily)
        return self._proposal(name, purpose, settings, group, every)

    def _parts(self, field: Field, group: Group, readings: Readings) -> list[Part]:
        everything = [Part(np.ones(group.rhythm.series, bool))]
        if self._sample.settings.get("format") == "otlp":  # Its points say which are cumulative.
            return everything
        firsts = group.rows[np.unique(group.keys, return_index=True)[1]]
        members = (
            f for f in self._roles.labels if any(f.path.startswith(f"{k.path}.") for k in group.key)
        )
        labels = sorted([*group.key, *members], key=lambda label: names.rank(label.path))
        plain = [f for f in labels if not f.texts[0].startswith("{")]
        parts = parts_of(readings, [(label, label.codes()[firsts]) for label in plain])
        if parts is None:
            self._sample.doubt(
                f"Some series of {field.path} only rise, and no field tells them from the rest. "
                'Give them a monitor of their own, with where and transform = "rate".'
            )
        elif not self._clock.is_real and any(part.transform for part in parts):
            self._sample.doubt(
                f"{field.path} is not watched where it only rises or falls, since its rate needs "
                'times. Set time and transform = "rate".'
            )
            return [part for part in parts if not part.transform]
        return parts or everything

    def _lateness(self) -> int | None:
        grace = pace.grace(lateness(self._clock.times, self._table))
        if grace and grace > pace.LONG_GRACE:
            span = np.ptp(self._clock.times[is_credible(self._clock.times)])
            if self._sample.is_file and grace > span / 4:  # A replay sorts such a file.
                return None
            self._sample.doubt(
                f"Records come far out of time order, so grace is {pace.spelled(grace)}, and live "
                "alarms wait that long. Lower it if that was only a load of old records."
            )
        return grace

    def _window(self, group: Group) -> int | None:
        return pace.window(group.rhythm, self._sample.share) if self._clock.is_real else None

    def _windowed(
        self, group: Group, every: int | None, own: dict[str, Any], *used: Field
    ) -> dict[str, Any]:
        """All the settings that select and shape its series, in the order of a record's way."""
        time = self._clock.field
        taken = [c for f in (*used, *group.key, *filter(None, [time])) for c in f.where]
        if left_out := self._table.left_out:
            taken.append(condition(left_out[0].path, "!=", left_out[1]))
        key = [KEY if group.key == (self._roles.key_twin,) else f.path for f in group.key]
        settings = {
            "each": self._table.each,
            "where": list(dict.fromkeys([*taken, *group.where])) or None,
            "key": None if key == [KEY] else key,
            "time": time and time.path,
            **{name: setting for name, setting in own.items() if name != "aggregate"},
            "every": every and pace.spelled(every),
            "aggregate": own.get("aggregate"),
            "grace": self._grace and pace.spelled(self._grace),
        }
        if every and (group.rhythm.sizes == 1).any():  # Names that come once would pile up.
            settings["ttl"] = pace.spelled(max(7 * pace.DAY, 100 * every))
        return {name: setting for name, setting in settings.items() if setting is not None}

    def _proposal(
        self, name: str, purpose: str, settings: dict[str, Any], group: Group, every: int | None
    ) -> Proposal:
        rhythm = group.rhythm
        rate = rhythm.series / every if every else rhythm.rate if self._clock.is_real else 0.0
        return Proposal(name, purpose, settings, group, np.arange(rhythm.series), rate)

    def _is_busier_by_day(self, group: Group) -> bool:
        hours = (self._clock.times[group.rows] // pace.HOUR).astype(np.int64)
        if np.ptp(hours) > 100_000:
            return False
        counts: Floats = np.bincount(hours - hours.min()).astype(np.float64)
        times = (hours.min() + np.arange(len(counts), dtype=np.float64)) * pace.HOUR
        return follows_the_day(np.zeros(len(counts), np.int64), times, counts)


def _only_numbers(field: Field) -> list[str]:
    """Conditions that pass over what is no number and no fault either, lest it be rejected."""
    if not can_test(field.path):
        return []
    if field.has_words:
        return [condition(field.path, "=~", "^-?[0-9]")]
    return [condition(field.path, "!=", blank) for blank in field.blanks]


def _detector(*, spikes: bool, daily: bool = False) -> dict[str, Any]:
    return ({} if spikes else {"detector.spikes": False}) | (
        {"detector.period": "1d"} if daily else {}
    )
