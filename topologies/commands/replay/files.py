"""A data file as history."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from streams.errors import InputError
from streams.files.line_kinds import NO_TABLES
from streams.files.observations import FileDecoder
from streams.files.opening import DataFile, NoTableError
from streams.files.record_file import RecordFile
from streams.files.sheet import Choices, Sheet
from streams.formats.times import TimeFormat
from streams.monitor import Monitor
from streams.records import Decoded
from streams.series.selection import ALL_TIME
from topologies.commands.replay.fitting import (
    fit,
    fit_to_records,
    monitor_name,
    raw_kinds,
    record_key,
    tell_choices,
)
from topologies.commands.replay.span import time_span
from topologies.config.loading import Config, from_table
from topologies.config.monitor import MonitorSettings
from topologies.config.zones import in_zone, shared_zone
from topologies.history import History
from topologies.terminal import say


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
    try:
        sheet = Sheet(path, choices, say, raw_kinds(config, choices))
    except NoTableError as lines:
        formats = {monitor.format for monitor in config.settings.monitor} if config else set()
        if config is None or (formats == {"json"} and lines.kind in (*NO_TABLES, "otlp")):
            lines.file.close()
            raise
        return _record_history(RecordFile(lines.file, lines.blocks), config, choices, span)
    if config is None:
        columns = sheet.values(sheet.columns.time(choices.time))
        tables = [
            {"name": monitor_name(column), "value": column, "date_order": choices.date_order}
            for column in columns
        ]
        config = in_zone(from_table({"monitor": tables}), zone)
        found = sheet.columns.time(choices.time)
        fitted = [
            (monitor.model_copy(update={"time": next(iter(found), None)}), found)
            for monitor in config.settings.monitor
        ]
    else:
        fitted = [pair for monitor in config.settings.monitor for pair in fit(monitor, sheet)]
    settings, times = [monitor for monitor, _ in fitted], [columns for _, columns in fitted]
    key = record_key(settings, times[0], sheet)
    _check_span(span, settings, sheet.file.name)
    tell_choices(settings, key, times, sheet)
    monitors = _monitors(config, settings)
    return _history(sheet.file, monitors, FileDecoder(sheet, key, times[0], monitors, span).read())


def _record_history(
    records: RecordFile, config: Config, choices: Choices, span: tuple[float, float]
) -> History:
    name = records.file.name
    settings = [own for m in config.settings.monitor for own in fit_to_records(m, choices, name)]
    _check_span(span, settings, name)
    monitors = _monitors(config, settings)
    pieces = records.read(monitors, span, lambda line: say(f"{name}: {line}"))
    return _history(records.file, monitors, pieces)


def _check_span(span: tuple[float, float], settings: list[MonitorSettings], name: str) -> None:
    if span != ALL_TIME and not all(monitor.time for monitor in settings):
        raise InputError(f"--from and --to need times, and {name} has none. Add --time.")


def _monitors(config: Config, settings: list[MonitorSettings]) -> list[Monitor]:
    config = replace(config, settings=config.settings.model_copy(update={"monitor": settings}))
    return config.monitors(for_file=True)


def _history(file: DataFile, monitors: list[Monitor], pieces: Iterator[Decoded]) -> History:
    def read() -> Iterator[tuple[Decoded, float]]:
        with closing(file):
            for decoded in pieces:
                yield decoded, file.position()

    return History(file.name, monitors, file.size, read, is_file=True)
