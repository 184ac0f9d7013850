"""What a monitor's totals suggest is wrong with its config, for every command to say alike."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from streams.engine.totals import MAX_FIELDS_SHOWN, MonitorTotals, Totals
from streams.errors import quoted
from streams.monitor import Monitor
from streams.records import Remark
from topologies.terminal import count

OTLP_FIELDS = {"resourceMetrics", "resource_metrics"}


class Advice(NamedTuple):
    subject: tuple[str, str]
    """The monitor and the trouble, so that a worker says each once."""
    sentence: str
    is_fatal: bool
    """Whether the monitor has had nothing to watch."""


def advise(totals: Totals, monitors: Sequence[Monitor]) -> Iterator[Advice]:
    for monitor in monitors:
        counts = totals.monitors[monitor.name]
        for is_fatal, findings in ((True, _blindness), (False, _losses)):
            for trouble, why in findings(monitor, counts):
                yield Advice((monitor.name, trouble), f'monitor "{monitor.name}": {why}', is_fatal)


def _blindness(monitor: Monitor, counts: MonitorTotals) -> Iterator[tuple[str, str]]:
    if counts.selected or not (counts.skipped or counts.remarks["filtered"]):
        return
    if monitor.format.values == "json" and counts.fields_seen & OTLP_FIELDS:
        yield "fields", 'the records are OpenTelemetry\'s metrics. Set format = "otlp".'
        return
    needed = [
        ("each", [monitor.each] if monitor.each else []),
        ("where", [c.path for c in monitor.where if c.operator not in ("!=", "!~")]),
        ("key", monitor.key or []),
    ]
    for setting, paths in needed:
        missing = [path for path in paths if path not in counts.paths_found]
        if missing and (setting != "key" or counts.skipped):
            yield "fields", _no_field(missing[:1], setting, counts)
            return
    if counts.skipped:
        yield "fields", _no_field(monitor.value or monitor.key or (), "value", counts)


def _losses(monitor: Monitor, counts: MonitorTotals) -> Iterator[tuple[str, str]]:
    remarks = counts.remarks
    if remarks["filtered"] and not (counts.selected or counts.skipped):
        yield "where", "no record meets all the conditions in where. Check them against a record."
    conditions = [("where", c) for c in monitor.where] + [("flag", monitor.flag)]
    for setting, condition in conditions if counts.selected else []:
        if condition and condition.path not in counts.paths_found:
            yield setting, _no_field([condition.path], setting, counts)
    if counts.untimed:
        lack = f"records lack the time field {quoted(monitor.time)}"
        yield "time", f"{lack}, so their own timestamps are used. Check the time setting."
    for remark, why in _explanations(monitor).items():
        if remarks[remark]:
            yield remark, f"{count(remarks[remark], 'reading')} {why}"


def _explanations(monitor: Monitor) -> dict[Remark, str]:
    return {
        "closed": (
            "came too late for a window that had closed, and did not count. Raise grace, which is "
            f"{monitor.grace:g} s, to cover how far out of order they come."
        ),
        "wrong_clock": (
            "had a time far from all the others, and took the stream's time instead. Mend the "
            "clocks of their senders."
        ),
        "over_limit": (
            f"of new keys went unwatched, as it has reached its limit of {monitor.max_keys:,} "
            "keys. Take out of key any field that is unique to a record, set ttl, or raise "
            "max_keys."
        ),
        "unfit": (
            f"of the {monitor.measure[0]} went unwatched, as its detector takes only "
            f"{monitor.detector.support.description}. Leave out its family."
        ),
    }


def _no_field(paths: Sequence[str], setting: str, counts: MonitorTotals) -> str:
    seen = ", ".join(map(quoted, sorted(counts.fields_seen)[:MAX_FIELDS_SHOWN]))
    remedy = f"Set {setting} to one of the fields seen: {seen}." if seen else f"Check {setting}."
    return f"no record has the field {' with '.join(map(quoted, paths))}. {remedy}"
