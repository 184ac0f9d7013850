"""Stages that turn raw telemetry into scores that are roughly independent and N(0, 1)."""

from detectors.baselines import cycle, robust
from detectors.runtime.stage import Stage
from detectors.settings.durations import parse_duration

Period = str | float | None


def seconds_of(period: Period) -> float | None:
    return None if period is None else parse_duration("period", period)


def stages(period: Period) -> list[Stage]:
    seconds = seconds_of(period)
    return [cycle.stage(seconds), robust.stage()] if seconds else [robust.stage()]
