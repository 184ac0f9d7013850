"""Fields that patterns take from text: the parts of a log's line, and the route in a URL."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from itertools import product

import numpy as np

from streams.formats import patterns
from streams.formats.conditions import Condition
from topologies.commands.init import names
from topologies.commands.init.fields import Field, Table

_REQUEST = r'\[(?P<time>[^\]]+)\] "\S+ (?P<path>[^\s"]+)[^"]*" (?P<status>\d+) '
LOGS = {
    "Envoy's access log": (
        rf'^{_REQUEST}\S+ (?:\S+ \S+ "[^"]*" )?\d+ (?P<bytes>\d+) (?P<duration>\d+) '
        r'(?:\S+ (?:"[^"]*" ){3}"(?P<authority>[^"]*)")?'
    ),
    "a web server's access log": (
        rf"{_REQUEST}(?:(?P<bytes>\d+)|-)"
        r'(?:(?: "[^"]*")* "?(?P<request_time>\d+(?:\.\d+)?)(?:[" ]|$))?'
    ),
    "Graphite's metrics": r"^(?P<metric>\S+) (?P<value>[-+\d.eE]+) (?P<time>\d{10})$",
}
PARTS = {
    "time": r"(?P<time>\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:[.,]\d+)?(?:Z|[+-]\d\d:?\d\d)?)",
    "level": r"\b(?P<level>TRACE|DEBUG|INFO|NOTICE|WARN|WARNING|ERROR|SEVERE|CRITICAL|FATAL)\b",
    "logger": r"\b(?:DEBUG|INFO|WARN|WARNING|ERROR|FATAL)\]? +\[?(?P<logger>[\w.-]+)(?:[\]: ]|$)",
    "ms": r"\b(?P<ms>\d+(?:\.\d+)?) ?ms\b",
}
PAIR = re.compile(
    r'(?:^|[\s,])([A-Za-z]\w*)="?([^\s",]+)|"([A-Za-z]\w*)": ?"?([^\s",{}\[]+)', re.ASCII
)
QUANTITY = re.compile(r"-?\d+(\.\d+)?([a-zA-Z%]{1,2})")
SEGMENTS = {r"[A-Za-z][\w.-]*": 0.995, r"[A-Za-z]+(?:[_.-][A-Za-z]+)*\d?": 0.95}
"""Any word, or one that no id is like; each with the share of URLs that a few routes must cover."""
MOST_PAIRS, MOST_ROUTES, DEEPEST_ROUTE = 30, 100, 4


def add_text_fields(table: Table) -> str | None:
    """Gives the name of the log, if it is a known one."""
    found = None
    for field in list(table.fields.values()):
        if _is_mostly(field, r"\S+\s+\S+\s+\S|\w+=\S+\s+\w+=|\{\"") and can_test(field.path):
            found = _add_parts(table, field) or found
    for field in [field for field in table.fields.values() if not field.is_label]:
        if _is_mostly(field, r"(\w+://[^/]+)?/\S*$") and can_test(field.path):
            _add_route(table, field)
    return found


def condition(path: str, operator: str, literal: object) -> str:
    return f"{path} {operator} {json.dumps(literal, ensure_ascii=False)}"


def can_test(path: str) -> bool:
    """Whether a condition can begin with it."""
    try:
        return Condition.parse(condition(path, "==", 0)).path == path
    except ValueError:
        return False


def _is_mostly(field: Field, start: str) -> bool:
    fits = [isinstance(cell, str) and bool(re.match(start, cell)) for cell in field.some]
    return 2 * sum(fits) > len(fits)


def _add_parts(table: Table, line: Field) -> str | None:
    log = next((name for name, pattern in LOGS.items() if _share(pattern, line) > 0.5), None)
    wanted = [LOGS[log]] if log else []
    pairs = dict(_pairs(line))
    if not log and (line.path.endswith(("message", "msg", "log", "line")) or pairs):
        named = {*pairs, *(["ms"] if any(part.endswith(")ms") for part in pairs.values()) else [])}
        parts = {name: part for name, part in PARTS.items() if name not in named}
        wanted += [part for part in parts.values() if _share(part, line) > 0.5]
    for pattern in [*wanted, *pairs.values()]:
        table.fields |= _captured(table, line, pattern)
    return log


def _pairs(line: Field) -> Iterator[tuple[str, str]]:
    """Patterns for the `name=value` and `"name": value` that many lines have."""
    found = [pair for cell in line.some for pair in PAIR.findall(str(cell))]
    counts = Counter((a or c, bool(a)) for a, _, c, _ in found)
    for (name, is_plain), count in counts.most_common(MOST_PAIRS):
        values = [b or d for a, b, c, d in found if (a or c) == name]
        units = {(match := QUANTITY.fullmatch(value)) and match[2] for value in values}
        unit = units.pop() if len(units) == 1 else None
        value = rf"(?P<{name}>-?[\d.]+){unit}" if unit else rf'(?P<{name}>[^\s",}}]+)'
        if count > 0.1 * len(line.some):
            yield name, rf'(?:^|[\s,]){name}="?{value}' if is_plain else rf'"{name}": ?"?{value}'


def _add_route(table: Table, url: Field) -> None:
    """As many of its first segments as are no ids, and leave the routes few."""
    if len(url.texts) <= MOST_ROUTES and not any(re.search(r"\?|/\d", t) for t in url.texts):
        return
    for depth, (segment, share) in product(range(DEEPEST_ROUTE, 0, -1), SEGMENTS.items()):
        more = f"(?:/{segment}){{0,{depth - 1}}}" if depth > 1 else ""
        pattern = rf"^(?:\w+://[^/]+)?(?P<route>/(?:{segment}{more}\b)?)"
        captured = _captured(table, url, pattern)
        counts = sorted(n for f in captured.values() for n in Counter(f.cells).values())
        common = counts[-min(MOST_ROUTES, max(len(url.cells) // 150, 5)) :]
        if sum(common) >= share * sum(counts):
            break
    # Ids may be the very names of the series, as in /hosts/17.
    if len(counts) > 1:
        table.fields |= captured
        if len(url.texts) > MOST_ROUTES or names.URL.search(names.words(url.path)):
            del table.fields[url.path]


def _share(pattern: str, field: Field) -> float:
    return float(patterns.search(pattern, field.some)[0].mean())


def _captured(table: Table, text: Field, pattern: str) -> dict[str, Field]:
    for name in patterns.group_names(pattern):
        if name in table.fields:  # A group would hide it.
            pattern = pattern.replace(f"(?P<{name}>", f"(?P<text_{name}>")
    where, fields = (*text.where, condition(text.path, "=~", pattern)), {}
    for name, column in patterns.search(pattern, text.cells)[1].items():
        if kept := [i for i, cell in enumerate(column) if cell is not None]:
            cells = [column[i] for i in kept]
            fields[name] = Field(name, text.size, text.rows[np.array(kept)], cells, where)
    return fields
