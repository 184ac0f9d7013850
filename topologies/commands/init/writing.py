"""A plan as commented TOML. Whatever users' names hold, they stay inside strings and comments."""

import re
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from streams.errors import quoted
from topologies.commands.init import pace
from topologies.commands.init.fields import Sample
from topologies.commands.init.plan import Plan
from topologies.commands.init.proposals import Proposal
from topologies.terminal import count, plain

WIDTH, SERIES_SHOWN = 100, 3
REASONS = {
    "each": "each element of this array is read as a record",
    "key": "the fields that name a series",
    "grace": "the sample's records come up to about this late",
    "silence": "alarm when a series has sent nothing for this long",
    "ttl": "forget a series that has sent nothing for this long",
    "arl": "observations between false alarms; raise it to hear less",
    "detector.spikes": "a lone extreme is no news here, so only lasting changes alarm",
    "detector.period": "the sample follows the time of day",
}


def written(sample: Sample, plan: Plan, tables: Mapping[str, Mapping[str, Any]]) -> str:
    """`tables` say how to connect."""
    lines = [*_comment(summary(sample, plan)), "#"]
    lines += _comment(
        "These are guesses. Try them with cusumer replay, and delete what you would not want to "
        f"be told of. With this arl, well-behaved noise raises under one false alarm in "
        f"{pace.QUIET_DAYS} days from all the monitors together; real systems change more often."
    )
    for doubt in sample.doubts:
        lines += ["#", *_comment(f"Check: {doubt}")]
    for name, table in tables.items():
        lines += ["", f"[{name}]", *(f"{key} = {_value(value)}" for key, value in table.items())]
    explained: set[str] = set()
    for monitor in plan.monitors:
        lines += ["", *_monitor(monitor, sample, plan.arl, explained)]
    if plan.unwatched:
        lines += ["", *_comment(f"Not watched: {', '.join(plan.unwatched)}.")]
    return "\n".join(lines) + "\n"


def summary(sample: Sample, plan: Plan) -> str:
    which = "all" if sample.share >= 1 else "the first" if sample.is_file else "the latest"
    series = sum(len(monitor.keys) for monitor in plan.monitors)
    return (
        f"{sample.name} holds {sample.description}. From {which} "
        f"{count(sample.records, 'record')}, cusumer init proposes "
        f"{count(len(plan.monitors), 'monitor')} of {series:,} series in all."
    )


def _monitor(monitor: Proposal, sample: Sample, arl: int, explained: set[str]) -> Iterator[str]:
    yield from _comment(f"{monitor.purpose} {_series(monitor)}")
    yield "[[monitor]]"
    settings = {"name": monitor.name} | ({} if sample.is_file else {"topic": sample.name})
    own = monitor.settings | {"arl": arl}
    for name, setting in (settings | sample.settings | own).items():
        if name == "key_format" and "$key" not in own.get("key", ["$key"]):
            continue
        line = f"{name} = {_value(setting)}"
        yield f"{line}  # {REASONS[name]}" if name in REASONS.keys() - explained else line
        explained.add(name)
    if "time" not in own and "time" not in explained:
        explained.add("time")
        used = "rows are taken in order" if sample.is_file else "Kafka's timestamps are used"
        yield f"# No field was found for time, so {used}."
    if sample.is_file and "topic" not in explained:
        explained.add("topic")
        yield '# To watch a topic of such records, give each monitor its name: topic = "..."'


def _series(monitor: Proposal) -> str:
    if not monitor.group.key:
        return "No field names a series, so all the records make one."
    shown = ", ".join(quoted("/".join(map(_label, s))) for s in monitor.series[:SERIES_SHOWN])
    by = "" if "key" in monitor.settings else ", by the record's key"
    return f"{len(monitor.keys):,} series{by}, such as {shown}."


def _label(text: str) -> str:
    """A set of labels is shown by their values, as in an alarm."""
    return "/".join(re.findall(r'":"?([^",}]*)', text)) if text.startswith("{") else text


def _comment(text: str) -> list[str]:
    safe = plain(text).encode(errors="backslashreplace").decode()
    return [f"# {line}" for line in textwrap.wrap(safe, WIDTH - 2, break_on_hyphens=False)]


def _value(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return f"{value:_}"
    if isinstance(value, list):
        items = list(map(_value, value))
        if sum(map(len, items)) < WIDTH - 20:
            return f"[{', '.join(items)}]"
        return "[\n" + "".join(f"    {item},\n" for item in items) + "]"
    text = str(value)
    if text.isprintable() and "'" not in text and re.search(r'["\\]', text):
        return f"'{text}'"
    return f'"{"".join(map(_escaped, text))}"'


def _escaped(letter: str) -> str:
    if letter in '"\\':
        return f"\\{letter}"
    return letter if letter.isprintable() else f"\\U{ord(letter):08x}"
