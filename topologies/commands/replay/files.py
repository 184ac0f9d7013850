"""A data file as history."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from streams.errors import InputError
from streams.files.columns import TimeColumns
from streams.files.observations import ALL_TIME, FileDecoder
from streams.files.publishing import STANDARD_TIME
from streams.files.sheet import Choices, Sheet
from streams.formats.times import TimeFormat
from streams.monitor import DEFAULT_VALUE
from streams.records import Decoded
from topologies.commands.replay.span import time_span
from topologies.config.loading import Config, from_table
from topologies.config.monitor import MonitorSettings
from topologies.config.zones import in_zone, shared_zone
from topologies.history import History
from topologies.terminal import plain, say


def file_history(
    path: Path,
    config: Config | None = None,
    choices: Choices | None = None,
    start: str | None = None,
    stop: str | None = None,
) -> History:
    """With no config, `auto` watches each value column."""
    choices = choices or Choices()
    config = config and in_zone(config, choices.zone)
    zone = shared_zone(config) if config else choices.zone
    span = time_span(start, stop, TimeFormat(choices.date_order, zone))
    sheet = Sheet(path, choices, say)
    if config is None:
        columns = sheet.values(sheet.columns.time(choices.time))
        tables = [
            {"name": _monitor_name(column), "value": column, "date_order": choices.date_order}
            for column in columns
        ]
        config = in_zone(from_table({"monitor": tables}), zone)
        found = sheet.columns.time(choices.time)
        fitted = [(monitor, found) for monitor in config.settings.monitor]
    else:
        fitted = [pair for monitor in config.settings.monitor for pair in _fitted(monitor, sheet)]
    settings, times = [monitor for monitor, _ in fitted], [columns for _, columns in fitted]
    values = list(dict.fromkeys(column for monitor in settings for column in monitor.value))
    key = sheet.key(times[0], values)
    if span != ALL_TIME and not all(times):
        raise InputError(f"--from and --to need times, and {sheet.file.name} has none. Add --time.")
    sheet.tell_columns(key, tuple(dict.fromkeys(c for columns in times for c in columns)), values)
    for monitor, columns_of_time in fitted:
        if not columns_of_time:
            _warn_of_counting(monitor, sheet)
    config = replace(config, settings=config.settings.model_copy(update={"monitor": settings}))
    monitors = config.monitors(for_file=True)
    pieces = FileDecoder(sheet, key, list(zip(monitors, times, strict=True)), span).read()

    def read() -> Iterator[tuple[Decoded, float]]:
        with closing(sheet.file):
            for decoded in pieces:
                yield decoded, sheet.file.position()

    return History(sheet.file.name, monitors, sheet.file.size, read, is_file=True)


def _monitor_name(column: str) -> str:
    return DEFAULT_VALUE if column.lower() == DEFAULT_VALUE else plain(column)[:200]


def _fitted(monitor: MonitorSettings, sheet: Sheet) -> list[tuple[MonitorSettings, TimeColumns]]:
    """The monitor with the flags applied and its columns as the file spells them."""
    choices = sheet.choices
    # `publish` supplies these two fields whatever the columns are named, so they fit any file.
    any_time = monitor.time == STANDARD_TIME and not sheet.columns.find(STANDARD_TIME)
    times = sheet.columns.time(choices.time or (None if any_time else monitor.time))
    if choices.values or monitor.value == [DEFAULT_VALUE]:
        columns = sheet.values(times)
    else:
        columns = [sheet.columns.require(name, "value, or --value,") for name in monitor.value]
    is_vector = len(monitor.value) > 1 or monitor.detector.get("dimension", 1) != 1
    named: Sequence[tuple[str, list[str]]] = [(monitor.label, columns)]
    if len(columns) > 1 and not is_vector:
        named = [(f"{monitor.label}:{_monitor_name(column)}", [column]) for column in columns]
    order = choices.date_order or monitor.date_order
    return [
        (monitor.model_copy(update={"name": name, "value": value, "date_order": order}), times)
        for name, value in named
    ]


def _warn_of_counting(monitor: MonitorSettings, sheet: Sheet) -> None:
    durations = {"period": monitor.detector.get("period"), "ttl": monitor.ttl}
    for setting in filter(durations.get, durations):
        sheet.tell(
            f'warning: monitor "{monitor.label}" sets {setting}, but the file has no times, so '
            "each row counts as one second. --time names a column of times."
        )
