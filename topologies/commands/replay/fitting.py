"""Fitting a config's monitors to a file: its flags applied, and its columns as it spells them."""

from collections.abc import Sequence
from typing import Any

from streams.errors import InputError
from streams.files.columns import KeyColumns, TimeColumns
from streams.files.line_kinds import DESCRIPTIONS, NO_TABLES, Kind
from streams.files.publishing import STANDARD_TIME
from streams.files.sheet import Choices, Sheet
from streams.formats.paths import DEFAULT_VALUE, ENCLOSING, KEY, inside
from topologies.config.loading import Config
from topologies.config.monitor import MonitorSettings
from topologies.terminal import plain


def monitor_name(column: str) -> str:
    return DEFAULT_VALUE if column.lower() == DEFAULT_VALUE else plain(column)[:200]


def fit(monitor: MonitorSettings, sheet: Sheet) -> list[tuple[MonitorSettings, TimeColumns]]:
    """Several value columns make a monitor each, unless it takes a vector."""
    choices, times = sheet.choices, _time_columns(monitor, sheet)
    edits: dict[str, Any] = {
        "name": monitor.label,
        "date_order": choices.date_order or monitor.date_order,
    }
    if times:
        edits["time"] = f"{ENCLOSING}.{times[0]}" if monitor.each else times[0]
    elif _is_column(monitor, monitor.time):
        edits["time"] = None
    if choices.key and not _has_record_key(monitor):
        edits["key"] = [sheet.columns.require(name, "--key") for name in choices.key]
    elif choices.no_key and monitor.key:
        edits["key"] = []
    monitor = monitor.model_copy(update=edits)
    _check(monitor, sheet)
    if not monitor.needs_value or not _is_column(monitor, monitor.value[0]):
        return [(monitor, times)]
    if choices.values or monitor.value == [DEFAULT_VALUE]:
        columns = sheet.values(times, others=_named_columns(monitor, sheet))
    else:
        columns = [_value_column(monitor, name, sheet) for name in monitor.value]
    return [(own, times) for own in _for_values(monitor, columns)]


def _for_values(monitor: MonitorSettings, columns: list[str]) -> list[MonitorSettings]:
    if not monitor.needs_value:
        return [monitor]
    is_vector = len(monitor.value) > 1 or monitor.detector.get("dimension", 1) != 1
    named: Sequence[tuple[str, list[str]]] = [(monitor.label, columns)]
    if len(columns) > 1 and not is_vector:
        named = [(f"{monitor.label}:{monitor_name(column)}", [column]) for column in columns]
    return [monitor.model_copy(update={"name": n, "value": value}) for n, value in named]


def raw_kinds(config: Config | None, choices: Choices) -> set[Kind]:
    """The kinds of line that are to be read as a topic's records are, and not as a table."""
    if config is None:
        is_described = choices.values or choices.key or choices.no_key
        return {*NO_TABLES} if is_described else {*NO_TABLES, "otlp", "arrays", "envelopes"}
    monitors = config.settings.monitor
    if any(m.format != "json" or m.each == ENCLOSING for m in monitors):
        return set(DESCRIPTIONS)
    is_keyed = not any(map(_has_record_key, monitors))
    # OTLP is valid JSON, and a monitor may well have paths into it as it stands.
    paths = [path for m in monitors for path in (m.each or "", *m.value)]
    is_meant = any(path.startswith("resource") for path in [*paths, *choices.values])
    kinds: dict[Kind, object] = {"envelopes": is_keyed, "otlp": not is_meant}
    return {*NO_TABLES, *filter(kinds.get, kinds)}


def fit_to_records(monitor: MonitorSettings, choices: Choices, file: str) -> list[MonitorSettings]:
    """A line is a record with no key and no timestamp. Flags name paths in it."""
    edits: dict[str, Any] = {
        "name": monitor.label,
        "time": choices.time or monitor.time,
        "date_order": choices.date_order or monitor.date_order,
    }
    if choices.key or choices.no_key:
        edits["key"] = list(choices.key)
    monitor = monitor.model_copy(update=edits)
    if _has_record_key(monitor):
        raise InputError(
            f'monitor "{monitor.label}" takes its series from the key of each record, and the '
            f"lines of {file} have none. Set key to fields of theirs, or add --key or --no-key. "
            "cusumer init --file writes a config that fits."
        )
    _require_time(monitor, file)
    return _for_values(monitor, list(choices.values)) if choices.values else [monitor]


def record_key(monitors: Sequence[MonitorSettings], time: TimeColumns, sheet: Sheet) -> KeyColumns:
    """The columns that stand for a record's key, if any monitor needs that."""
    keyed = [monitor for monitor in monitors if _has_record_key(monitor)]
    if not keyed:
        sheet.cells.key = tuple(_named_columns(monitors[0], sheet))
        return ()
    # Rows that share a key and a time are a fault only where nothing parts or gathers them.
    is_shaped = all(m.every or m.where or m.each or m.flag or len(m.key or ()) > 1 for m in keyed)
    given = sheet.choices.key or list(filter(sheet.columns.find, ["key"]))
    if is_shaped and given and not sheet.choices.no_key:
        sheet.cells.key = tuple(sheet.columns.require(name, "--key") for name in given)
        return sheet.cells.key
    return sheet.key(time, _values(monitors))


def tell_choices(
    monitors: Sequence[MonitorSettings], key: KeyColumns, times: Sequence[TimeColumns], sheet: Sheet
) -> None:
    labels = (path for monitor in monitors for path in monitor.key or () if path != KEY)
    time = [column for columns in times for column in columns]
    time = time or [monitor.time for monitor in monitors if monitor.time]
    flags = [str(monitor.flag or "a count") for monitor in monitors if not monitor.needs_value]
    values = list(dict.fromkeys([*_values(monitors), *flags]))
    sheet.tell_columns(tuple(dict.fromkeys([*key, *labels])), tuple(dict.fromkeys(time)), values)
    for monitor in monitors:
        durations = {"period": monitor.detector.get("period"), "ttl": monitor.ttl}
        for setting in () if monitor.time else filter(durations.get, durations):
            sheet.tell(
                f'warning: monitor "{monitor.label}" sets {setting}, but the file has no times, so '
                "each row counts as one second. --time names a column of times."
            )


def _time_columns(monitor: MonitorSettings, sheet: Sheet) -> TimeColumns:
    name = sheet.choices.time or monitor.time
    if not sheet.choices.time and not _is_column(monitor, name):
        return ()
    # `publish` supplies this field whatever the columns are named, so it fits any file.
    if not sheet.choices.time and name == STANDARD_TIME and not sheet.columns.find(name):
        name = None
    return sheet.columns.time(name and (inside(ENCLOSING, name) or name))


def _value_column(monitor: MonitorSettings, name: str, sheet: Sheet) -> str:
    # Where records are of several kinds, those that have it may be few, and come late.
    if sheet.columns.table.nested and (monitor.where or monitor.key is not None):
        return sheet.columns.find(name) or name
    return sheet.columns.require(name, "value, or --value,")


def _require_time(monitor: MonitorSettings, file: str) -> None:
    needs_time = {
        "every": monitor.every,
        "silence": monitor.silence,
        "transform": monitor.transform,
    }
    for setting in () if monitor.time else filter(needs_time.get, needs_time):
        raise InputError(
            f'monitor "{monitor.label}" sets {setting}, which needs times, and {file} '
            "has none. Name their column with time or --time."
        )


def _check(monitor: MonitorSettings, sheet: Sheet) -> None:
    _require_time(monitor, sheet.file.name)
    if not sheet.columns.table.nested:
        conditions = [("where", c.path) for c in monitor.where]
        conditions += [("flag", monitor.flag.path)] if monitor.flag else []
        for setting, path in [*conditions, *(("key", path) for path in monitor.key or ())]:
            if path != KEY and _is_column(monitor, path):
                sheet.columns.require(path, setting)


def _is_column(monitor: MonitorSettings, path: str | None) -> bool:
    """And not a field of an element, or one that a pattern takes."""
    if path is None:
        return True
    is_inner = monitor.each and inside(ENCLOSING, path) is None
    return not is_inner and not any(path in condition.groups for condition in monitor.where)


def _has_record_key(monitor: MonitorSettings) -> bool:
    return monitor.key is None or KEY in monitor.key


def _named_columns(monitor: MonitorSettings, sheet: Sheet) -> list[str]:
    return list(filter(None, map(sheet.columns.find, monitor.key or ())))


def _values(monitors: Sequence[MonitorSettings]) -> list[str]:
    return list(dict.fromkeys(path for m in monitors if m.needs_value for path in m.value))
