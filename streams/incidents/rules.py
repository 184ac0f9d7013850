"""Which alarms belong together."""

from dataclasses import dataclass

from streams.incidents.alarm import Alarm

DAY = 86_400.0


@dataclass(frozen=True, kw_only=True)
class Rules:
    group_by: tuple[str, ...] = ("monitor",)
    within: float = 300.0
    min_keys: int = 1
    resolve_after: float = 3600.0

    @property
    def longest(self) -> float:
        """How long an incident takes alarms, so that a trickle cannot hide in one for ever."""
        return max(DAY, 2 * self.within, 2 * self.resolve_after)

    def group_of(self, alarm: Alarm) -> dict[str, str]:
        """Without the labels that the alarm lacks."""
        known = {"key": alarm.event["key"], **alarm.labels, "monitor": alarm.monitor}
        return {name: known[name] for name in self.group_by if name in known}

    def advice(self, alarm: Alarm) -> str | None:
        """What to tell the user if the alarm cannot be grouped as they asked."""
        group = self.group_of(alarm)
        if not (missing := [name for name in self.group_by if name not in group]):
            return None
        return (
            f'Alarms of monitor "{alarm.monitor}" have no label "{missing[0]}", so they are '
            "grouped without it. Add it to the monitor's key, or change group_by in [incidents]."
        )
