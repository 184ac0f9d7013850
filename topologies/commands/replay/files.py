"""A data file as history."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from streams.errors import InputError
from streams.files.observations import FileDecoder
from streams.files.sheet import Choices, Sheet
from streams.formats.times import TimeFormat
from streams.records import Decoded
from streams.series.selection import ALL_TIME
from topologies.commands.replay.fitting import fit, monitor_name, record_key, tell_choices
from topologies.commands.replay.span import time_span
from topologies.config.loading import Config, from_table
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
    sheet = Sheet(path, choices, say)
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
    if span != ALL_TIME and not all(monitor.time for monitor in settings):
        raise InputError(f"--from and --to need times, and {sheet.file.name} has none. Add --time.")
    tell_choices(settings, key, times, sheet)
    config = replace(config, settings=config.settings.model_copy(update={"monitor": settings}))
    monitors = config.monitors(for_file=True)
    pieces = FileDecoder(sheet, key, times[0], monitors, span).read()

    def read() -> Iterator[tuple[Decoded, float]]:
        with closing(sheet.file):
            for decoded in pieces:
                yield decoded, sheet.file.position()

    return History(sheet.file.name, monitors, sheet.file.size, read, is_file=True)
